"""The facies that a settings file names: learned at its wells, and scored at each left out."""

import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._interpretation.facies import Facies
from inversion._interpretation.facies_model import UNKNOWN
from inversion._interpretation.inputs import as_numbers, distinct_names, has_data
from inversion._interpretation.scores import FaciesScore
from inversion._io.settings_file import FaciesTable
from inversion._survey.facies_between_wells import FaciesBetweenWells
from inversion._survey.job.reading import Job
from inversion._survey.job.validation import BlindFit
from inversion._survey.job.wells import SurveyWell

_MOST_GROUPS = 4  # More wells than this are left out in so many groups.
_LISTED = 8


def logged_codes(job: Job) -> dict[str, np.ndarray]:
    """The curve of each well that has it, by the well's name."""
    if (table := job.settings.facies) is None:
        return {}
    return {
        well.name: codes
        for well in job.wells
        for name, codes in well.source.curves.items()
        if name.lower() == table.curve.lower()
    }


class WellFacies:
    """The labels of a job's wells, moved as their logs are by the ties."""

    def __init__(self, job: Job, table: FaciesTable) -> None:
        self._job, self._codes, self._labels = job, table.codes, {}
        self._names, logged = distinct_names([], table.codes), logged_codes(job)
        with job.settings.source.blame("facies", "curve"):
            _check_curves(job, table)
            for well, tie in (pair for pair in job.tied_wells if pair[0].name in logged):
                given = well.source, table.curve, table.codes, well.time
                labels = Facies.labels_in_time(*given, **well.timing)
                source = np.round(np.arange(len(labels)) - tie.shift).astype(int)
                is_inside = (source >= 0) & (source < len(labels))
                self._labels[well.name] = np.where(is_inside, labels.take(source, mode="clip"), "")

    def learn(self, fits: Sequence[BlindFit]) -> Facies:
        """A background that holds a well's own logs says nothing of how good it is elsewhere."""
        with self._job.settings.source.blame("facies"):
            if not (fits := self._usable(fits)):
                raise ValueError("none of the wells that have facies could be fitted")
            wells = [x.well for x in fits]
            return Facies._from_fits(
                [x.tie.logs for x in fits],
                [self._labels[well.name] for well in wells],
                [x.fit for x in fits],
                self._codes,
                [well.time for well in wells],
                all(x.is_blind for x in fits),
                [self._expected_at(well, wells) for well in wells],
            )

    def leave_out(self, fits: Sequence[BlindFit]) -> FaciesScore | None:
        """The score of all wells together, each by the labels of the others alone."""
        fits, parts = self._usable(fits), []
        for group in range(min(len(fits), _MOST_GROUPS) if len(fits) > 1 else 0):
            others = [x for number, x in enumerate(fits) if number % _MOST_GROUPS != group]
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    facies = self.learn(others)
            except ValueError:  # The others have under two facies.
                continue
            for well, _, fit, *_ in fits[group::_MOST_GROUPS]:
                fitted, start = facies._inputs(fit, None, well.time)
                expected = self._expected_at(well, [x.well for x in others])
                labels = np.where(has_data(fit), self._numbers(well), UNKNOWN)
                found = facies._classified(fitted, start, expected)[0]
                parts.append((labels, found, facies._without_data(start, expected)))
        if not any(np.any(labels != UNKNOWN) for labels, *_ in parts):
            return None
        joined = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return FaciesScore.of(self._names, *joined)

    def between(self, gathers: Gathers, wells: Sequence[SurveyWell]) -> FaciesBetweenWells | None:
        if not (wells := [x for x in wells if x.row is not None and x.name in self._labels]):
            return None
        found = [
            [np.interp(gathers.time, x.time, self._numbers(x) == number, 0, 0) for x in wells]
            for number in range(len(self._names))
        ]
        anything = [rt.Fluid(np.ones(len(gathers.time)), 1.0)] * len(wells)
        placed = self._job.calibrator.backgrounds.along_horizons(gathers, wells, anything)
        return FaciesBetweenWells(placed, np.array(found))

    def _expected_at(
        self, well: SurveyWell, wells: Sequence[SurveyWell]
    ) -> Float[np.ndarray, "facies samples"]:
        """From the other wells."""
        if well.row is not None:
            near, row = self._job.calibrator.backgrounds.near(well)
            if between := self.between(near, [other for other in wells if other is not well]):
                return np.array(
                    [np.interp(well.time, near.time, x) for x in between(np.array(row))]
                )
        return np.zeros((len(self._names), len(well.time)))

    def _numbers(self, well: SurveyWell) -> np.ndarray:
        return as_numbers(self._labels[well.name], self._names, None)

    def _usable(self, fits: Sequence[BlindFit]) -> list[BlindFit]:
        return [x for x in fits if x.well.name in self._labels and np.isfinite(x.fit.misfit)]


def _check_curves(job: Job, table: FaciesTable) -> None:
    if not (logged := logged_codes(job)):
        listed = ", ".join(dict.fromkeys(name for well in job.wells for name in well.source.curves))
        have = f"the wells have {listed}" if job.wells else "add [[wells]] that have it"
        raise ValueError(f"no well has a curve called {table.curve}; {have}")
    if lacking := [well.name for well in job.wells if well.name not in logged]:
        warnings.warn(f"{', '.join(lacking)}: no curve {table.curve}, so no facies", stacklevel=2)
    codes = np.concatenate(list(logged.values()))
    if len(others := np.setdiff1d(codes[codes == np.round(codes)], list(table.codes))):
        listed = ", ".join(f"{code:g}" for code in others[:_LISTED])
        warnings.warn(
            f"[facies] has no name for {table.curve} = {listed}; such samples are passed over",
            stacklevel=2,
        )
