"""The path of a well: vertical depth against measured depth."""

import warnings
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import scipy.integrate
import scipy.interpolate
from jaxtyping import Float

from jaxrt.extend import Reals

Stations = Float[np.ndarray, " stations"]

# The length of hole, in m, over which its direction is measured at an end.
_BASELINE = 30.0
# A survey may end so many m short of the logs without a warning.
_USUAL_SHORTFALL = 100.0
_PATH_STEPS = 4000


@dataclass(frozen=True, eq=False)
class Deviation:
    """A deviation survey.

    Attributes:
        md: The measured depth of each station, in m.
        tvd: Its vertical depth below the same reference, in m.
        elevation: The height of that reference above sea level in m, if it is known.
        inclination: The angle from the vertical at each station in degrees, if it is known.
        azimuth: The bearing there, in degrees. Without it, the hole keeps one bearing.
    """

    md: Stations
    tvd: Stations
    elevation: float | None = None
    _: KW_ONLY
    inclination: Stations | None = field(default=None, repr=False)
    azimuth: Stations | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        md, tvd = np.asarray(self.md, float), np.asarray(self.tvd, float)
        if md.ndim != 1 or md.shape != tvd.shape or len(md) < 2 or np.isnan(md + tvd).any():
            raise ValueError("a deviation survey needs two or more stations, without NaN")
        if np.any(np.diff(md) <= 0):
            raise ValueError("measured depth must grow from each station to the next")
        object.__setattr__(self, "md", md)
        object.__setattr__(self, "tvd", tvd)
        for name in ("inclination", "azimuth"):
            if getattr(self, name) is not None:
                angles = np.asarray(getattr(self, name), float)
                if angles.shape not in ((), md.shape) or np.isnan(angles).any():
                    raise ValueError(f"{name} must hold one number for each station, without NaN")
                object.__setattr__(self, name, np.broadcast_to(angles, md.shape))

    @classmethod
    def from_angles(cls, md: Reals, inclination: Reals, azimuth: Reals) -> "Deviation":
        """The path of minimum curvature: a circular arc from each station to the next.

        With I the inclination and β the angle between the two directions, each arc descends
        Δmd (cos I₁ + cos I₂) tan(β/2) / β. The hole is vertical at measured depth zero, so a
        survey that starts deep and inclined gets a warning.

        Args:
            md: Measured depths, in m.
            inclination: Angles from the vertical, in degrees.
            azimuth: Bearings, in degrees.
        """
        depth, dip, bearing = (np.asarray(x, float) for x in (md, inclination, azimuth))
        survey = cls(depth, arc_depths(depth, dip, bearing), inclination=dip, azimuth=bearing)
        check_first_station(depth, dip)
        return survey

    def vertical_depth(self, md: Reals) -> Float[np.ndarray, "..."]:
        """The vertical depth in m at any measured depth.

        Between stations the hole follows their circular arc or, without angles, a smooth curve.
        Beyond the survey it is straight.
        """
        depth = np.asarray(md, float)
        self._check_reach(np.nanmin(depth), np.nanmax(depth))
        if self.inclination is None:
            curved = _smooth_path(self.md, self.tvd)(depth)
            return np.where(np.isnan(curved), extended(depth, self.md, self.tvd), curved)
        azimuth = np.zeros(len(self.md)) if self.azimuth is None else self.azimuth
        along = _directions(self.inclination, azimuth)
        stations, tvd = self.md, self.tvd
        if stations[0] > 0:
            stations, tvd, along = np.r_[0, stations], np.r_[0, tvd], np.vstack([[0, 0, 1], along])
        inside = np.clip(depth, stations[0], stations[-1])
        arc = np.clip(np.searchsorted(stations, inside) - 1, 0, len(stations) - 2)
        length = np.diff(stations)[arc]
        share, ends = (inside - stations[arc]) / length, (along[arc], along[arc + 1])
        # A file's vertical depths may differ a little from those of its angles, and are kept.
        misfit = np.diff(tvd)[arc] - length * _descent(*ends, 1.0)
        beyond = (depth - inside) * np.where(depth < inside, along[0, 2], along[-1, 2])
        return tvd[arc] + length * _descent(*ends, share) + share * misfit + beyond

    def offset(self, md: Reals) -> Float[np.ndarray, "... 2"] | None:
        """How far east and north of the wellhead the hole is, in m; None without its bearings."""
        if self.inclination is None or self.azimuth is None:
            return None
        depth, stations = np.asarray(md, float), np.append(0, self.md)
        along = np.vstack([[0, 0, 1], _directions(self.inclination, self.azimuth)])
        fine = np.linspace(0, max(np.nanmax(depth), 1.0), _PATH_STEPS)
        heading = np.array([np.interp(fine, stations, part) for part in along.T])
        heading /= np.linalg.norm(heading, axis=0)
        path = scipy.integrate.cumulative_trapezoid(heading[1::-1], fine, initial=0)
        return np.stack([np.interp(depth, fine, part) for part in path], axis=-1)

    def _check_reach(self, top: float, base: float) -> None:
        if base > self.md[-1] + _USUAL_SHORTFALL:
            warnings.warn(
                f"the deviation survey ends at {self.md[-1]:g} m, and is continued straight to "
                f"{base:g} m; check its unit",
                stacklevel=3,
            )
        if top < self.md[0] - _USUAL_SHORTFALL and self.md[0] - self.tvd[0] > 1:
            warnings.warn(
                f"the deviation survey starts at {self.md[0]:g} m, and the path up to {top:g} m is "
                "guessed; add the stations above",
                stacklevel=3,
            )


