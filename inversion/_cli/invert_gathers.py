"""`jaxrt invert-gathers`: a survey of angle gathers, into a Zarr store."""

import signal
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

from inversion._cli import figures, survey_figures
from inversion._cli.options import FILE, check_folder
from inversion._data.gathers import Gathers
from inversion._fits.gathers.result import describe_doubts, describe_rivals
from inversion._io.segy.export import export_segy
from inversion._io.store.reading import Store
from inversion._solver.report import wrap
from inversion._solver.status import Status
from inversion._survey.cluster import join_cluster
from inversion._survey.job import summaries
from inversion._survey.job.reading import Job, read_job
from inversion._survey.job.survey_tie import SurveyTie, for_store
from inversion._survey.run import BATCH_SIZE
from inversion._survey.workers import dask_client

_DOUBTS = "exceeds_noise", "unexplained"
_RIVAL = "rival_delta_chi_square"


@click.command("invert-gathers")
@click.argument("files", metavar="GATHERS...", type=FILE, nargs=-1, required=True)
@click.option(
    "--model",
    "model_path",
    type=FILE,
    required=True,
    help="A TOML file with [background] and [wavelet], and perhaps [well] and [fit].",
)
@click.option("-o", "--output", type=FILE, required=True, help="The Zarr store to write or resume.")
@click.option(
    "--monitor",
    type=FILE,
    multiple=True,
    help="A later survey, to store the change too. Give it for each of GATHERS, in their order.",
)
@click.option(
    "--draws",
    type=click.IntRange(min=0),
    help="Posterior draws to store, for the percentiles of maps.  [default: [output] draws, or 0]",
)
@click.option("--segy", type=FILE, help="A folder to export the finished store to, as SEG-Y.")
@click.option("--plot", type=FILE, help="Save a section through each well: .png, .pdf or .svg.")
@click.option("--overwrite", is_flag=True, help="Replace a store that has other settings.")
@click.option(
    "--batch-size",
    type=click.IntRange(min=1),
    default=BATCH_SIZE,
    show_default=True,
    help="Gathers that are fitted and saved together.",
)
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    help="Start a local Dask cluster of so many processes.  [default: one process on all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster, as tcp://HOST:PORT.")
@click.option("--coordinator", metavar="HOST:PORT", help="Without Dask, the address of process 0.")
@click.option(
    "--bind", metavar="HOST:PORT", help="Where process 0 listens.  [default: --coordinator]"
)
@click.option("--processes", type=click.IntRange(min=1), help="The number of processes.")
@click.option("--process-id", type=click.IntRange(min=0), help="The number of this one, from 0.")
@click.option(
    "--detect-cluster",
    is_flag=True,
    help="Let JAX find those from Slurm, MPI or a cloud. It may query cloud metadata addresses.",
)
def invert_gathers(
    files: tuple[Path, ...],
    model_path: Path,
    output: Path,
    monitor: tuple[Path, ...],
    draws: int | None,
    segy: Path | None,
    plot: Path | None,
    overwrite: bool,
    batch_size: int,
    quiet: bool,
    workers: int | None,
    scheduler: str | None,
    **cluster: Any,
) -> None:
    """Invert the angle gathers in a SEG-Y or SU file, several angle stacks, or a full stack.

    If it is stopped, the same command resumes. The exit status is 1 if no gather converged, or
    some are still pending.
    """
    is_by_processes = any(value is not None and value is not False for value in cluster.values())
    if (workers is not None) + (scheduler is not None) + is_by_processes > 1:
        raise ValueError("give one of --workers, --scheduler and --coordinator")
    if monitor and len(monitor) != len(files):
        raise ValueError(f"give --monitor once for each of the {len(files)} files of the base")
    if segy:
        check_folder(segy, "--segy")
    if plot:
        figures.check_output(plot)
    join_cluster(detect=cluster.pop("detect_cluster"), **cluster)
    is_first = jax.process_index() == 0
    announce = partial(_announce, is_shown=is_first and not quiet)
    announce("Reading the headers and any wells")
    tied = for_store(read_job(model_path, files), output, overwrite)
    job = tied._job
    options: dict[str, Any] = {
        "batch_size": batch_size,
        "overwrite": overwrite,
        "progress": not quiet,
    }
    options |= {} if draws is None else {"draws": draws}
    options |= job.monitor_arguments(monitor) if monitor else {}
    try:
        for line in _fold(job.gathers) * is_first:
            click.echo(line)
        _report_wells(tied, announce, is_printed=is_first)
        announce(f"Preparing to fit {len(job.gathers)} gathers")
        with dask_client(workers, scheduler) as client:
            tied.invert(output, client=client, **options)
    except ValueError as error:
        is_placed = str(error).startswith((str(output), str(model_path)))
        raise ValueError(str(error) if is_placed else f"{model_path}: {error}") from error
    except KeyboardInterrupt:
        click.echo(f"Stopped; the same command resumes {output}.", err=True)
        raise SystemExit(128 + signal.SIGINT) from None
    if jax.distributed.is_initialized():
        jax.distributed.shutdown()  # This waits for every process.
    store = Store(output)
    counts = store.counts()
    if is_first:
        click.echo(f"{output}: " + ", ".join(f"{count} {name}" for name, count in counts.items()))
        flags = (store.read(name) if name in store.arrays else None for name in _DOUBTS)
        lines = describe_doubts(*(np.nan_to_num(0 if x is None else x) for x in flags))
        if _RIVAL in store.arrays and (rival := store.read(_RIVAL)) is not None:
            lines += describe_rivals(rival)
        for line in [*map(wrap, lines + _of_change(store)), *store.attributes.get("resolved", [])]:
            click.echo(line)
    if "pending" in counts:
        click.echo("Another process stopped early; start them all again to resume.", err=True)
        raise SystemExit(1)
    if is_first:
        _finish(job, store, segy, plot)
    if "converged" not in counts:
        click.echo("No gather converged; check the wavelet's scale and the background.", err=True)
        raise SystemExit(1)


