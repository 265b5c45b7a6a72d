"""How much later a monitor shows each sample of the base.

A search over all lags finds the right cycle, and Gauss-Newton steps find the fraction of a sample.
Both take the shift as smooth along time and from trace to trace, but for rare steps.
"""

import math
from collections.abc import Iterable

import numpy as np
import scipy.linalg
import scipy.ndimage
import scipy.sparse.linalg
from jaxtyping import Float
from threadpoolctl import threadpool_limits

from inversion._calibration.resampling import delayed

Gathers = Float[np.ndarray, "*places traces samples"]  # NaN where missing.
Field = Float[np.ndarray, "*places samples"]
Costs = Float[np.ndarray, "*places blocks lags"]

_LAGS_IN_PERIOD = 16
_BEST_MATCH = 0.02  # No mismatch counts as less than this share of the power.
# In log likelihood, a step of n periods costs so many times n along time, and n² across the traces.
_STEP_IN_TIME, _STEP_ACROSS = 1.0, 6.0
# The usual time strain where nothing changed and where something did, and the usual second
# difference of the shift from trace to trace, in periods.
_QUIET_STRAIN, _CHANGED_STRAIN, _BEND = 0.02, 0.2, 0.01
_STEPS = 5
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12


def aligned(monitor: Gathers, shift: Field) -> Gathers:
    """The monitor in the base's time. It is missing where that lies beyond its ends."""
    time = np.arange(shift.shape[-1]) + shift[..., None, :]
    is_inside = (time > -0.5) & (time < shift.shape[-1] - 0.5)
    return np.where(is_inside, delayed(monitor, -shift[..., None, :]), np.nan)


def correlation(base: Gathers, monitor: Gathers, period: float, is_scaled: bool = False) -> Field:
    """Over the traces of each gather, and about two periods. It fades where the data do.

    If the monitor `is_scaled` to the base, it also falls where their amplitudes differ.
    """
    both = 0 * base * monitor
    products = [np.nansum(x + both, axis=-2) for x in (base * monitor, base**2, monitor**2)]
    cross, first, second = scipy.ndimage.gaussian_filter1d(products, period / 2, truncate=2.5)
    first, second = (x + 1e-3 * x.mean() + 1e-30 for x in (first, second))
    return 2 * cross / (first + second) if is_scaled else cross / np.sqrt(first) / np.sqrt(second)


def search_shift(
    base: Gathers, monitor: Gathers, max_shift: float, period: float, is_scaled: bool
) -> Field:
    """By dynamic warping, with costs gathered along each axis in turn, as in Hale (2013)."""
    parts, samples = math.ceil(_LAGS_IN_PERIOD / period), base.shape[-1]
    count, starts = math.ceil(parts * max_shift), np.arange(0, samples, max(1, round(period / 2)))
    lags, step, reach = np.arange(-count, count + 1) / parts, 1 / parts / period, count // parts + 1
    widths = [(0, 0)] * (base.ndim - 1) + [(reach, reach)]
    fractions = [
        np.pad(delayed(monitor, -part / parts), widths, constant_values=np.nan).astype("f4")
        for part in range(parts)
    ]
    base, costs = base.astype("f4"), np.empty((*base.shape[:-2], len(starts), len(lags)), "f4")
    for index, lag in enumerate(lags):
        whole, part = divmod(index - count, parts)
        moved = fractions[part][..., reach + whole :][..., :samples]
        # A lag that leaves the monitor's ends keeps its last match, or it would lose to chance.
        inside = np.clip(starts, -whole, samples - 1 - whole).clip(0, samples - 1)
        match = np.maximum(correlation(base, moved, period, is_scaled)[..., inside], 0)
        # -ln of the likelihood if the noise is not known. A tie goes to the smaller lag.
        costs[..., index] = np.log(1 + _BEST_MATCH - match**2) / 2 + 1e-3 * abs(lag) / period
    across = _STEP_ACROSS * step**2 * np.arange(1, 1 / step, 2)
    costs = _least_through(costs, -2, [_STEP_IN_TIME * step])
    for axis in range(costs.ndim - 2):
        costs = _least_through(costs, axis, across)
    best = lags[_least_through(costs, -2, [2 * _STEP_IN_TIME * step]).argmin(axis=-1)]
    shift = np.repeat(best, np.diff([*starts, samples]), axis=-1)
    return scipy.ndimage.gaussian_filter1d(shift, period / 4, mode="nearest")


