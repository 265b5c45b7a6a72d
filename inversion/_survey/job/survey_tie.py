"""A survey's wells, tied as its settings file says: what the two commands run."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from inversion._calibration.result import WellTie
from inversion._data.logs import logs_of
from inversion._interpretation.facies import Facies
from inversion._interpretation.scores import FaciesScore
from inversion._io.store.reading import Store, existing_store
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._survey.facies_between_wells import SurveyFacies
from inversion._survey.job import summaries
from inversion._survey.job.backgrounds import resampled
from inversion._survey.job.earlier_stores import as_begun_earlier, calibration_note, resumed
from inversion._survey.job.facies import WellFacies
from inversion._survey.job.reading import Job, read_job
from inversion._survey.job.tie_files import write_tie_files
from inversion._survey.job.validation import BlindFit, blind_fits, leave_one_out, own_fits
from inversion._survey.run import invert_survey
from inversion._survey.well_background import WellBackground

File = str | os.PathLike[str]


class SurveyTie:
    """The calibration of a survey at its wells, from `tie_survey`. `print` it for a report."""

    def __init__(self, job: Job, kept: Store | None = None) -> None:
        self._job, self._kept = job, kept

    @property
    def ties(self) -> dict[str, WellTie]:
        """Each well's tie, by its name."""
        return {well.name: tie for well, tie in self._job.tied_wells}

    @property
    def wavelet(self) -> np.ndarray:
        """The wavelet that the survey is fitted with, on the data's scale."""
        return self._job.calibration.wavelet

    @property
    def noise(self) -> GatherNoise | None:
        """The noise that it is fitted with, stated or measured."""
        return self._job.calibration.sigma

    @property
    def prior(self) -> GatherPrior | None:
        """The prior that it is fitted with, stated or measured."""
        return self._job.calibration.prior

    @property
    def wells(self) -> list[dict[str, Any]]:
        """The figures of each well, as `jaxrt tie --json` prints them."""
        if self._kept:
            return self._kept.attributes["wells"]
        return [
            figures | summaries.checks_of(well, tie, self._job.gathers.dt)
            for figures, (well, tie) in zip(
                self._job.tie_figures(), self._job.tied_wells, strict=True
            )
        ]

    def leave_one_out(self) -> list[dict[str, Any]]:
        """How well each well is predicted by the wavelet, noise, prior and background of the rest.

        Returns:
            A row for each `well` and `quantity` ("ip" or "vp", and "vp_vs"). `background` and
            `result` are the rms errors of its logarithm, and `coverage` is the share of samples
            within one standard deviation. `own_background` is true if no other well could give
            the background. With one well there are no rows.
        """
        return self._scores

    @property
    def facies(self) -> Facies | None:
        """The classifier that is learned at the wells, if the settings have `[facies]`."""
        return self._facies

    @property
    def facies_score(self) -> FaciesScore | None:
        """Of all wells, each by a classifier of the others. None unless two wells have facies."""
        return self._facies_score

    def write(self, folder: File) -> list[Path]:
        """Write the wavelet, the time-depth tables and tied.toml, and return their paths."""
        return write_tie_files(self._job, Path(folder))

    def invert(self, store: File, **options: Any) -> dict[str, int]:
        """Run `invert_survey` as `jaxrt invert-gathers` does. `options` are further ones of its."""
        return invert_survey(store=store, **self._arguments() | options)

    def __str__(self) -> str:
        verdict = summaries.of_poor_ties(self._job)
        return "\n".join([*summaries.of_ties(self._job, self.wells), *filter(None, [verdict])])

    @cached_property
    def _scores(self) -> list[dict[str, Any]]:
        if self._kept:
            return self._kept.attributes.get("leave_one_out", [])
        return leave_one_out(self._job, self._blind_fits)

    @cached_property
    def _facies(self) -> Facies | None:
        if self._labels is None:
            return None
        if self._kept and "facies" in self._kept.attributes:
            return Facies.from_dict(self._kept.attributes["facies"])
        return self._labels.learn(self._blind_fits or own_fits(self._job))

    @cached_property
    def _facies_score(self) -> FaciesScore | None:
        if self._labels is None:
            return None
        if not self._kept:
            return self._labels.leave_out(self._blind_fits)
        record = self._kept.attributes.get("facies_left_out")
        return FaciesScore._from_dict(record) if record else None

    @cached_property
    def _labels(self) -> WellFacies | None:
        table = self._job.settings.facies
        return None if table is None else WellFacies(self._job, table)

    @cached_property
    def _blind_fits(self) -> list[BlindFit]:
        return blind_fits(self._job)

    @cached_property
    def _of_job(self) -> dict[str, Any]:
        self._labels  # noqa: B018  A wrong curve is a mistake in the settings too.
        return self._job.arguments()

    def _arguments(self) -> dict[str, Any]:
        job, krige = self._job, self._job.settings.output.krige
        arguments = self._of_job | {"centred": job.calibration.is_centred}
        if self._labels and self.facies:
            expected = self._labels.between(job.gathers, job.wells)
            arguments["facies"] = SurveyFacies(self.facies, expected) if expected else self.facies
        if krige:
            arguments |= {"krige": self._logs(), "krige_range": None if krige is True else krige}
        notes = {
            "settings_file": job.settings.source.text,
            "wells": self.wells,
            "leave_one_out": self._scores,
            "facies_left_out": self.facies_score and self.facies_score._to_dict(),
            "well_locations": job.well_locations(),
            "warning": summaries.of_poor_ties(job),
            "calibration": calibration_note(job) if job.wells else None,
        }
        return arguments | {"notes": {name: note for name, note in notes.items() if note}}

    def _logs(self) -> WellBackground:
        """Those that were measured, at the wells that tie."""
        job, media = self._job, []
        tied = [(w, tie) for w, tie in job.tied_wells if w.row is not None and not tie.is_poor]
        with job.settings.source.blame("output", "krige"):
            if not tied:
                raise ValueError("no well in the survey ties, so there are no logs to krige to")
            fewest = min((well.measured for well, _ in tied), key=lambda x: len(x.parameters))
            for well, tie in tied:
                logs = logs_of(tie.move(well.measured), "logs")
                logs = resampled(logs, well.time, job.gathers.time, np.nan)
                media.append(fewest.replace(**{name: logs[name] for name in fewest.parameters}))
            wells = [well for well, _ in tied]
            return job.calibrator.backgrounds.along_horizons(job.gathers, wells, media)


