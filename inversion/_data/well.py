"""A well's logs, and their conversion to the scale and axis of seismic data."""

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._data.averaging import Samples, backus_average, window_mean
from inversion._data.checkshots import Checkshots, Datum, check_datum
from inversion._data.deviation import extended
from inversion._data.log_checks import Flags, flags_of
from inversion._data.relations import filled
from inversion._data.speeds import KILOMETRES_BELOW, is_in_kilometres
from inversion._data.traveltime import calibrated_time, sonic_time
from jaxrt.extend import Reals

_MOST_SAMPLES = 10_000_000


@dataclass(frozen=True, eq=False)
class Well:
    """Logs from the top down.

    Attributes:
        depth: In m; None for logs that are known only in time. Without `tvd` it is taken as
            vertical.
        medium: A medium with one element for each sample, in m/s and kg/m³. Gaps are NaN.
        time: Two-way time in s, if it is known.
        curves: Every numeric curve of the file by name, in the file's units.
        md: Measured depth in m, if it is known.
        tvd: Vertical depth in m, if it is known.
        datum: Where `tvd` starts: "rig" is the reference of measured depth, and "sea" is sea level.
        elevation: The height of the first above the second in m, if it is known.
        name: The well's name in its file.
        flags: The samples that `checked` has left out, by log and reason: ("vp", "spike"), say.
        rivals: For each log, the names of the file's other curves for it, which are not used.

    Examples:
        >>> well = inv.Well(np.array([1000, 1300]), rt.Isotropic(np.full(2, 3000), 1500, 2300))
        >>> well.two_way_time(start=0.8)
        array([0.8, 1. ])
    """

    depth: Samples | None
    medium: rt.Medium
    _: KW_ONLY
    time: Samples | None = None
    curves: Mapping[str, Samples] = field(default_factory=dict, repr=False)
    md: Samples | None = field(default=None, repr=False)
    tvd: Samples | None = field(default=None, repr=False)
    datum: Datum = "rig"
    elevation: float | None = None
    name: str = ""
    flags: Flags = field(default_factory=dict, repr=False)
    rivals: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_datum(self.datum, self.elevation)
        for name in ("depth", "time", "md", "tvd"):
            if getattr(self, name) is None:
                continue
            axis = np.asarray(getattr(self, name), float)
            if axis.shape != self.medium.shape or axis.ndim != 1:
                raise ValueError(f"{name} has shape {axis.shape}, the medium {self.medium.shape}")
            if name in ("depth", "time") and np.any(np.diff(axis[np.isfinite(axis)]) < 0):
                raise ValueError(f"{name} must grow from each sample to the next")
            object.__setattr__(self, name, axis)

    def checked(self) -> "Well":
        """Leave out spikes, washouts and impossible values, with a warning that counts them.

        A spike is under 1 m thick, and over 25% from the running median. A washout is where a
        caliper among the `curves` exceeds the hole's gauge by a quarter for density, or by half
        for the sonics. Call it on the well as it was read, before `fill` and `to_time`.

        Returns:
            A well that has NaN at those samples, and lists them in `flags`.
        """
        values = self.medium.broadcast().parameter_values
        logs = {n: np.array(x, float) for n, x in values.items() if n in ("vp", "vs", "rho")}
        if "vp" not in logs or is_in_kilometres(logs["vp"]):
            raise ValueError("the checks need a P velocity log, in m/s")
        if self.depth is not None or self.time is None:
            steps = np.diff(self._depth())
        else:
            steps = np.diff(self.time) * logs["vp"][1:] / 2
        flags = flags_of(logs, np.median(steps[steps > 0]) if any(steps > 0) else 1e3, self.curves)
        for (name, _), flag in flags.items():
            logs[name][flag] = np.nan
        if flags:
            counts = (f"{n} at {flag.sum()} ({reason})" for (n, reason), flag in flags.items())
            others = [x for n in logs if n in dict(list(flags)) for x in self.rivals.get(n, ())]
            warnings.warn(
                f"{self.name}: " * bool(self.name)
                + f"left out {', '.join(counts)} of {len(logs['vp'])} samples"
                + f"; the file also has {' and '.join(others)}, which curves= chooses"
                * any(others),
                stacklevel=2,
            )
        return replace(self, medium=self.medium.replace(**logs), flags={**self.flags, **flags})

    def fill(self, vs: str | None = "mudrock", rho: str | None = "gardner") -> "Well":
        """Fill missing shear and density from the P velocity, with a warning that counts them.

        Where a log has ten samples or more, the relation is scaled to match their median. Filled
        samples hold nothing that vp does not, so measure a prior on the well as it was.

        Args:
            vs: "mudrock" (Castagna, Batzle & Eastwood 1985); "sandstone", "shale", "limestone" or
                "dolomite" (Greenberg & Castagna 1992); or None to leave the gaps.
            rho: "gardner", ρ = 310 vp^¼ (Gardner, Gardner & Gregory 1974); or None.
        """
        medium = self.medium.broadcast()
        if not isinstance(medium, rt.Isotropic | rt.VTI):
            raise ValueError(
                f"only isotropic or VTI logs can be filled, not {type(medium).__name__}"
            )
        vp, logs, notes = np.asarray(medium.vp, float), {}, []
        if np.isnan(vp).all() or is_in_kilometres(vp):
            raise ValueError("the relations need a P velocity log, in m/s")
        for name, relation in {"vs": vs, "rho": rho}.items():
            log = np.asarray(getattr(medium, name), float)
            if relation is not None:
                logs[name] = filled(name, relation, log, vp)
                if count := np.sum(np.isnan(log) & np.isfinite(vp)):
                    notes.append(f"{name} by the {relation} relation at {count}")
        if notes:
            place = f"{self.name}: " if self.name else ""
            total = np.isfinite(vp).sum()
            warnings.warn(f"{place}filled {' and '.join(notes)} of {total} samples", stacklevel=2)
        return replace(self, medium=medium.replace(**logs))

    def backus(self, length: float) -> "Well":
        """Upscale to the VTI medium that long waves see (Backus 1962).

        With <> the mean over a running window: C33 = <1/c33>⁻¹, C44 = <1/c44>⁻¹, C66 = <c66>,
        C13 = C33 <c13/c33> and C11 = <c11 - c13²/c33> + C33 <c13/c33>². Gaps are passed over;
        the result is NaN where they fill more than half of the window.

        Args:
            length: The vertical window, in m. A third of the shortest wavelength is usual.

        Returns:
            A well on the same samples, whose medium is `VTI`.
        """
        if not 0 < length < np.inf:
            raise ValueError(f"the window must be a positive length in m, not {length}")
        depth = np.maximum.accumulate(self._vertical_depth())
        return replace(self, medium=backus_average(self.medium.resolve(), depth, length))

    def two_way_time(
        self, *, checkshots: Checkshots | Reals | None = None, start: float | None = None
    ) -> Samples:
        """The two-way time of each sample, in s: t = start + 2 ∫ dz / vp, with z vertical.

        Gaps in the sonic are bridged linearly in slowness. With checkshots, the sonic's drift
        from them is removed. With neither argument, the well's own `time` is used if it has one.

        Args:
            checkshots: As from `read_checkshots`, matched by measured depth if both have it and
                otherwise by vertical depth; or rows of (`depth` in m, two-way time in s).
            start: The time of the first sample that has a P velocity; 0 by default.

        Returns:
            The times; NaN where neither the sonic nor the checkshots reach, or the hole climbs.

        Raises:
            ValueError: The checkshots contradict the sonic, as one-way times do, or the height
                between their datum and the well's is not known.
        """
        if checkshots is not None and start is not None:
            raise ValueError("give checkshots or a start time, not both")
        if checkshots is None and start is None and self.time is not None:
            return self.time
        vertical, depth = self._vertical_depth(), self._depth()
        rows = None if isinstance(checkshots, Checkshots) else checkshots
        if isinstance(checkshots, Checkshots):
            depth, shot_depth = self._like_depths(checkshots)
            rows = np.c_[shot_depth, checkshots.time]
            if self.tvd is None and checkshots.md is not None and checkshots.tvd is not None:
                vertical = extended(depth, checkshots.md, checkshots.tvd)
        climb = np.maximum.accumulate(vertical) - vertical
        if climb.max() > 1:
            warnings.warn(
                f"the hole climbs from {self._depth()[np.argmax(climb > 0)]:g} m on; samples above "
                "a depth that it has already reached get no time",
                stacklevel=2,
            )
        down, time = climb == 0, np.full(len(depth), np.nan)
        sonic = sonic_time(vertical[down], self._velocity()[down])
        time[down] = (
            sonic + (start or 0) if rows is None else calibrated_time(depth[down], sonic, rows)
        )
        return time

    def to_time(
        self,
        time: Reals,
        *,
        checkshots: Checkshots | Reals | None = None,
        start: float | None = None,
    ) -> "Well":
        """Resample to regular two-way time, averaging the logs over each sample interval.

        Args:
            time: The sample interval in s, or the times themselves, such as `gathers.time`.
            checkshots: As for `two_way_time`.
            start: As for `two_way_time`.

        Returns:
            A well with that `time` and the same class of medium; NaN where there are no logs.
        """
        own = self.two_way_time(checkshots=checkshots, start=start)
        timed = np.isfinite(own)
        if timed.sum() < 2:
            raise ValueError("the well has no sonic log to give it times; give checkshots")
        own = own[timed]
        axis, dt = _time_axis(time, own[0], own[-1])

        def resampled(values: Reals) -> np.ndarray:
            samples = np.broadcast_to(np.asarray(values, float), timed.shape)[timed]
            # The mean of a coarser log would make steps where a line is the better guess.
            if np.median(np.diff(own)) > 1.001 * dt:
                return np.interp(axis, own, samples, left=np.nan, right=np.nan)
            return window_mean(own, samples, axis, dt)

        logs = {name: resampled(log) for name, log in self.medium.parameter_values.items()}
        depths: dict[str, Any] = {
            name: np.interp(axis, own, depth[timed], left=np.nan, right=np.nan)
            for name in ("depth", "md", "tvd")
            if (depth := getattr(self, name)) is not None
        }
        curves = {name: resampled(values) for name, values in self.curves.items()}
        flags = {key: resampled(flag) > 0 for key, flag in self.flags.items()}
        medium = self.medium.replace(**logs)
        return replace(self, medium=medium, time=axis, curves=curves, flags=flags, **depths)

    def _like_depths(self, shots: Checkshots) -> tuple[Samples, np.ndarray]:
        """The depths of the samples and of the checkshots, of one kind and from one datum."""
        depth = self._depth()
        md = depth if self.md is None and self.tvd is None else self.md
        if shots.md is not None and not shots.is_md_stated:
            if md is not None and np.abs(md - self._vertical_depth()).max() > 1:
                kind = "measured" if np.array_equal(md, depth) else "vertical"
                _doubt(f"the checkshots' depth is taken as {kind}", "name their column MD or TVD")
            return depth, shots.md
        if md is not None and shots.md is not None:
            if self.md is None and shots.tvd is not None and np.ptp(shots.md - shots.tvd) > 5:
                _doubt("the well's depth is taken as measured", "give the Well its md or tvd")
            return md, shots.md
        datum: Datum = "rig" if self.tvd is None else self.datum
        vertical = shots if shots.tvd is not None else replace(shots, tvd=shots.md, datum="rig")
        shot_depth = vertical.vertical_depth(datum, self.elevation)
        if shot_depth is None:
            raise ValueError(
                f"the well's depth starts at the {datum} and the checkshots' at the "
                f"{vertical.datum}; give read_well the rig's height above sea level, as elevation="
            )
        if self.tvd is None or shots.tvd is None:
            along, down = ("logs", "checkshots") if self.tvd is None else ("checkshots", "logs")
            _doubt(
                f"the {along} are in measured depth (MD) and the {down} in vertical depth (TVD), "
                "so the well is taken as vertical",
                "give read_well the logs' measured depth and a survey, as deviation=",
            )
        return self._vertical_depth(), shot_depth

    def _velocity(self) -> Samples:
        """The vertical P velocity, in m/s."""
        medium = self.medium.resolve()
        if isinstance(medium, rt.Isotropic | rt.VTI | rt.Viscoelastic | rt.Fluid):
            vp = np.asarray(medium.vp, float)  # Gaps in the other logs do not reach it.
        else:
            vp = np.sqrt(np.real(medium.stiffness)[..., 2, 2] / medium.parameter_values["rho"])
        vp = np.broadcast_to(vp, self.medium.shape)
        # With depths as small, all is in km, and the times are right.
        if is_in_kilometres(vp) and self._depth()[-1] > KILOMETRES_BELOW:
            _doubt(f"vp reaches only {np.nanmax(vp):.3g}, so it is taken as km/s", "give it in m/s")
            return 1e3 * vp
        return vp

    def _vertical_depth(self) -> Samples:
        return self._depth() if self.tvd is None or np.isnan(self.tvd).any() else self.tvd

    def _depth(self) -> Samples:
        if self.depth is None or not np.isfinite(self.depth).all():
            raise ValueError("this needs the depth of every sample; use the well as read in depth")
        return self.depth


def _doubt(assumption: str, remedy: str) -> None:
    warnings.warn(f"{assumption}; {remedy}", stacklevel=4)


def _time_axis(time: Reals, first: float, last: float) -> tuple[np.ndarray, float]:
    axis = np.asarray(time, float)
    if axis.ndim == 0:
        dt = float(axis)
        if not (last - first) / _MOST_SAMPLES < dt <= (last - first) / 2:
            raise ValueError(f"the logs span {last - first:.3g} s; a step of {dt:g} s does not fit")
        return dt * np.arange(np.ceil(first / dt - 1e-9), np.floor(last / dt + 1e-9) + 1), dt
    steps = np.diff(axis)
    if axis.ndim > 1 or len(axis) < 2 or not np.ptp(steps) < 1e-2 * steps[0]:
        raise ValueError("time must be a sample interval, or rising times at a regular interval")
    if axis[0] > last or axis[-1] < first:
        raise ValueError(
            f"the logs lie at {first:g} to {last:g} s, outside the times {axis[0]:g} to "
            f"{axis[-1]:g} s; check the unit, and give checkshots or a start time"
        )
    return axis, float(steps.mean())