def refine_shift(
    base: Gathers, monitor: Gathers, shift: Field, changed: Field, core: Field, period: float
) -> Field:
    """The nearest minimum of the misfit and the roughness.

    The misfit is weighed by its own local power, and hardly counts where the rock `changed`. In the
    `core` of a change, the strain may be large. The strain and the bends from trace to trace have
    Cauchy distributions, by reweighting.
    """
    least = 1e-4 * _mean_square(base) * base.shape[-2] + 1e-30
    for _ in range(_STEPS):
        moved = aligned(monitor, shift)
        slope = np.nan_to_num(scipy.ndimage.correlate1d((base + moved) / 2, _SLOPE, mode="nearest"))
        difference = np.nan_to_num(moved - base)
        mismatch = scipy.ndimage.gaussian_filter1d(np.sum(difference**2, axis=-2), period / 2)
        # About three samples in a period are independent.
        weight = (1 - 0.9 * changed) * (1 - 0.98 * core) * min(3 / period, 1) / (mismatch + least)
        information = weight * np.sum(slope**2, axis=-2) + 1e-8
        pull = information * shift - weight * np.sum(slope * difference, axis=-2)
        change = _smoothest(information, pull, shift, core, period) - shift
        shift = shift + np.clip(change, -period / 8, period / 8)
    return shift


def _smoothest(information: Field, pull: Field, shift: Field, core: Field, period: float) -> Field:
    """Solves (information + roughness) s = pull, with the roughness weighted about `shift`."""
    strain, mean = (scipy.ndimage.gaussian_filter1d(np.diff(shift), n * period) for n in (0.5, 5))
    # A large delay is not drawn back, but spread evenly over the change that causes it.
    widest = _CHANGED_STRAIN**2 + (3 * mean) ** 2
    variance = np.minimum(_QUIET_STRAIN**2 + strain**2, widest)
    along = 2 / period / (variance + core[..., 1:] * (widest - variance))
    bend, across = _BEND * period, {}
    for axis in (axis for axis, size in enumerate(shift.shape[:-1]) if size > 2):
        bends = scipy.ndimage.gaussian_filter1d(np.diff(shift, 2, axis), period)
        across[axis] = 1 / (2 * period * (bend**2 + bends**2))

    def padded(values: Field, axis: int, before: int, after: int) -> Field:
        widths = [(0, 0)] * values.ndim
        widths[axis] = before, after
        return np.pad(values, widths)

    def matvec(flat: np.ndarray) -> np.ndarray:
        s = flat.reshape(shift.shape)
        total = information * s - np.diff(padded(along * np.diff(s), -1, 1, 1))
        for axis, weight in across.items():
            total += np.diff(padded(weight * np.diff(s, 2, axis), axis, 2, 2), 2, axis)
        return total.ravel()

    # Each trace alone is tridiagonal, which preconditions the whole.
    above, below = padded(along, -1, 1, 0), padded(along, -1, 0, 1)
    diagonal = information + above + below
    for axis, weight in across.items():
        diagonal += scipy.ndimage.convolve1d(padded(weight, axis, 1, 1), [1, 4, 1], axis)
    factor = scipy.linalg.cholesky_banded(np.stack([-above.ravel(), diagonal.ravel()])), False
    system, inverse = (
        scipy.sparse.linalg.LinearOperator((shift.size,) * 2, function, dtype=float)
        for function in (
            matvec,
            lambda x: scipy.linalg.cho_solve_banded(factor, x, check_finite=False),
        )
    )
    right = pull.ravel() - matvec(shift.ravel())
    with threadpool_limits(1):  # Threads would only wait for each other in such short products.
        change, _ = scipy.sparse.linalg.cg(system, right, rtol=1e-3, maxiter=50, M=inverse)
    return shift + change.reshape(shift.shape)


def _least_through(costs: Costs, axis: int, steps: Iterable[float]) -> Costs:
    """The least cost of any path along the axis through each lag, less that of the best path.

    `steps` are the rising costs of moving by a first lag, a second and so on. The last repeats.
    """
    *first, last = np.array(steps, "f4")
    costs = np.moveaxis(costs, axis, 0)
    ramp, total = last * np.arange(costs.shape[-1], dtype="f4"), costs.copy()
    for order in (slice(None), slice(None, None, -1)):
        reached = np.zeros_like(costs[0])
        for own, sums in zip(costs[order], total[order], strict=True):
            sums += reached
            here = own + reached
            for step in first:
                moved = here + step
                np.minimum(here[..., 1:], moved[..., :-1], out=here[..., 1:])
                np.minimum(here[..., :-1], moved[..., 1:], out=here[..., :-1])
            upwards = np.minimum.accumulate(here - ramp, axis=-1) + ramp
            downwards = np.minimum.accumulate((here + ramp)[..., ::-1], axis=-1)[..., ::-1] - ramp
            reached = np.minimum(upwards, downwards) - here.min(axis=-1, keepdims=True)
    return np.moveaxis(total - total.min(axis=-1, keepdims=True), 0, axis)


def _mean_square(gathers: Gathers) -> float:
    return float(np.nansum(gathers**2) / max(np.sum(~np.isnan(gathers)), 1))