def tie_survey(
    files: File | Sequence[File], settings: File, *, max_shift: float | None = None
) -> SurveyTie:
    """Tie the wells of a settings file to a survey, as `jaxrt tie` does.

    Needs the extra `seismic`.

    Args:
        files: The SEG-Y or SU file of the gathers, or those of the angle stacks.
        settings: The settings file, with `[well]` or `[[wells]]`, and `[wavelet]`.
        max_shift: The largest shift of the logs in s, in place of that of every well.

    Examples:
        >>> made = inv.write_example("example", shape=(3, 8))
        >>> tied = inv.tie_survey(made.stacks, made.settings)
        >>> [round(500 * well["shift"]) * 2 for well in tied.wells]  # In ms.
        [8, -6, 4]
    """
    if max_shift is not None and not 0 <= max_shift < 0.5:
        raise ValueError(f"max_shift is a time in seconds, such as 0.024, not {max_shift}")
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(x) for x in files]
    tied = SurveyTie(read_job(settings, paths, only_ties=True, max_shift=max_shift))
    tied.wells  # noqa: B018  A mistake should show here, and not at the first use.
    return tied


def for_store(job: Job, store: File, overwrite: bool) -> SurveyTie:
    """With the calibration of the store, if this job began it."""
    if (begun := existing_store(store)) is None:
        return SurveyTie(job)
    if "model_version" in begun.attributes:
        same = resumed(job, begun)
        return SurveyTie(job) if same is None else SurveyTie(same, begun)
    if overwrite:
        return SurveyTie(job)
    return SurveyTie(as_begun_earlier(job, begun), begun if "wells" in begun.attributes else None)
