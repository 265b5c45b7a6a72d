"""Fitting a stack of layers to the whole waveforms of a shot gather."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float

import jaxrt as rt
from inversion._fits.continuation import WaveformProblem, default_corners, low_passed, lowest_corner
from inversion._fits.derive import Quantity, value_and_std, with_gradient
from inversion._forward.parameters import large_change
from inversion._forward.shots import (
    Layering,
    NamedLayers,
    ScaledShot,
    Traces,
    name_in,
    place_of,
    sampled_shot,
)
from inversion._solver.described import described_options
from inversion._solver.inputs import describe_data
from inversion._solver.solution import Solution
from inversion._solver.solve import Bounds
from inversion._solver.whitening import PickNoise
from inversion._statistics.protocols import Noise, Prior
from inversion._tracing import AnyArray, Values, as_working, evaluate, free_names, usual_rules
from jaxrt.extend import as_wavelet, is_traced, refuse


class ShotFit(Solution):
    """A `Solution` that also has the fitted stack. Its `names` are those such as "layer2.vp"."""

    @property
    def medium(self) -> Any:
        """The fitted layers in the form of the start: one medium, or a list."""
        return self._layering.layers

    @property
    def thickness(self) -> Float[AnyArray, " layers-1"]:
        """Of each layer above the half-space."""
        return self._layering.thickness

    @property
    def scale(self) -> Any:
        """The factor from the modeled traces to the observed ones, fitted or given."""
        return (self._locations.fixed | self.parameters)["scale"][()]

    @property
    def std(self) -> Values:
        """By name; and under a bare name for all layers at once, with 0 where it was not free."""
        by_name = super().std
        columns: Values = {}
        for name in (name for name in by_name if name != "scale"):
            layer, field = place_of(name)
            count = self._layers.count - (field == "thickness")
            columns.setdefault(field, np.zeros(count))[layer] = by_name[name]
        return columns | by_name

    def derive(self, quantity: Quantity) -> tuple[AnyArray, AnyArray]:
        """A function of each layer's medium, and its standard deviation, as in `Fit.derive`."""
        medium = self.medium
        found: list[tuple[Any, Any]] = []
        for i in range(self._layers.count):
            layer = medium[i] if isinstance(medium, list) or medium.shape else medium
            own = {name_in(i, field): field for field in layer.parameters}
            if isinstance(layer, rt.Slip):
                found.append((np.nan, np.nan))
                continue
            fields = list(layer.parameters)
            value, slopes = with_gradient(quantity, layer, fields, ())
            chosen = np.array([[own.get(name) == field for name in self.names] for field in fields])
            std = self._found.uncertainty.posterior.std_of(slopes @ chosen)
            found.append(value_and_std(value, std))
        values, stds = (np.stack(np.broadcast_arrays(*x)) for x in zip(*found, strict=True))
        return values, stds

    @property
    def _layers(self) -> NamedLayers:
        forward = self._search.problem.forward
        assert isinstance(forward, ScaledShot)
        return forward.layers

    @property
    def _layering(self) -> Layering:
        return _layering_at(self._layers, self.parameters)


def _layering_at(layers: NamedLayers, values: Values) -> Layering:
    return layers.replace(**{name: x for name, x in values.items() if name != "scale"})


