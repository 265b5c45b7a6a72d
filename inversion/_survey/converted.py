"""The PS stacks of a survey, and how they join its PP gathers in one fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

import jaxrt as rt
from inversion._calibration.resampling import delayed
from inversion._calibration.wavelets import half_sample_earlier
from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._data.horizon_times import horizon_times
from inversion._data.locations import MISSING, Column, Pairs
from inversion._data.traces import Traces
from inversion._statistics.gather_noise import GatherNoise
from inversion._survey.alignment import Data, Rows, live_gathers
from inversion._survey.background import matching_rows
from jaxrt.extend import Reals, check_name, converted_times

Event = tuple[float | Horizon, float | Horizon]


@dataclass(frozen=True, eq=False)
class ConvertedWaves:
    """PS gathers or stacks, for `invert_survey` to fit together with the PP ones.

    Attributes:
        gathers: From `read_gathers`, with the PP sample interval and the angles of the incident P
            wave. A dict may give "rps" and the transverse "rpsh", at the same angles.
        wavelet: On the scale of these data: one, or one for each of their traces.
        sigma: Their noise, which is correlated as the PP noise is. None takes it to be as strong,
            beside its wavelet, as that is.
        event: The PP time and the PS time of one reflector near the top of the fit, each in s or as
            a `Horizon`. Below it the registration follows the fitted vp/vs. None means that the
            gathers are registered to PP time already.

    Examples:
        >>> stacks = inv.read_gathers(inv.write_example("example", shape=(2, 4)).stacks)
        >>> converted = inv.ConvertedWaves(stacks, rt.ricker(18, 0.004), event=(2.0, 2.1))
    """

    gathers: Gathers | Mapping[str, Gathers]
    wavelet: Reals
    sigma: float | None = None
    event: Event | None = None

    def __post_init__(self) -> None:
        for mode, gathers in self._by_mode.items():
            check_name(mode, ("rps", "rpsh"), "kind of converted wave")
            if not isinstance(gathers, Gathers):
                raise ValueError("converted waves must come from read_gathers")
        if len({(*x.theta, *x.phi) for x in self._by_mode.values()}) != 1:
            raise ValueError("give rps, rpsh or both, with the same angles and azimuths")
        if self.sigma is not None and not 0 < self.sigma < np.inf:
            raise ValueError(f"the converted waves' sigma must be positive, not {self.sigma}")
        if self.event is not None and not (
            isinstance(self.event, tuple | list) and len(self.event) == 2
        ):
            raise ValueError("give event as the (PP time, PS time) of one reflector")

    @property
    def _by_mode(self) -> Mapping[str, Gathers]:
        return self.gathers if isinstance(self.gathers, Mapping) else {"rps": self.gathers}


@dataclass(frozen=True, eq=False)
class JointGathers:
    """Every mode has a trace at each angle of any; those that it lacks are missing data.

    Attributes:
        traces, wavelet, sigma: What the fit is given.
        own: The place of each PP trace among the angles, and that of each converted one.
        gain: What brings the converted waves' noise to the level of PP's.
        event: Its PP time, in samples from the top of the logs at time zero, and its PS time.
    """

    waves: ConvertedWaves
    traces: Traces
    wavelet: Mapping[str, Reals]
    sigma: Any
    own: tuple[Int[np.ndarray, " pp"], Int[np.ndarray, " ps"]]
    rows: Mapping[str, Rows]
    gain: float
    event: tuple[Column, Column] | None

    @classmethod
    def of(
        cls,
        waves: ConvertedWaves,
        pp: Gathers,
        wavelet: Reals,
        sigma: Any,
        background: rt.Medium,
        is_centred: bool,
    ) -> "JointGathers":
        """`wavelet` and `sigma` are PP's, and `background` is as long as a fit."""
        by_mode = waves._by_mode
        for ps in by_mode.values():
            if abs(ps.dt - pp.dt) > 1e-9:
                raise ValueError(
                    f"{ps.paths[0]}: its samples are {ps.dt:g} s, and PP's {pp.dt:g} s"
                )
        angles = Pairs(np.append(pp.phi, ps.phi), np.append(pp.theta, ps.theta))
        traces = Traces.at(angles.second, angles.first, ["rpp", *by_mode])
        nearest = [
            np.argmin(np.hypot(x.theta - traces.theta[:, None], x.phi - traces.phi[:, None]), 1)
            for x in (pp, ps)
        ]
        of_pp, of_ps = (
            Traces.at(x.theta, x.phi).wavelets(pulse) * np.ones((len(x.theta), 1))
            for x, pulse in ((pp, wavelet), (ps, waves.wavelet))
        )
        gain = np.abs(of_pp).max() / np.abs(of_ps).max()
        noise = sigma if isinstance(sigma, GatherNoise | None) else GatherNoise(sigma)
        if waves.sigma is not None:
            if noise is None:
                raise ValueError("the converted waves' noise is stated, so state PP's too")
            gain = np.mean(noise.sigma) / waves.sigma
        if noise is not None and np.shape(noise.sigma)[-2:-1] == pp.theta.shape:
            noise = replace(noise, sigma=np.asarray(noise.sigma)[..., nearest[0], :])
        event = None
        if waves.event is not None:
            top, below = (event_times(time, pp) for time in waves.event)
            event = top / pp.dt + is_centred / 2, below
            length = int(converted_times(background)[-1])
            traces = traces.in_ps_time(dict.fromkeys(by_mode, length), background.shape[-1])
        elif is_centred:
            of_ps = half_sample_earlier(of_ps)
        pulses = {"rpp": of_pp[nearest[0]]} | dict.fromkeys(by_mode, gain * of_ps[nearest[1]])
        own = angles.find(pp.phi, pp.theta), angles.find(ps.phi, ps.theta)
        rows = {mode: matching_rows(gathers, pp) for mode, gathers in by_mode.items()}
        return cls(waves, traces, pulses, noise, own, rows, float(gain), event)

    def joined(self, pp: Data, rows: Rows, first: Rows | float, background: rt.Medium) -> Data:
        """The flat traces of gathers whose PP data, and whose logs, begin at the times `first`."""
        samples, start = pp.shape[-1], first + np.zeros(rows.shape)
        parts = {"rpp": self._placed(pp, self.own[0])}
        for mode, gathers in self.waves._by_mode.items():
            data = live_gathers(gathers, np.where(rows == MISSING, rows, self.rows[mode][rows]))
            if self.event is None:
                data = cut(data, gathers, start, samples)
            else:
                event = self.event[0][rows] - start / gathers.dt
                top = ps_time_of_top(background, event, self.event[1][rows], gathers.dt)
                data = cut(data, gathers, top, self.traces.lengths[-1])
            parts[mode] = self._placed(self.gain * data, self.own[1])
        return np.asarray(self.traces.flatten(parts, samples))

    def of_pp(self, flat: Float[np.ndarray, "... traces samples"]) -> np.ndarray:
        return flat[..., self.own[0], :]

    def _placed(self, data: Data, places: Int[np.ndarray, " traces"]) -> Data:
        whole = np.full((*data.shape[:-2], len(self.traces.theta), data.shape[-1]), np.nan)
        whole[..., places, :] = data
        return whole