def _of_change(store: Store) -> list[str]:
    if "monitor" not in store.record:
        return []
    raw, matched, status = (store.read(name) for name in ("raw_nrms", "nrms", "change_status"))
    if raw is None or matched is None or status is None or np.isnan(matched).all():
        return ["No change could be fitted; check that the monitor covers these gathers."]
    return [
        f"The change converged at {np.sum(status == Status.CONVERGED)} of {len(status)} gathers. "
        f"The monitor's scale is {store.attributes['monitor_scale']:.3g}. NRMS outside the changed "
        f"zone is {np.nanmedian(raw):.0%} as given, and {np.nanmedian(matched):.0%} once matched."
    ]


def _fold(gathers: Gathers) -> list[str]:
    """What the conversion of offsets leaves, at a few gathers."""
    if gathers._conversion is None:
        return []
    fold = gathers.fold(np.unique(np.linspace(0, len(gathers) - 1, 8).astype(int)))
    lines = ["Fold, in traces to a bin, and the share of the bins that have any:"]
    for theta in np.unique(gathers.theta):
        own = fold[:, gathers.theta == theta]
        usual = np.median(own[own > 0]) if own.any() else 0
        lines.append(f"{theta:7g}°{usual:6g}{np.mean(own > 0):7.0%}")
    return lines


def _announce(stage: str, is_shown: bool) -> None:
    if is_shown:
        click.echo(f"{stage}...", err=True)


def _report_wells(tied: SurveyTie, announce: Callable[[str], None], is_printed: bool) -> None:
    job, is_new = tied._job, tied._kept is None
    if job.wells:
        announce("Tying the wells" if is_new else "Taking the tie from the store")
    tied._of_job  # noqa: B018  A mistake in the settings should come before any report.
    for line in summaries.of_ties(job, tied.wells) * is_printed:
        click.echo(line)
    if len(job.wells) > 1 and is_new:
        announce("Leaving each well out")
    for line in summaries.of_leave_one_out(job, tied.leave_one_out()) * is_printed:
        click.echo(line)
    if job.settings.facies and is_new:
        announce("Learning the facies")
    if (score := tied.facies_score) and is_printed:
        click.echo(
            f"Each well's facies, as learned at the others:\n{textwrap.indent(str(score), '  ')}"
        )


def _finish(job: Job, store: Store, segy: Path | None, plot: Path | None) -> None:
    written = export_segy(store.path, segy) if segy else []
    if plot:
        figures.save(survey_figures.of_sections(job, store), plot)
        written.append(plot)
    if written:
        click.echo("Wrote " + ", ".join(map(str, written)))
    if job.is_full_stack and "ip" in store.names:
        click.echo("A full stack gives impedance alone: use ip, which the prior splits in two.")
    if verdict := summaries.of_poor_ties(job):
        click.echo(verdict)