@usual_rules()
def fit_shot(
    observed: ArrayLike,
    layers: rt.Medium | Sequence[rt.Medium],
    thickness: ArrayLike,
    offset: ArrayLike,
    wavelet: ArrayLike,
    *,
    dt: float,
    source_depth: float,
    free: Sequence[str] = ("vp", "vs", "rho"),
    sigma: ArrayLike | Noise | None = None,
    prior: Mapping[str, ArrayLike] | ArrayLike | Prior | None = None,
    scale: float | None = None,
    bounds: Bounds | None = None,
    loss: str = "linear",
    max_steps: int = 30,
    corners: Sequence[float] | None = None,
    progress: Callable[[float], object] | None = None,
    **keywords: Any,
) -> ShotFit:
    """Fit the layers of `rt.shot_gather` to recorded traces, from low frequencies to high.

    So that the fit skips no cycles, the traces are first let in through low-pass filters and a
    growing time window. In those stages the start is taken to be within `prior`, or two `typical`
    changes, of the truth. The result and its uncertainty come from the whole traces, with the
    objective of `solve`. A skipped cycle shows in `exceeds_noise`.

    Args:
        observed: Traces of the shape that `rt.shot_gather` gives. NaN marks a mute.
        layers, thickness: The start, as for `rt.shot_gather`.
        free: A field's name or "thickness" frees it in every layer, and "layer3.vp" in the third
            from the top. "scale" is the source's strength.
        sigma: The standard deviation of white noise, which broadcasts against `observed`; or a
            `Noise`, such as a `GatherNoise`, whose level alone is used in the first stages. By
            default it is estimated from the residuals.
        prior: Standard deviations about the start by name, each one number or one for every layer;
            a `GatherPrior`, whose time correlation links neighbouring layers; or anything else that
            `solve` takes, in the order of the result's `names`.
        scale: The factor on the modeled traces, or its start. By default 1, or if it is free the
            value that matches the size and polarity of the data.
        bounds: (lower, upper) by name.
        loss: "linear", or "huber" or "cauchy" to discount outliers.
        max_steps: The limit for the fit to the unfiltered traces.
        corners: The filters' corner frequencies in Hz, rising. By default they double from an
            eighth of the wavelet's mean frequency to it. `[]` fits the whole traces at once.
        progress: Called with the share of the work that is done, from time to time.
        keywords: Further ones for `rt.shot_gather`, such as `delay` and `free_surface`.

    Returns:
        The layers as `medium` and `thickness`, with their uncertainty. `print` it for a report.

    Examples:
        >>> rock, wavelet = rt.Isotropic([2.0], 1.0, 2.1), rt.ricker(12, 0.01)
        >>> shot = {"dt": 0.01, "source_depth": 0.1, "delay": 0.12}
        >>> traces = rt.shot_gather(rock.replace(vp=[2.1]), [], [0.3], wavelet, samples=50, **shot)
        >>> fit = inv.fit_shot(traces, rock, [], [0.3], wavelet, free=["vp"], sigma=0.01, **shot)
        >>> print(fit.medium.vp.round(3))
        [2.1]
    """
    data = as_working(observed, "observed")
    if is_traced(data, layers, thickness, offset, wavelet):
        raise ValueError("fit_shot chooses its wavenumbers as it goes, so it cannot be traced")
    refuse(np.isinf(data), "observed", data, "must be finite, or NaN for a mute")
    if not data.ndim or not np.nan_to_num(data).any():
        raise ValueError("observed holds no traces: every sample is zero or NaN")
    keywords = {"samples": data.shape[-1], "dt": dt, "source_depth": source_depth} | keywords
    wavelet = np.asarray(as_wavelet(wavelet, data.shape[:-1]))
    shot = sampled_shot(
        Layering(layers, as_working(thickness, "thickness")), offset, wavelet, keywords
    )
    stack = NamedLayers.of(layers, thickness)
    values = stack.parameter_values | {"scale": as_working(1.0, "scale")}
    asked = [free] if isinstance(free, str) else free
    expanded = dict.fromkeys(full for name in asked for full in stack.expand(name))
    names = list(free_names(list(expanded), list(values)))
    prior, bounds = _by_layer(prior, stack, names), _by_layer(bounds or {}, stack, names, False)

    forward, start = ScaledShot(stack, shot), {name: values[name] for name in (*names, "scale")}
    modeled = np.asarray(evaluate(forward.low_passed(math.inf), start))
    if modeled.shape != data.shape:
        raise ValueError(
            f"observed has shape {data.shape}, and these receivers give {modeled.shape}; "
            "time goes on the last axis"
        )
    bands = default_corners(wavelet, dt, data.shape[-1]) if corners is None else list(corners)
    least = lowest_corner(dt, data.shape[-1])
    refuse(
        ~(np.array(bands) >= least * (1 - 1e-9)),
        "corners",
        np.array(bands),
        f"must be {least:g} Hz or more",
    )
    if scale is None and "scale" in names:
        scale = _first_scale(data, modeled, [*bands, math.inf], dt)
    start["scale"] = as_working(1.0 if scale is None else scale, "scale")
    options = described_options(stack.parameters, values | start, names, prior, bounds)._asdict()
    options["typical"] = {n: options["typical"].get(n, abs(start[n])) for n in names}
    prior = options.pop("prior")
    options |= {"free": names, "loss": loss}
    problem = WaveformProblem(forward, data, modeled, dt, start, options)

    noise: Any
    if isinstance(sigma, Noise):
        layout, _ = describe_data(forward.low_passed(math.inf), data, start)
        noise = PickNoise.of(sigma, layout, most_picks=0)
        level = noise.stated_sigma
    else:
        noise = level = _first_noise(data) if sigma is None else as_working(sigma, "sigma")
    refuse(~(level > 0), "sigma", level, "must be positive")
    report, last = progress or (lambda _: None), None
    if bands:
        last = problem.approach(bands, level, _plausible(stack, start, names, prior), report)
    if last is not None:
        shot = sampled_shot(_layering_at(stack, last.parameters), offset, wavelet, keywords, shot)
        problem = replace(problem, forward=ScaledShot(stack, shot))
    fit = problem.descend(math.inf, last, max_steps, noise, prior)
    if sigma is None and np.isfinite(fit.misfit):
        count = np.isfinite(data).sum()
        noise *= fit.misfit * math.sqrt(count / max(count - np.trace(fit.resolution), 1))
        fit = problem.descend(math.inf, fit, max_steps, noise, prior)
    report(1.0)
    # What counts as unresolved is judged against the parameters' own sizes.
    locations = replace(fit._locations, typical=as_working([*options["typical"].values()], "size"))
    return ShotFit(fit._search, locations, fit._found, np.ones(()) if sigma is None else None)


