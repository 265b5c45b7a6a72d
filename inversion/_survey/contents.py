"""What a survey's store holds: its arrays, and a record of all that decides the result."""

import dataclasses
import hashlib
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._data.logs import logs_of
from inversion._fits.gathers.inversion import GatherInversion
from inversion._forward.protocols import ForwardModel
from inversion._io.segy.layout import stated_units
from inversion._io.store.reading import Store
from inversion._io.store.writing import Contents, Variable
from inversion._solver.status import Status
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._statistics.protocols import Prior
from inversion._survey.background import SurveyBackground
from inversion._survey.converted import JointGathers
from inversion._survey.monitor import Monitor
from inversion._survey.tile_fit import TileFit

# Stores without this attribute estimate the noise and align the traces in each gather alone, and
# leave the background's error out of their standard deviations. They go on that way.
MODEL_VERSION = 2

_LONGEST_LIST = 256
_DIGITS = 7
_BY_GATHER = {
    "misfit": "rms of the whitened residual",
    "sigma": "rms noise, in the units of the data",
    "coverage": "share of the samples that are neither muted nor missing",
    "exceeds_noise": "1 if the misfit fails a chi-square test at 99.9%",
    "unexplained": "power of the residual, as a share of that of the data",
}
_FIRST_NOISE_FIELDS = 3


def contents_of(
    fit: TileFit,
    units: Mapping[str, str],
    batch_size: int,
    notes: Mapping[str, Any],
    noise: Mapping[str, Any] | None,
    earlier: Store | None,
) -> Contents:
    """`noise` is what was measured on the survey, and `earlier` a store of the first model."""
    gathers = fit.gathers
    described = {"source": ", ".join(p.name for p in gathers.paths), "sample_interval": gathers.dt}
    described["segy_units"] = stated_units(gathers.paths[0])
    described |= {"model_version": MODEL_VERSION} | ({"survey_noise": noise} if noise else {})
    described |= fit.monitor.notes() if fit.monitor else {}
    described |= {"facies": fit.answers.facies.to_dict()} if fit.answers.facies else {}
    statuses = {int(code): code.name.lower() for code in Status}
    record = _plain(_record(fit, units)) | ({"derived": list(fit.derived)} if fit.derived else {})
    if noise:
        record["noise"] = "measured on the survey"
    # A coupling that was measured is taken from the store, whatever this version would measure.
    is_given = fit.coupling is not None and fit.coupling.is_given
    measured = (
        "curves",
        "levels",
        "noise",
        "incoherent",
        "decay",
        "is_given" if is_given else "lateral",
    )
    incidental = frozenset(["jaxrt", *(f"lateral.{name}" for name in measured)])
    if earlier and "wells" in notes and is_same_job(earlier, notes.get("settings_file")):
        # Its wells were tied by another method, whose shifts it holds only as a digest.
        logs = [f"{key}.{n}" for key in ("background", "wells.logs") for n in fit.background.given]
        incidental |= set(logs) - {f"background.{name}" for name in fit.background.volumes}
    variables = _variables(fit, units)
    return Contents(record, described | dict(notes), variables, statuses, batch_size, incidental)


def is_same_job(store: Store, settings_text: str | None) -> bool:
    return store.version != 1 and store.attributes.get("settings_file", "") == settings_text


def _pulses(fit: TileFit) -> Float[np.ndarray, "traces length"]:
    fitted = np.asarray(fit.inversion.wavelets, float)
    fitted = fitted if fit.joint is None else fit.joint.of_pp(fitted)
    return fitted if fit.pulses is None else np.asarray(fit.pulses, float)


def _converted(joint: JointGathers) -> dict[str, Any]:
    stacks, waves = joint.waves._by_mode, joint.waves
    return {"wavelet": waves.wavelet, "sigma": waves.sigma, "event": joint.event, **stacks}


