"""The inversion of a survey, a tile at a time."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

import jaxrt as rt
from inversion._calibration.wavelets import half_sample_earlier
from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._data.traces import Traces
from inversion._extras import require
from inversion._fits.gathers.approximation import checked_against_exact
from inversion._fits.gathers.combinations import LEAST_FIELDS
from inversion._fits.gathers.fit import FREE, MAX_STEPS
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.gathers.section import measure_coupling
from inversion._fits.gathers.shared_noise import MEASURED_GATHERS, measure_noise, with_noise
from inversion._interpretation.facies import Facies
from inversion._interpretation.stored import Answers
from inversion._io.atomic import naming_a_full_disk
from inversion._io.store.reading import PENDING, existing_store
from inversion._io.store.writing import StoreWriter, open_for_run
from inversion._statistics.coupling import Coupling
from inversion._statistics.gather_prior import anisotropy_fields
from inversion._survey.alignment import Alignment
from inversion._survey.background import SurveyBackground
from inversion._survey.between_wells import BackgroundError, Kriging
from inversion._survey.contents import contents_of
from inversion._survey.converted import ConvertedWaves, JointGathers
from inversion._survey.facies_between_wells import SurveyFacies
from inversion._survey.horizons import Window
from inversion._survey.monitor import MARGIN, Monitor
from inversion._survey.tile_fit import TileFit
from inversion._survey.tiles import Tile, batch_tiles, fullest_tile, grid_of, overlapping_tiles
from inversion._survey.units import unit_labels
from inversion._survey.well_background import WellBackground
from inversion._survey.workers import map_unordered

if TYPE_CHECKING:
    from distributed import Client

BATCH_SIZE = 32

_SAMPLED = 16


def invert_survey(
    gathers: Gathers,
    store: str | os.PathLike[str],
    background: rt.Medium | WellBackground,
    wavelet: Any,
    *,
    volumes: Mapping[str, Gathers] | None = None,
    free: Sequence[str] = FREE,
    sigma: Any = None,
    prior: Any = None,
    forward: Callable[..., rt.Coefficients] = rt.exact,
    max_steps: int = MAX_STEPS,
    units: Mapping[str, str] | None = None,
    batch_size: int = BATCH_SIZE,
    overwrite: bool = False,
    progress: bool = True,
    client: "Client | None" = None,
    linear: bool = False,
    lateral: bool | float | Sequence[float] = False,
    window: tuple[Horizon, float, float] | None = None,
    align: float = 0.0,
    derived: Sequence[str] = (),
    residual: bool = False,
    notes: Mapping[str, Any] | None = None,
    centred: bool = False,
    krige: WellBackground | None = None,
    krige_range: float | None = None,
    converted: ConvertedWaves | None = None,
    refract: bool = False,
    facies: Facies | SurveyFacies | None = None,
    draws: int = 0,
    seed: int = 0,
    monitor: Gathers | None = None,
    max_shift: float | None = None,
    change: Any = None,
) -> dict[str, int]:
    """Run `fit_gather` on every gather, into a Zarr store that `xarray.open_zarr` opens.

    Memory holds two tiles for each core. A run that was stopped resumes when it is called again
    with the same files and settings. A dead or corrupt gather gets a status, and the rest go on.
    All local cores and devices are used. After `jax.distributed.initialize`, each process takes
    its share of the batches, and all must see the store. Needs the extra `seismic`.

    Args:
        gathers: From `read_gathers`. A trace that holds only zeros counts as dead.
        store: The folder to write.
        background: A medium or rock on the gathers' time axis: one, one for each gather, or a
            `WellBackground`, whose error between the wells is added to the standard deviations.
        wavelet: As for `fit_gather`.
        volumes: For any fields of the background, a stack from `read_gathers` that replaces it.
            Traces are matched by location, and interpolated in time.
        free: As for `fit_gather`, but without the scale.
        sigma: As for `fit_gather`, but the same for every gather. None measures one noise on
            gathers from all over the survey.
        prior: As for `fit_gather`, but the same for every gather.
        forward: As for `fit_gather`.
        max_steps: As for `fit_gather`.
        units: Labels for the fields, if they are not in the units that they declare.
        batch_size: The gathers in a chunk of a new store, which are fitted together. It does not
            change the result.
        overwrite: Replace a store that has other settings. Nothing but a store is ever replaced.
        progress: Show a progress bar on standard error.
        client: A `dask.distributed.Client` whose workers do the fits. They must see the input
            files under the same paths, but need not see the store.
        linear: As for `fit_gather`.
        lateral: Couple neighbouring gathers as `fit_section` does, on overlapping tiles. True
            measures the correlation length; or give it in traces, for both axes or for each.
        window: A horizon, and the times in s to keep above and below it. The rest is NaN.
        align: The largest shift in s between a gather's traces, to be removed by `align_stacks`.
        derived: Any names that `GatherFit.derive` takes, to store with their standard deviations.
        residual: Store the data less the prediction too.
        notes: JSON values to keep among the attributes of a new store.
        centred: Take each sample of the medium as centred on its time, so that results from field
            data line up with logs. Give the wavelet with its true time zero, such as a tie's
            `pulse`. False keeps to `synthetic_gather`, in which a sample begins at its time.
        krige: A `WellBackground` of the wells' measured logs, unsmoothed and with their gaps. What
            the result misses of them is kriged along its horizons, and added.
        krige_range: The distance in traces over which the correlation of that falls by a factor e.
            None measures it on the stacks.
        converted: PS stacks, to be fitted together with the gathers. A `residual` is PP's alone.
        refract: For gathers that were converted from offsets, give `fit_gather` their `overburden`.
            The background must then be in m/s.
        facies: Store its probabilities too. It is applied with the gathers' times in s.
        draws: How many posterior draws to store, of every stored quantity and of the facies.
        seed: Of the draws. They depend on it and on each gather's place, and not on the batches.
        monitor: A later survey with the same angles and times, which is matched by location. The
            store also gets the change, the time shift and the NRMS of `fit_timelapse`.
        max_shift: The largest time shift of the monitor, in s. By default it is 0.08, or a quarter
            of the traces' length if that is less.
        change: As for `fit_timelapse`, but the same for every gather.

    Returns:
        The number of gathers that have each status. Those of other processes may be `pending`.

    Raises:
        ValueError: `store` exists and is not a survey with these settings, or another run has it.

    Examples:
        >>> made = inv.write_example("example", shape=(2, 4))
        >>> gathers = inv.read_gathers(made.stacks).select(time=(2.0, 2.156))
        >>> background = rt.Isotropic(np.full(40, 2900.0), 1400, 2300)
        >>> options = {"sigma": 150, "progress": False}
        >>> inv.invert_survey(gathers, "result.zarr", background, made.wavelet, **options)
        {'converged': 8}
    """
    if not isinstance(gathers, Gathers):
        raise ValueError("gathers must come from read_gathers; for an array, use fit_gather")
    if not isinstance(batch_size, int | np.integer) or batch_size < 1:
        raise ValueError(f"batch_size must be a positive whole number, not {batch_size!r}")
    if not 0 <= align < 0.5:
        raise ValueError(f"align is a time in seconds, such as 0.012, not {align!r}")
    if window is not None and not (len(window) == 3 and isinstance(window[0], Horizon)):
        raise ValueError("give window as (horizon, above, below), with the last two in seconds")
    if overwrite and jax.process_count() > 1:
        raise ValueError("several processes cannot overwrite a store; remove it first")
    if not isinstance(krige, WellBackground | None):
        raise ValueError("give krige the wells' measured logs, as a WellBackground")
    if krige_range is not None and not 0 < krige_range < np.inf:
        raise ValueError(f"krige_range must be a positive number of traces, not {krige_range}")
    if monitor is not None and (converted is not None or refract):
        raise ValueError("a monitor cannot be fitted with converted waves or with refract")
    facies, expected = (
        (facies.facies, facies.expected) if isinstance(facies, SurveyFacies) else (facies, None)
    )
    answers = Answers(facies, draws, seed)
    traces, pulses = Traces.at(gathers.theta, gathers.phi), None
    if centred:
        pulses = np.asarray(traces.wavelets(wavelet)) * np.ones((traces.count, 1))
        wavelet = half_sample_earlier(pulses)
    backgrounds = SurveyBackground(gathers, background, volumes or {})
    is_coupled = lateral is not False and lateral is not None and len(gathers) > 1
    hung = Window.hung_from(gathers, *window) if window else None
    template, joint = backgrounds.template, None
    template = template[: hung.length] if hung and not is_coupled else template
    if converted is not None:
        if is_coupled and converted.event is not None:
            raise ValueError(
                "gathers in PS time cannot be coupled; register them, or leave out lateral"
            )
        joint = JointGathers.of(converted, gathers, wavelet, sigma, template, centred)
        traces, wavelet, sigma = joint.traces, joint.wavelet, joint.sigma
    inversion_about = partial(
        GatherInversion,
        traces=traces,
        wavelet=wavelet,
        free=free,
        sigma=sigma,
        prior=prior,
        forward=forward,
        max_steps=max_steps,
        linear=linear,
        overburden=_overburden(gathers, *template.shape) if refract else None,
    )
    inversion = inversion_about(template)
    if inversion.fits_scale:
        raise ValueError("a survey has one scale, so it cannot be free; measure it with tie_well")
    inversion.check_background()
    names = tuple(dict.fromkeys([derived] if isinstance(derived, str) else derived))
    names = tuple(name for name in names if name not in inversion.names)
    fit = TileFit(gathers, backgrounds, inversion, hung, None, align, names, bool(residual), pulses)
    fit = replace(fit, joint=joint)
    begun, noise = existing_store(store), None
    earlier = begun if begun and not overwrite and "model_version" not in begun.attributes else None
    if earlier is None:
        fit = replace(fit, alignment=Alignment.of(gathers, align) if align else None)
        noise = _noise(replace(fit, window=None) if is_coupled else fit)
        fit = replace(fit, inversion=with_noise(inversion, noise))
    # A dry run on an empty gather finds what has the wrong shape or name before a store exists.
    empty = fit.inversion.fit(np.full((1, traces.count, traces.width(*template.shape)), np.nan))
    for name in names:
        empty.derive(name)
    if facies is not None:
        facies.probability(backgrounds.sample(), backgrounds.sample())
        if not set(facies.fields) <= set(inversion.names):
            raise ValueError(
                f"the facies were learned with {', '.join(facies.fields)} free; free those"
            )
    if earlier is None or krige is not None:
        alone = _with_wells(replace(fit, window=None) if is_coupled else fit, krige, krige_range)
        fit = replace(alone, window=hung)
    if is_coupled:
        fit = _coupled(fit, None if lateral is True else lateral)
    if monitor is not None:
        later = Monitor.of(
            monitor, gathers, inversion, inversion_about, names, align, max_shift, change
        )
        fit = replace(fit, monitor=later.measured(gathers, fit.whole_traces, inversion))
    fit = replace(fit, answers=answers, expected_facies=expected)
    labels = unit_labels(backgrounds.sample(), inversion.names, names, units or {})
    contents = contents_of(
        fit, labels, int(batch_size), _resolved(fit) | dict(notes or {}), noise, earlier
    )
    process = jax.process_index() if jax.process_count() > 1 else None
    share = partial(_own_batches, is_coupled=is_coupled or monitor is not None)
    with (
        naming_a_full_disk(store, "free some space, and run again to resume"),
        open_for_run(Path(store), contents, overwrite, process, share) as writer,
    ):
        if noise := writer.store.attributes.get("survey_noise"):  # As its first run measured it.
            fit = replace(fit, inversion=with_noise(inversion, noise))
        if is_coupled:
            fit = replace(fit, coupling=Coupling.from_record(writer.store.record["lateral"]))
        if forward is not rt.exact and callable(forward) and "pending" in writer.store.counts():
            _check_approximation(fit, inversion_about)
        _run(fit, writer, progress, client)
        return writer.store.counts()


def _noise(fit: TileFit) -> dict[str, Any] | None:
    if fit.inversion.noise is not None:
        return None
    rows = np.unique(np.linspace(0, len(fit.gathers) - 1, MEASURED_GATHERS).astype(int))
    return measure_noise(fit.inversion, *fit.inputs(rows))


def _overburden(gathers: Gathers, samples: int) -> rt.Medium:
    """One that is as long as a fit. Each tile is given its own."""
    if (above := gathers._overburden) is None:
        raise ValueError("refract is for gathers of offsets; give them an overburden")
    return above.medium[np.searchsorted(above.time, gathers.time[:samples])]


def _resolved(fit: TileFit) -> dict[str, list[str]]:
    """The combinations of anisotropy that the data resolve, at a few gathers."""
    if len(anisotropy_fields(fit.inversion.names, fit.inversion.background)) < LEAST_FIELDS:
        return {}
    rows = np.unique(np.linspace(0, len(fit.gathers) - 1, 5).astype(int)[1:-1])
    alone = replace(fit, window=None) if fit.coupling else fit
    return {"resolved": fit.inversion.fit(*alone.inputs(rows))._combinations()}


def _with_wells(fit: TileFit, logs: WellBackground | None, reach: float | None) -> TileFit:
    if (wells := fit.background.wells) is not None:
        row = len(fit.gathers) // 2
        own, first = fit.background.logs(np.array(row)), fit.background.given
        # Where a volume has a hole, any smooth log serves.
        fixed = {n: np.where(np.isnan(own[n]), first[n], own[n]) for n in fit.background.volumes}

        def resampled(values: np.ndarray) -> np.ndarray:
            return fit.as_fitted(values, np.full(len(values), row))

        error = BackgroundError.of(wells, row, fit.inversion, resampled, fixed)
        fit = replace(fit, background_error=error)
    if logs is None:
        return fit
    kriging = Kriging.of(logs, fit.gathers, fit.background.template, fit.results_at, reach)
    return replace(fit, kriging=kriging)


def _coupled(fit: TileFit, lateral: float | Sequence[float] | None) -> TileFit:
    rows = fullest_tile(grid_of(fit.gathers.locations), math.prod(fit.gathers.shape[1:]))
    data, logs = replace(fit, window=None).inputs(rows)
    return replace(fit, coupling=measure_coupling(fit.inversion, data, lateral, logs))


def _check_approximation(fit: TileFit, inversion_about: Callable[..., GatherInversion]) -> None:
    """Warns if it biases the results of a few gathers from all over the survey."""
    data, logs = fit.inputs(np.unique(np.linspace(0, len(fit.gathers) - 1, _SAMPLED).astype(int)))
    inversion = fit.inversion if logs is None else inversion_about(logs)
    checked_against_exact(inversion, inversion.fit(data))


def _own_batches(batches: list[slice], is_coupled: bool) -> list[slice]:
    """A coupled tile spans batches, and is fitted by every process that has one of them."""
    process, count = jax.process_index(), jax.process_count()
    if not is_coupled:
        return batches[process::count]
    return batches[len(batches) * process // count : len(batches) * (process + 1) // count]


def _tiles(fit: TileFit, writer: StoreWriter) -> Iterator[Tile]:
    if fit.coupling is None and fit.monitor is None:
        return batch_tiles(iter(writer.batches))
    grid = grid_of(fit.gathers.locations)
    overlap = np.maximum(
        fit.coupling.overlap if fit.coupling else 0, [MARGIN * bool(fit.monitor)] * grid.ndim
    )
    # A monitor and draws take memory, which smaller tiles give back.
    size = math.prod(fit.gathers.shape[1:]) * (1 + 7 * bool(fit.monitor) + fit.answers.draws // 2)
    return overlapping_tiles(grid, overlap.tolist(), size)


def _run(fit: TileFit, writer: StoreWriter, progress: bool, client: "Client | None") -> None:
    is_own = np.zeros(len(fit.gathers), bool)
    for batch in writer.batches:
        is_own[batch] = True
    own = [tile._replace(is_kept=tile.is_kept & is_own[tile.rows]) for tile in _tiles(fit, writer)]
    is_pending = writer.store.status() == PENDING
    waiting = [tile for tile in own if is_pending[tile.kept].any()]
    total, left = (sum(len(tile.kept) for tile in part) for part in (own, waiting))
    bar = require("tqdm", "seismic").tqdm(
        total=total,
        initial=total - left,
        unit="gather",
        disable=not progress,
        mininterval=0.1 if sys.stderr.isatty() else 30,
    )
    with bar, closing(map_unordered(fit, waiting, client)) as results:
        for rows, arrays in results:
            writer.write(rows, arrays)
            bar.update(len(rows))
