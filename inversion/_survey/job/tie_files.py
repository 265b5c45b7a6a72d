"""What `jaxrt tie` writes for `jaxrt invert-gathers` to read."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from inversion._calibration.tie import WellTie
from inversion._io.settings_output import write_settings
from inversion._io.wavelets import write_wavelet
from inversion._io.wells import write_checkshots
from inversion._survey.job.reading import Job
from inversion._survey.job.wells import SurveyWell

WAVELET, SETTINGS = "wavelet.csv", "tied.toml"


def file_stems(job: Job) -> list[str]:
    """Names for the wells' files, which differ even where letter case does not count."""
    stems = [re.sub(r"[^\w-]+", "_", well.name).strip("_")[:80] or "well" for well in job.wells]
    if len({stem.lower() for stem in stems}) == len(stems):
        return stems
    return [f"{stem}_{number}" for number, stem in enumerate(stems, start=1)]


def write_tie_files(job: Job, folder: Path) -> list[Path]:
    """The wavelet, a time-depth table for each well that has depths and, if one ties, settings."""
    found, paths, wells = job.calibration, [folder / WAVELET], []
    write_wavelet(paths[0], found.wavelet, job.gathers.dt, theta=job.gathers.theta)
    for stem, table, (well, tie) in zip(
        file_stems(job), job.settings.wells.values(), job.tied_wells, strict=True
    ):
        wells.append(table.given() | {"name": well.name})
        if _write_time_depth(well, tie, path := folder / f"{stem}_time_depth.csv"):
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
        "fit": settings.fit,
        "output": settings.output,
    }