def arc_depths(md: Stations, inclination: Stations, azimuth: Stations) -> Stations:
    """The vertical depths of minimum curvature, for a hole that is vertical at the rig."""
    if not np.all((inclination >= 0) & (inclination < 150)):
        raise ValueError("an inclination is 0 to 150° from the vertical; check the columns")
    along = np.vstack([[0, 0, 1], _directions(inclination, azimuth)])
    return np.cumsum(np.diff(md, prepend=0) * _descent(along[:-1], along[1:], 1.0))


def check_first_station(md: Stations, inclination: Stations, place: str = "") -> None:
    """Warn if the unknown path above the first station leaves its depth in doubt by over 1 m."""
    if (doubt := md[0] * (1 - np.cos(np.radians(inclination[0])))) > 1:
        warnings.warn(
            f"{place}the survey starts at {md[0]:g} m, inclined by {inclination[0]:g}°. The hole "
            f"above is guessed to be one arc, so vertical depths may be off by up to {doubt:.0f} "
            "m; add the stations above, or a column of TVD",
            stacklevel=3,
        )


def _directions(inclination: Stations, azimuth: Stations) -> Float[np.ndarray, "stations 3"]:
    dip, bearing = np.radians(inclination), np.radians(azimuth)
    return np.c_[np.sin(dip) * np.cos(bearing), np.sin(dip) * np.sin(bearing), np.cos(dip)]


def _descent(
    first: Float[np.ndarray, "*arcs 3"],
    last: Float[np.ndarray, "*arcs 3"],
    share: np.ndarray | float,
) -> Float[np.ndarray, "*arcs"]:
    """How far an arc of unit length between two directions descends over a share of its length.

    That is its chord times the dip of the direction halfway along that share.
    """
    turn = 2 / np.pi * np.arcsin(np.linalg.norm(last - first, axis=-1) / 2)  # In half turns.
    weights = ((part * np.sinc(part * turn) / np.sinc(turn)) for part in (1 - share / 2, share / 2))
    halfway = sum(w * end[..., 2] for w, end in zip(weights, (first, last), strict=True))
    return share * np.sinc(share * turn / 2) * halfway


def _smooth_path(md: Stations, tvd: Stations) -> scipy.interpolate.CubicHermiteSpline:
    """It keeps vertical stretches vertical, and never falls faster than the hole is long."""
    slopes = np.clip(scipy.interpolate.PchipInterpolator(md, tvd)(md, 1), -1, 1)
    is_vertical = np.diff(tvd) > 0.9999 * np.diff(md)
    slopes[np.r_[is_vertical, False] | np.r_[False, is_vertical]] = 1
    return scipy.interpolate.CubicHermiteSpline(md, tvd, slopes, extrapolate=False)


def extended(depth: np.ndarray, known: Stations, values: Stations) -> np.ndarray:
    """One kind of depth as a function of another: linear between stations and beyond the ends."""
    span = min(_BASELINE, known[-1] - known[0])
    inner = np.interp([known[0] + span, known[-1] - span], known, values)
    top, base = (inner - values[[0, -1]]) * [1, -1] / span if span else (1.0, 1.0)
    beyond = top * np.minimum(depth - known[0], 0) + base * np.maximum(depth - known[-1], 0)
    return np.interp(depth, known, values) + beyond