def _variables(fit: TileFit, units: Mapping[str, str]) -> dict[str, Variable]:
    gathers, wavelets = fit.gathers, _pulses(fit)
    lag = np.round(gathers.dt * (np.arange(wavelets.shape[1]) - wavelets.shape[1] // 2), 9)
    variables = {
        "time": Variable("time", {"units": "s", "long_name": "two-way time"}, gathers.time),
        **{name: Variable("gather", {}, values) for name, values in gathers.locations.items()},
        "theta": Variable("trace", {"units": "degree"}, gathers.theta),
        "phi": Variable("trace", {"units": "degree"}, gathers.phi),
        "lag": Variable("lag", {"units": "s"}, lag),
        "wavelet": Variable("trace lag", {"long_name": "wavelet on the data's scale"}, wavelets),
    }
    results = {name: Variable("gather", {"long_name": text}) for name, text in _BY_GATHER.items()}
    if fit.inversion.objective.axis_search is not None:
        text = (
            "rise of the objective if the fractures are turned by 90 degrees; under 9 is doubtful"
        )
        results["rival_delta_chi_square"] = Variable("gather", {"long_name": text})
        labels = {"units": "degree", "long_name": "azimuth of that rival minimum"}
        results["rival_azimuth"] = Variable("gather time", labels)
    if fit.keeps_residual:
        results["residual"] = Variable("gather trace time", {"long_name": "data less prediction"})
    results |= fit.answers.variables(units) | (fit.monitor.variables(units) if fit.monitor else {})
    for name, unit in units.items():
        if name in variables | results or name == "status":
            raise ValueError(f"a store has its own use for the name {name}; rename that field")
        labels = {"units": unit, "ancillary_variables": f"{name}_std status"}
        results[name] = Variable("gather time", labels)
        labels = {"units": unit, "long_name": f"posterior standard deviation of {name}"}
        results[f"{name}_std"] = Variable("gather time", labels)
    for name in () if fit.background.is_uniform else fit.inversion.names:
        results[f"{name}_background"] = Variable("gather time", {"units": units[name]})
    return variables | _long_settings(fit, units) | results


def _long_settings(fit: TileFit, units: Mapping[str, str]) -> dict[str, Variable]:
    """What the record may hold only as a digest. All are the same for every gather."""
    inversion, shape, variables = fit.inversion, fit.gathers.shape[1:], {}
    for name, log in fit.background.given.items() if fit.background.is_uniform else ():
        labels = {"units": units[name]} if name in units else {}
        variables[f"{name}_background"] = Variable("time", labels, np.ravel(log).astype(float))
    for name, std in (
        inversion.prior.std.items() if isinstance(inversion.prior, GatherPrior) else ()
    ):
        if np.shape(std) == shape[1:]:
            variables[f"{name}_prior"] = Variable("time", {}, np.asarray(std, float))
    if (
        isinstance(noise := inversion.noise, GatherNoise)
        and fit.joint is None
        and np.shape(noise.sigma)[-1:] == shape[1:]
    ):
        sigma = np.broadcast_to(np.asarray(noise.sigma, float), (1, *shape))[0]
        variables["noise"] = Variable("trace time", {}, sigma)
    return variables


def _record(fit: TileFit, units: Mapping[str, str]) -> dict[str, Any]:
    """What format 1 lacks appears only where it is used, so that such stores still match."""
    inversion, background, wavelets = fit.inversion, fit.background, _pulses(fit)
    volumes = {name: _source(volume.traces) for name, volume in background.volumes.items()}
    later = {
        "rock": _rock(background),
        "wells": background.wells and background.wells._choices(),
        "window": fit.window and vars(fit.window),
        "lateral": fit.coupling and {k: v for k, v in vars(fit.coupling).items() if v is not False},
        "linear": inversion.linear,
        "align": fit.align,
        "residual": fit.keeps_residual,
        "converted": fit.joint and _converted(fit.joint),
        "refract": inversion.overburden is not None,
        "monitor": fit.monitor and _monitor(fit.monitor, inversion),
        **fit.answers.record(),
        "centred": fit.pulses is not None,
        "krige": fit.kriging and fit.kriging.wells._choices() | {"reach": fit.kriging.reach},
    }
    return {
        "jaxrt": version("jaxrt"),
        "precision": str(jnp.result_type(float)),
        "gathers": _source(fit.gathers),
        "medium": type(background.template).__name__,
        "background": background.given | volumes,
        "units": {name: units[name] for name in inversion.names},
        "wavelet": wavelets if np.ptp(wavelets, 0).any() else wavelets[0],
        "free": ", ".join(inversion.names),
        "noise": _noise(inversion),
        "prior": _prior(inversion.prior, inversion),
        "forward": _forward(inversion),
        "max_steps": inversion.max_steps,
    } | {key: value for key, value in later.items() if value}


def _monitor(monitor: Monitor, inversion: GatherInversion) -> dict[str, Any]:
    change = monitor.change
    if isinstance(change, Prior):
        change = _prior(change, inversion)
    return {"gathers": _source(monitor.gathers), "max_shift": monitor.max_shift, "change": change}


def _source(gathers: Gathers) -> dict[str, Any]:
    digests = []
    for path in gathers.paths:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    choices = gathers._choices()
    choices["traces"] = hashlib.sha256(choices["traces"]).hexdigest()
    return {"sha256": ", ".join(digests), **choices}


def _noise(inversion: GatherInversion) -> Any:
    if inversion.noise is None:
        return "estimated in each gather"
    if not isinstance(inversion.noise, GatherNoise):
        return {"probe": inversion.noise.whiten(_probe(len(inversion.wavelets), inversion))}
    values = {f.name: getattr(inversion.noise, f.name) for f in dataclasses.fields(inversion.noise)}
    return {k: v for i, (k, v) in enumerate(values.items()) if i < _FIRST_NOISE_FIELDS or np.any(v)}


def _prior(prior: Prior, inversion: GatherInversion) -> Any:
    if not isinstance(prior, GatherPrior):
        return {"probe": prior.whiten(_probe(len(inversion.names), inversion))}
    # Earlier stores lack the default that an azimuth has, and must still match.
    own = getattr(inversion.given_prior, "own_time_correlation", None)
    pairs = {", ".join(pair): value for pair, value in prior.correlation.items()}
    stated = {"std": prior.std, "correlation": pairs, "time_correlation": prior.time_correlation}
    return stated | ({"own_time_correlation": own} if own else {})


def _probe(rows: int, inversion: GatherInversion) -> Float[Array, "rows samples"]:
    """A user's own part is known by what it makes of a chirp."""
    count = np.arange(rows * inversion.background.shape[-1]).reshape(rows, -1)
    return jnp.asarray(np.cos(count**2 / count.size))


def _rock(background: SurveyBackground) -> dict[str, np.ndarray] | None:
    """A rock is known by the medium that it gives, since its formulas and options may change."""
    template, resolved = background.template, background.template.resolve()
    is_rock = len({jax.tree.structure(medium) for medium in (template, resolved)}) > 1
    return logs_of(_nudged(template).resolve(), "background") if is_rock else None


def _nudged(medium: rt.Medium) -> rt.Medium:
    """With every parameter a little larger, or at the top of its range a little smaller."""
    values, changed = medium.parameter_values, {}
    for name, field in medium.parameters.items():
        larger = 1.02 * values[name] if field.log else values[name] + 0.01
        changed[name] = np.where(larger < field.upper, larger, 0.98 * values[name])
    return medium.replace(**changed)


def _forward(inversion: GatherInversion) -> Any:
    """The name of one of jaxrt's routines. A user's own is known by what it returns."""
    forward, traces = inversion.forward, inversion.traces
    if getattr(rt, name := getattr(forward, "__name__", ""), None) is forward:
        return name
    if isinstance(forward, ForwardModel):
        name = inversion.names[0]
        log = inversion.logs[name]
        upper = inversion.background.parameters[name].upper
        rough = np.minimum(log * (1 + 0.005 * np.asarray(_probe(1, inversion))[0]), upper)
        return {"probe": forward.predict(inversion.background.replace(**{name: rough}))}
    above = inversion.background[0]
    return {"probe": forward(above, _nudged(above), traces.theta, traces.phi).rpp.real}


def _plain(value: Any) -> Any:
    """As JSON values. Long arrays appear as digests of their content."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Gathers):
        return _plain(_source(value))
    if value is None or isinstance(value, str | bool):
        return value
    # Rounding hides the last bits, in which two machines may differ.
    array = np.asarray(value, float)
    peak = np.max(np.abs(array), initial=0, where=np.isfinite(array))
    rounded = np.round(array, _DIGITS - int(np.log10(peak or 1))) + 0.0
    if array.size <= _LONGEST_LIST and np.isfinite(array).all():
        return rounded.tolist()
    rounded = np.ascontiguousarray(np.where(np.isnan(rounded), np.nan, rounded))
    return f"shape {array.shape}, sha256 {hashlib.sha256(rounded.data).hexdigest()}"