def ps_time_of_top(logs: rt.Medium, event: Any, ps_time: Any, dt: float) -> np.ndarray:
    """From the PS time of an event that lies so many samples below it. The ends are continued."""
    times = np.asarray(eqx.filter_jit(converted_times)(logs))
    times = np.broadcast_to(times, (*np.shape(event), times.shape[-1]))
    above = np.clip(np.floor(event).astype(int), 0, times.shape[-1] - 2)[..., None]
    upper, lower = (np.take_along_axis(times, above + side, -1)[..., 0] for side in (0, 1))
    return ps_time - dt * (upper + (event - above[..., 0]) * (lower - upper))


def cut(data: Data, gathers: Gathers, start: np.ndarray | float, samples: int) -> Data:
    """So many samples from the times `start` on; NaN where none were recorded."""
    place = np.nan_to_num((start - gathers.time[0]) / gathers.dt, nan=-samples - 1)
    place = np.asarray(place)[..., None, None]
    whole = np.round(place)
    moved = delayed(data, whole - place + np.zeros(data.shape[-1]))
    wanted = whole.astype(int) + np.arange(samples)
    kept = np.clip(wanted, 0, data.shape[-1] - 1)
    return np.where(kept == wanted, np.take_along_axis(moved, kept, -1), np.nan)


def event_times(time: float | Horizon, gathers: Gathers) -> Column:
    if isinstance(time, Horizon):
        return horizon_times(time, gathers.locations)
    if not 0 <= time < 60:
        raise ValueError(f"the event's times are in seconds, not {time!r}")
    return np.full(len(gathers), float(time))
