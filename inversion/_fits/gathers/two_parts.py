"""The fit of a section, as a part that is continuous along the reflectors and a local part.

Each part holds a share s of the prior variance and a share n of the noise, so it is fitted as a
single gather would be whose signal-to-noise power is s/n times as large. For the continuous part
that is done by a Gauss-Newton step at every gather, and the results are averaged along the dips.
The logs are averaged, not the data: weights that change along time would put energy outside the
wavelet's band, and a fit would magnify it. Where both parts have s = n, their sum is the fit of
each gather alone.

The first average also shows where the rock has its strong beds. For the second step the prior is
wider there, and narrower in quiet rock.
"""

import numpy as np
from jaxtyping import Bool

from inversion._fits.gathers.batch import Batch
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.gathers.problem import Outcome, Task
from inversion._fits.gathers.solvers import put
from inversion._solver.status import Status
from inversion._statistics.coupling import Split

# The shares are known only roughly, so the covariances may stray further from their references.
_LOCAL = Task(is_local=np.True_, accuracy=np.float32(0.04), leeway=np.float32(20))
_LINEAR = Task(np.True_, np.True_, accuracy=np.float32(0.05), leeway=_LOCAL.leeway)
# Together these two leave a few hundredths of a standard deviation.
_FIRST = _LINEAR._replace(has_covariance=np.False_, accuracy=np.float32(0.3))
_SECOND = _LINEAR._replace(accuracy=np.float32(0.1))
_LEAST_SHARE = 1e-9

Choice = Bool[np.ndarray, " gathers"]


def fit_in_two_parts(
    inversion: GatherInversion,
    batch: Batch,
    split: Split,
    is_used: Choice,
    is_wanted: Choice,
    outcome: Outcome,
) -> None:
    """Fill in `outcome` where it is wanted. A gather for which this fails gets NOT_FINITE."""
    solvers, real = inversion.solvers, batch.spread.dtype
    signal, noise = (
        np.maximum(share, _LEAST_SHARE).astype(real).reshape(batch.count, -1)
        for share in (split.local_signal, split.local_noise)
    )

    def on_grid(values: np.ndarray) -> np.ndarray:
        return values.reshape(*batch.shape, *values.shape[1:])

    def averaged(values: np.ndarray) -> np.ndarray:
        return split.averaged(on_grid(values)).reshape(values.shape)

    continuous, contrast = np.zeros(batch.spread.shape, real), np.ones_like(signal)
    residual = np.full(batch.observed.shape, np.nan, real)
    tasks = [_LINEAR] if inversion.linear else [_FIRST, _SECOND]
    for task in tasks:
        found = np.full_like(continuous, np.nan)
        for rows in batch.chunks(is_used):
            gathers, wider = batch.gathers(rows), contrast[rows, None]
            trial = gathers._replace(spread=gathers.spread * wider, start=continuous[rows] / wider)
            fit = solvers.fit(trial, task, np.sqrt((1 - signal[rows]) / (1 - noise[rows])))
            is_sound = (fit.status == Status.CONVERGED)[:, None, None]
            found[rows] = np.where(is_sound, fit.departures * wider, np.nan)
            if task.has_covariance:
                left = np.where(gathers.weight > 0, gathers.observed - fit.predicted, 0)
                residual[rows] = np.where(is_sound, left, np.nan)
                outcome.covariance[rows] = fit.covariance * wider[:, None] ** 2
        step = averaged(found) - continuous
        if task is _SECOND:
            # Below the band, the data act only through the size of the contrasts. A prior that is
            # too narrow for those would be relieved by a shift of the trend, so none is allowed.
            step -= split.trend(step)
        continuous += step
        if task is _FIRST:
            contrast = split.contrast(on_grid(continuous)).reshape(contrast.shape)
    is_sound = is_wanted & ~np.isnan(found[:, 0, 0])
    # What the continuous fit chose to leave of the data must not be fitted a second time.
    residual = averaged(residual)

    task = _LOCAL._replace(is_linear=np.bool_(inversion.linear))
    for rows in batch.chunks(is_sound):
        gathers = batch.gathers(rows)
        observed = np.where(gathers.weight > 0, gathers.observed - residual[rows], 0)
        local = gathers._replace(observed=observed, start=continuous[rows])
        fit = solvers.fit(local, task, np.sqrt(signal[rows] / noise[rows]))
        predicted, misfit, _ = solvers.predict(gathers._replace(start=fit.departures))
        share = signal[rows, None, None]
        fit = fit._replace(
            covariance=(1 - share) * outcome.covariance[rows] + share * fit.covariance,
            predicted=predicted,
            misfit=misfit,
            status=np.where(np.isfinite(misfit), fit.status, Status.NOT_FINITE),
            steps=fit.steps + len(tasks),
        )
        put(outcome, rows, fit)
