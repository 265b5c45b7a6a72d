"""What `jaxrt tie` writes for `jaxrt invert-gathers` to read."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from inversion._calibration.tie import WellTie
from inversion._io.schema import Table
from inversion._io.settings_output import write_settings
from inversion._io.wavelets import write_wavelet
from inversion._io.wells import write_checkshots
from inversion._survey.job.reading import Job
from inversion._survey.job.wells import SurveyWell

WAVELET, SETTINGS = "wavelet.csv", "tied.toml"
TABLE, FIGURE = "_time_depth.csv", ".png"  # These follow the name of a well.


def file_stems(job: Job) -> list[str]:
    """Names for the wells' files, which differ even where letter case does not count."""
    stems = [re.sub(r"[^\w-]+", "_", well.name).strip("_")[:80] or "well" for well in job.wells]
    if len({stem.lower() for stem in stems}) == len(stems):
        return stems
    return [f"{stem}_{number}" for number, stem in enumerate(stems, start=1)]


def check_outputs(job: Job, folder: Path) -> None:
    """Refuse to write over a file that the job reads."""
    settings, stems = job.settings, file_stems(job)
    names = [WAVELET, SETTINGS, *(stem + end for stem in stems for end in (TABLE, FIGURE))]
    tables = [settings.gathers, settings.background, settings.wavelet, *settings.wells.values()]
    inputs = [Path(settings.source.path), *job.gathers.paths, *_paths_in(tables)]
    for path in (folder / name for name in names):
        if path.exists() and any(path.samefile(given) for given in inputs):
            raise ValueError(f"{path}: the tie reads this, and would replace it; write elsewhere")


def _paths_in(value: Any) -> list[Path]:
    if isinstance(value, Table):
        value = list(value.given().values())
    if isinstance(value, list):
        return [path for item in value for path in _paths_in(item)]
    return [value] if isinstance(value, Path) else []


def write_tie_files(job: Job, folder: Path) -> list[Path]:
    """The wavelet, a time-depth table for each well that has depths and, if one ties, settings."""
    check_outputs(job, folder)
    found, paths, wells, tied = job.calibration, [folder / WAVELET], [], job.tied_wells
    folder.mkdir(parents=True, exist_ok=True)
    (folder / SETTINGS).unlink(missing_ok=True)  # It would run with tables that are not its own.
    write_wavelet(paths[0], found.wavelet, job.gathers.dt, theta=job.gathers.theta)
    for stem, (well, tie) in zip(file_stems(job), tied, strict=True):
        settled = {"name": well.name, "validated": tie.validated, "head": well.head}
        wells.append(job.settings.wells[well.place].given() | settled)
        if _write_time_depth(well, tie, path := folder / (stem + TABLE)):
            paths.append(path)
            wells[-1] |= {"checkshots": path, "start": None, "max_shift": 0}
    if found.is_poor:  # With the wavelet stated, a later run could not tell that.
        return paths
    comment = "The wavelet, noise, prior and time-depth tables are those that jaxrt tie measured."
    write_settings(folder / SETTINGS, _tables(job, wells, paths[0]), comment)
    return [*paths, folder / SETTINGS]


def _write_time_depth(well: SurveyWell, tie: WellTie, path: Path) -> bool:
    if well.source.depth is None or not np.isfinite(well.source.depth).all():
        return False
    write_checkshots(path, tie.time_depth(well.source, well.time, **well.timing))
    return True


def _tables(job: Job, wells: list[dict[str, Any]], wavelet: Path) -> dict[str, Any]:
    settings, noise, prior = job.settings, job.calibration.sigma, job.calibration.prior
    kinds = {"type": settings.type.kind, **settings.type.held}
    background = {key: kind.__name__.lower() for key, kind in kinds.items()}
    background |= settings.background.given()
    pairs: dict[str, Any] = {}
    for (first, second), value in prior.correlation.items() if prior else ():
        pairs.setdefault(first, {})[second] = value
    return {
        "gathers": settings.gathers,
        "wells": wells,
        "background": background,
        "wavelet": {"file": wavelet, "scale": 1},
        "noise": noise and dataclasses.asdict(noise),
        "prior": prior and vars(prior) | {"correlation": pairs},
        "fit": settings.fit.given() | {"centred": job.calibration.is_centred},
        "facies": settings.facies,
        "timelapse": settings.timelapse,
        "output": settings.output,
    }