def _plausible(stack: NamedLayers, start: Values, names: list[str], prior: Any) -> Any:
    """The user's prior, and two typical changes where it is silent: how wrong the start may be."""
    if not isinstance(prior, dict | None):
        return prior
    fields, values = stack.parameters, stack.parameter_values
    sizes = {"scale": abs(start["scale"])}
    for name in set(names) - {"scale"}:
        field = fields[name]
        sizes[name] = large_change(name, fields, values) / 5
        if field.log and field.typical:
            sizes[name] = 2 * field.typical * values[name]
    return {name: sizes[name] for name in names} | (prior or {})


def _first_noise(traces: Traces) -> np.ndarray:
    """From the quieter samples, since arrivals fill little of a gather."""
    quiet = np.nanpercentile(abs(traces), 25) / 0.32
    return np.array(max(quiet, 0.01 * _rms(traces)))


def _rms(traces: Traces) -> float:
    return float(np.sqrt(np.nanmean(np.square(traces, dtype=float))))


def _first_scale(data: Traces, modeled: Traces, corners: Sequence[float], dt: float) -> float:
    """The ratio of the sizes, with the polarity that the lowest frequencies show."""
    modeled = np.where(np.isnan(data), np.nan, modeled).astype(float)
    products = (np.nansum(low_passed(data, f, dt) * low_passed(modeled, f, dt)) for f in corners)
    return math.copysign(_rms(data) / _rms(modeled), next(filter(None, products), 1))


def _by_layer(given: Any, stack: NamedLayers, names: list[str], may_vary: bool = True) -> Any:
    """With each bare name replaced by those of the free layers. A layer's own entry prevails."""
    if not isinstance(given, Mapping):
        return given
    spread: Values = {}
    for name, value in given.items():
        expanded = stack.expand(name)
        if expanded != [name]:
            if not set(expanded) & set(names):
                raise ValueError(f"{name!r} has a prior or bounds, but is not free in any layer")
            count = stack.count - (name == "thickness")
            if may_vary and np.shape(value) not in ((), (1,), (count,)):
                raise ValueError(
                    f"the prior of {name} has shape {np.shape(value)}; give one number, or one for "
                    f"each of the {count} layers that have it"
                )
            each = np.broadcast_to(value, count) if may_vary else [value] * count
            spread |= {full: each[place_of(full)[0]] for full in expanded if full in names}
    return spread | {name: x for name, x in given.items() if stack.expand(name) == [name]}
