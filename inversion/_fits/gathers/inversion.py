"""The edge of a gather fit: its arguments, checked once and turned into an `Objective`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

import jaxrt as rt
from inversion._data.logs import logs_of
from inversion._data.traces import Traces
from inversion._fits.gathers.axis import AxisSearch
from inversion._fits.gathers.objective import Gather, Objective, Outcome
from inversion._fits.gathers.padding import Padding
from inversion._fits.gathers.result import GatherFit
from inversion._forward.converted_time import ConvertedTime
from inversion._forward.convolution import Convolution, PaddedConvolution
from inversion._forward.parameters import Coordinates, template_of
from inversion._forward.protocols import ForwardModel
from inversion._solver.implicit import fit_everywhere
from inversion._solver.levenberg_marquardt import LevenbergMarquardt
from inversion._solver.series import Reach
from inversion._statistics.autoregression import ESTIMATED_LAGS
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import (
    AXIS,
    GatherPrior,
    complete_prior,
    has_free_axis,
    typical_change,
)
from inversion._statistics.protocols import Noise, Prior
from inversion._tracing import (
    AnyArray,
    Closed,
    Values,
    as_part,
    as_working,
    free_names,
    step_limit,
    usual_rules,
)
from jaxrt.extend import check_name, check_units, is_traced, known_values, namespace, require_medium

Forward = Callable[..., rt.Coefficients] | ForwardModel[Any]
Data = Float[AnyArray, "... traces samples"]

TOLERANCE = 0.005

_LARGEST_BLOCK = 8192
# No coefficient comes near this, so larger data are corrupt, or not on the wavelet's scale.
_LARGEST_REFLECTION = 10
_USUAL_REFLECTION = 0.03
_USUAL_REACH = 16  # Of a prior or noise that states none.


class GatherInversion:
    """Everything about a fit but its data. The arguments are those of `fit_gather`.

    Attributes:
        logs: The background's fields by name.
        names: The free fields.
        wavelets: One for each trace.
        prior: A `GatherPrior` with its defaults filled in, or a user's `Prior`.
        noise: A `GatherNoise`, a user's `Noise`, or None if it is estimated in each gather.
    """

    @usual_rules()
    def __init__(
        self,
        background: rt.Medium,
        traces: Traces,
        wavelet: Any,
        *,
        free: Sequence[str],
        sigma: Any,
        prior: Any,
        forward: Forward,
        max_steps: int,
        linear: bool = False,
        covariance: str = "auto",
        tolerance: float = TOLERANCE,
        overburden: rt.Medium | None = None,
    ) -> None:
        self.overburden = overburden and require_medium(overburden, "overburden")
        self.background, self.traces, self.forward = background, traces, forward
        self.max_steps, self.linear = step_limit(max_steps), bool(linear)
        self.logs = logs_of(background, "background")
        names = free_names(free, [*self.logs, "scale"])
        self.names, self.fits_scale = tuple(n for n in names if n != "scale"), "scale" in names
        if not self.names:
            raise ValueError("free names no field; to measure the scale alone, use tie_well")
        if self.fits_scale and linear:
            raise ValueError("a linear fit cannot free the scale; measure it with tie_well")
        if not (callable(forward) or isinstance(forward, ForwardModel)):
            raise TypeError(
                "forward must be a function such as rt.exact, or a ForwardModel with a method "
                f"predict(medium), not {forward!r:.60}"
            )
        check_name(covariance, ("auto", "exact"), "covariance")
        if not (is_traced(tolerance) or 0 < tolerance < 1):
            raise ValueError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
        self._scale_std: Any = np.inf
        if self.fits_scale and isinstance(prior, Mapping) and "scale" in prior:
            prior = dict(prior)
            self._scale_std = as_working(prior.pop("scale"), "the prior of scale")
            if not (is_traced(self._scale_std) or self._scale_std > 0):
                raise ValueError(f"the prior of scale must be positive, not {self._scale_std:g}")
        self._pulses, self.given_prior = traces.wavelets(wavelet), prior
        length = self._pulses.shape[1]
        if length * len(self.names) > _LARGEST_BLOCK:
            raise ValueError(
                f"the wavelet's {length} samples times {len(self.names)} free fields exceed the "
                f"limit of {_LARGEST_BLOCK}; shorten the wavelet, or resample more coarsely"
            )
        if traces.lengths:
            self._check_ps_time()
        self.wavelets = namespace(self._pulses).broadcast_to(self._pulses, (traces.count, length))
        self.prior = self._prior_about(background)
        self.noise = sigma if isinstance(sigma, Noise | None) else GatherNoise(sigma)
        # A user's part is written for the size of the user's data.
        self._is_own_noise = not isinstance(self.noise, GatherNoise | None)
        is_own = isinstance(forward, ForwardModel) or not isinstance(self.prior, GatherPrior)
        self._is_padded = not (is_own or self._is_own_noise or traces.lengths)
        self.padding = Padding.of(traces, background.shape[-1], self._is_padded)
        self.objective = self._objective(covariance == "exact", tolerance)

    def convolution(self, routine: Callable[..., rt.Coefficients]) -> Convolution | ConvertedTime:
        """The forward model that has this routine, for padded gathers."""
        traces, pulses = self.padding.traces(self.traces), self._pulses
        if traces.lengths:
            return _working(ConvertedTime(traces, pulses, routine))
        mode = traces.modes if traces.is_named else traces.modes[0]
        if len(pulses) > 1:
            pulses = pulses[self.padding.sources]
        wavelet = traces.unflatten(pulses) if len(pulses) > 1 else pulses[0]
        theta, phi = (x.reshape(traces.shape) for x in (traces.theta, traces.phi))
        return _working(
            PaddedConvolution(self.padding.is_inside, theta, wavelet, phi, routine, mode)
        )

    def check_background(self) -> None:
        """Refuse a background with which no gather could be fitted."""
        for name, log in self.logs.items():
            if is_traced(log):
                continue
            gaps = ~np.isfinite(log) if name in self.names else np.isnan(log)
            if gaps.any(axis=-1).all():
                where = np.argwhere(gaps)[0]
                raise ValueError(
                    f"the background's {name} is {log[tuple(where)]} at sample {where[-1]}; fill "
                    "the gaps, as smooth_logs does, or keep to the times that it covers"
                )

    def check_amplitudes(self, observed: Data) -> None:
        """Refuse data of which every gather is far stronger than the wavelet allows."""
        if is_traced(observed, self.objective.loudest):
            return
        flat = np.reshape(observed, (-1, math.prod(observed.shape[-2:])))
        for rows in (slice(1), slice(None)):  # The first gather nearly always settles it.
            peaks = np.fmax.reduce(np.abs(flat[rows]), axis=1)
            if not (peaks.size and np.all(np.isfinite(peaks) & (peaks > self.objective.loudest))):
                return
        raise ValueError(
            f"the data reach {peaks.max():.3g}, but the wavelet only "
            f"{np.abs(self.wavelets).max():.3g}; scale the wavelet, as tie_well does"
        )

    @usual_rules()
    def fit(
        self, observed: Data, background: rt.Medium | None = None, overburden: Values | None = None
    ) -> GatherFit:
        """Fit every gather. One that cannot be fitted gets a status, and raises nothing.

        A `background` replaces the first one for these gathers, and must be of its class. So do
        the logs of an `overburden`.
        """
        gathers = self.gathers(observed, background, overburden)
        outcome = fit_everywhere(self.objective, gathers, self.objective.work(gathers))
        return self.result(gathers, outcome, background)

    def gathers(
        self, observed: Data, background: rt.Medium | None, overburden: Values | None = None
    ) -> Gather:
        """Padded, and with the same leading axes. What they share is not copied."""
        medium = self.background if background is None else background
        try:
            shape = np.broadcast_shapes(observed.shape[:-2], medium.shape[:-1])
        except ValueError:
            raise ValueError(
                f"observed holds locations of shape {observed.shape[:-2]}, but the background "
                f"{medium.shape[:-1]}; give one background, or one for each location"
            ) from None
        if 0 in shape:
            raise ValueError(f"there are no gathers: the locations have the shape {shape}")
        samples, observed = medium.shape[-1], as_working(observed, "observed")
        sigma = self._sigma(shape, samples)
        if is_traced(sigma) or not np.all(np.isfinite(sigma) & (sigma > 0)):
            xp = namespace(observed, sigma)
            if xp is np and np.any((sigma <= 0) & ~np.isnan(observed)):
                raise ValueError(f"sigma must be positive, not {np.nanmin(sigma):g}")
            observed = xp.where(xp.isfinite(sigma), observed, np.nan)
            sigma = namespace(sigma).where(sigma < 0, 0, sigma)
        unit = _stacked(self._units(medium), "the prior of", (*shape, samples))
        logs = {n: as_working(log, n) for n, log in logs_of(medium, "background").items()}
        above = self.overburden and (overburden or self.overburden.parameter_values)
        if above is not None:
            rows = _stacked(above, "the overburden's", (*shape, samples))
            above = {name: rows[..., row, :] for row, name in enumerate(above)}
        padded = self.padding.gathers(Gather(observed, sigma, logs, unit, above))

        def spread(array: Any, own_axes: int) -> Any:
            return namespace(array).broadcast_to(array, shape + array.shape[-own_axes:])

        logs, above = jax.tree.map(lambda log: spread(log, 1), (padded.logs, padded.overburden))
        data = spread(padded.observed, 2), spread(padded.sigma, 2)
        return Gather(*data, logs, spread(padded.unit, 2), above)

    def result(self, gathers: Gather, outcome: Outcome, background: rt.Medium | None) -> GatherFit:
        prior = self.prior if background is None else self._prior_about(background)
        is_returnable = all(map(np.isscalar, Closed(prior).others)) or not is_traced(outcome)
        return GatherFit(
            names=self.names,
            background=self.background if background is None else background,
            prior=prior if is_returnable else _ClosedPrior(Closed(prior)),
            sigma=outcome.sigma[()],
            _objective=Closed(self.objective),
            _traces=self.traces,
            _gathers=gathers.about(outcome.axis),
            _outcome=outcome,
            _padding=self.padding,
        )

    def _objective(self, wants_exact: bool, tolerance: float) -> Objective:
        traces, samples = self.padding.traces(self.traces), self.padding.padded_samples
        template, zeros = template_of(self.background), as_working(np.zeros(samples), "samples")
        forward: Any = self.forward
        if not isinstance(forward, ForwardModel):
            forward = self.convolution(forward)
        if not getattr(self.forward, "__module__", "").startswith("jaxrt."):
            first = {n: x.reshape(-1, x.shape[-1])[0] for n, x in self.logs.items()}
            example = template.replace(**{n: self.padding.logs(x) for n, x in first.items()})
            forward = as_part(forward, "predict", example)
        if self.overburden is not None:
            if not isinstance(forward, Convolution | ConvertedTime):
                raise ValueError("a forward model of your own must refract its own angles")
            check_units({"the background": self.background, "the overburden": self.overburden})
        prior: Any = self.prior
        if is_standardized := hasattr(prior, "standardized"):
            prior = prior.standardized()[1]
        else:
            prior = as_part(prior, "whiten", np.tile(zeros, (len(self.names), 1)))
        noise: Any = self.noise
        widening = None
        if self._is_own_noise:
            noise = as_part(
                noise,
                "whiten",
                zeros[0] + np.zeros((traces.count, traces.width(samples)), zeros.dtype),
            )
        elif noise is not None:
            if is_traced(noise.wavelet_error) or noise.wavelet_error or noise.data_rms is not None:
                widening = _working(replace(noise, sigma=1.0, theta=None, phi=None))
            noise = GatherNoise(1.0, noise.correlation_angle, noise.time_correlation)
            if is_traced(noise.correlation_angle) or noise.correlation_angle:
                noise = replace(noise, theta=traces.every_theta, phi=traces.sector)
            noise = _working(noise)
        usual = 2 * self._pulses.shape[1], _USUAL_REACH, _USUAL_REACH
        stated = [getattr(part, "reach_in_samples", None) for part in (forward, noise, prior)]
        stated[1] = ESTIMATED_LAGS if noise is None else stated[1]
        of_forward, of_noise, of_prior = (
            guess if own is None else int(own) for own, guess in zip(stated, usual, strict=True)
        )
        # Local spectra cannot hold a registration, or an azimuth that is known from one bed.
        is_far_reaching = bool(traces.lengths) or has_free_axis(self.names, self.background)
        return Objective(
            template=template,
            coordinates=Coordinates(self.background, self.names),
            traces=_working(traces),
            forward=forward,
            noise=noise,
            prior=prior,
            is_inside=self.padding.is_inside,
            loudest=as_working(self._loudest(), "wavelet"),
            widening=widening,
            scale_prior=self._scale_prior(),
            overburden=template_of(self.overburden),
            axis_search=self._axis_search(),
            method=LevenbergMarquardt(self.max_steps, tolerance=0.0, first_damping=0.0),
            tolerance=as_working(tolerance, "tolerance"),
            wants_exact=np.array(wants_exact or is_far_reaching),
            is_linear=np.array(self.linear),
            reach=Reach(of_forward, of_noise, of_prior, None not in stated),
            is_padded=self._is_padded,
            is_standardized=is_standardized,
            is_noise_described=not self._is_own_noise,
        )

    def _check_ps_time(self) -> None:
        if (count := self.background.shape[-1] * len(self.names)) > _LARGEST_BLOCK:
            raise ValueError(
                f"with ps_time every sample acts on all below it, and {count} unknowns exceed the "
                f"limit of {_LARGEST_BLOCK}; fit a shorter window"
            )
        if np.any(known_values(self.logs.get("vs", 1)) == 0):
            raise ValueError(
                "a converted wave cannot cross a fluid; start the logs below the water"
            )

    def _prior_about(self, background: rt.Medium) -> Prior:
        given = self.given_prior
        if isinstance(given, Prior) and not isinstance(given, GatherPrior):
            return given
        return complete_prior(given, self.names, background, self._pulses)

    def _units(self, background: rt.Medium) -> dict[str, Any]:
        """The unit of each field's unknowns."""
        prior = self.prior if background is self.background else self._prior_about(background)
        if hasattr(prior, "standardized"):
            return dict(zip(self.names, prior.standardized()[0], strict=True))
        changes = {name: typical_change(background, name) for name in self.names}
        return {
            n: namespace(x).max(x, axis=-1, keepdims=True) if np.ndim(x) else x
            for n, x in changes.items()
        }

    def _sigma(self, locations: tuple[int, ...], samples: int) -> Data:
        """With only those axes of the locations along which it varies."""
        sigma = self.noise.sigma if isinstance(self.noise, GatherNoise) else 1.0
        modes, width = self.traces.modes, self.traces.width(samples)
        if not isinstance(sigma, Mapping):
            sigma = dict.fromkeys(modes, sigma)
        elif not self.traces.is_named or set(sigma) != set(modes):
            keys = modes if self.traces.is_named else None
            raise ValueError(f"sigma has the keys {list(sigma)}, but observed has {keys}")
        each = {mode: as_working(sigma[mode], f"sigma of {mode}") for mode in modes}
        for (mode, own), length in zip(each.items(), self.traces.lengths, strict=False):
            if own.shape[-1:] == (length,):
                widths = [(0, 0)] * (own.ndim - 1) + [(0, width - length)]
                each[mode] = namespace(own).pad(own, widths, "edge")
        given = (*self.traces.shape, width)
        by_mode = _stacked(each, "sigma of", locations + given, len(given))
        return by_mode.reshape(*by_mode.shape[: -len(given) - 1], self.traces.count, width)

    def _loudest(self) -> Any:
        if self.fits_scale or isinstance(self.forward, ForwardModel):
            return np.inf
        sigmas = jax.tree.leaves(self.noise.sigma) if isinstance(self.noise, GatherNoise) else []
        xp = namespace(self._pulses, sigmas)
        noise = sum(
            xp.max(xp.nan_to_num(xp.asarray(x, float), posinf=0), initial=0) for x in sigmas
        )
        return _LARGEST_REFLECTION * (xp.abs(self._pulses).sum(axis=1).max() + noise)

    def _axis_search(self) -> AxisSearch | None:
        if not has_free_axis(self.names, self.background):
            return None
        given = getattr(self.given_prior, "std", self.given_prior)
        is_stated = AXIS in given if isinstance(given, Mapping) else given is not None
        pulses = self._pulses[self.padding.sources] if len(self._pulses) > 1 else self._pulses
        return AxisSearch(
            as_working(pulses, "wavelet"), np.array(is_stated), self.names.index(AXIS)
        )

    def _scale_prior(self) -> Any:
        if not self.fits_scale:
            return None
        xp = namespace(self._pulses, self._scale_std)
        usual = _USUAL_REFLECTION * xp.linalg.norm(self._pulses, axis=1).mean()
        return as_working(xp.stack([xp.asarray(self._scale_std**-2.0), usual]), "wavelet")


class _ClosedPrior(NamedTuple):
    """A user's prior that holds more than arrays, as `jit` can return it."""

    closed: Closed

    def whiten(self, departure: Any) -> Any:
        return self.closed.value.whiten(departure)


def _working(part: Any) -> Any:
    """With its numbers as arrays, so that other values of them compile nothing."""
    return jax.tree.map(
        lambda x: x if np.result_type(x).kind == "b" else as_working(x, "a setting"), part
    )


def _stacked(
    values: Mapping[str, Any], label: str, shape: tuple[int, ...], own_axes: int = 1
) -> Any:
    """On a new axis before the last `own_axes`, with only the leading axes that some have."""
    parts = [as_working(value, f"{label} {name}") for name, value in values.items()]
    for name, part in zip(values, parts, strict=True):
        if part.ndim > len(shape) or any(
            size not in (1, wanted)
            for size, wanted in zip(part.shape[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(
                f"{label} {name} has shape {part.shape}, which does not broadcast to {shape}; "
                "the last axis is time"
            )
    common, xp = np.broadcast_shapes(shape[-own_axes:], *(x.shape for x in parts)), namespace(parts)
    return xp.stack([xp.broadcast_to(part, common) for part in parts], axis=-own_axes - 1)
