"""The alignment in time of the traces of gathers, by shifts that are smooth between neighbours."""

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from inversion._calibration.regression import quarter_period
from inversion._calibration.resampling import delayed
from jaxrt.extend import Reals, as_real

Gathers = Float[np.ndarray, "... traces samples"]
Traces = Float[np.ndarray, "*places samples"]
Table = Float[np.ndarray, "lags *places blocks"]

_LAG_STEP = 0.5
_BLOCK = 16  # In samples; products are summed over blocks, which take turns in validation.
_WIDTHS = (0, 1, 2, 4, 8, 16, 32)  # Of the Gaussians that are tried, in gathers.
_SIGNIFICANT = 4  # A correlation counts from so many times what chance gives.
# The share of the pilot that each aligned trace replaces, so that the pilot follows the AVO.
_RENEWAL = 0.5


def align_stacks(
    observed: Reals, max_shift: float, *, window: float | None = None, lateral: float | None = None
) -> tuple[Gathers, Gathers]:
    """Move the traces of each gather in time, so that their events line up with the first trace's.

    Each trace is cross-correlated with a pilot, the running mean of those before it. The
    correlations of neighbouring gathers are averaged before their peak is taken, so that noise
    makes no false faults. Where the peak is one that chance could give, the trace takes the shift
    of the one before it. A change of polarity with angle can pass for half a period of shift, so
    keep `max_shift` under that.

    Args:
        observed: Gathers or angle stacks, (..., traces, samples), from near to far. The leading
            axes run along a line or a volume. NaN is missing.
        max_shift: How many samples a trace may move, either way.
        window: The number of samples over which a shift is measured, which lets it vary with time.
            It should span several wavelets. None gives each trace one shift.
        lateral: The standard deviation, in gathers, of the Gaussian that averages neighbours. 0
            takes each gather alone. None chooses the width with which the shifts from one half of
            the samples best align the other half.

    Returns:
        The aligned gathers, and how many samples late each of their samples was.

    Examples:
        >>> spikes = np.random.default_rng(0).normal(size=200)
        >>> near = np.convolve(spikes, rt.ricker(30, 0.004))
        >>> aligned, shift = inv.align_stacks([near, 0.5 * np.roll(near, 2)], 3)
        >>> shift[:, 0].round(1)
        array([0., 2.])
    """
    aligned = np.array(as_real(observed, "observed"), float)
    if aligned.ndim < 2 or np.isinf(aligned).any():
        raise ValueError("observed must be (..., traces, samples), with finite samples or NaN")
    if not 0 <= max_shift < aligned.shape[-1]:
        raise ValueError(f"max_shift must be 0 to {aligned.shape[-1] - 1} samples, not {max_shift}")
    if window is not None and not 2 * max_shift < window < np.inf:
        raise ValueError(f"window must be more than twice max_shift, in samples, not {window}")
    if lateral is not None and not 0 <= lateral < np.inf:
        raise ValueError(f"lateral must be a number of gathers, zero or more, not {lateral}")
    shifts = np.zeros_like(aligned)
    pilot, shift = np.nan_to_num(aligned[..., 0, :]), shifts[..., 0, :]
    for number in range(1, aligned.shape[-2] if max_shift and aligned.size else 0):
        trace = aligned[..., number, :]
        shift = _lateness(np.nan_to_num(trace), pilot, max_shift, window, lateral, shift)
        moved = delayed(trace, -shift)
        aligned[..., number, :], shifts[..., number, :] = moved, shift
        pilot = np.where(np.isnan(moved), pilot, pilot + _RENEWAL * (moved - pilot))
    return aligned, shifts


def _lateness(
    trace: Traces,
    pilot: Traces,
    max_shift: float,
    window: float | None,
    lateral: float | None,
    usual: Traces,
) -> Traces:
    # All gathers have equal say, so that a spike in one does not move its neighbours.
    trace, pilot = (
        x / (np.linalg.norm(x, axis=-1, keepdims=True) + 1e-300) for x in (trace, pilot)
    )
    block = _BLOCK if window is None else int(np.clip(window // 6, 1, _BLOCK))
    samples, steps = trace.shape[-1], int(np.ceil(max_shift / _LAG_STEP)) + 1
    spreads = [0.0] * (trace.ndim - 1), 0 if window is None else window / 3 / block

    def summed(values: Traces) -> np.ndarray:
        return np.add.reduceat(values, np.arange(0, samples, block), axis=-1)

    def local(table: Table, width: float) -> Table:
        table = table.sum(axis=-1, keepdims=True) if window is None else table
        sigma = [0, *(width + x for x in spreads[0]), spreads[1]]
        return scipy.ndimage.gaussian_filter(table, sigma, mode="constant", truncate=3)

    def at_lag(step: int) -> list[np.ndarray]:
        moved = delayed(trace, -_LAG_STEP * step)
        return [
            summed(x) for x in (moved * pilot, moved**2 * (pilot != 0), pilot**2 * (moved != 0))
        ]

    products, *powers = np.stack([at_lag(step) for step in range(-steps, steps + 1)], axis=1)
    if lateral is None:
        halves = [products * (np.arange(products.shape[-1]) % 2 == half) for half in (0, 1)]

        def held_out(width: float) -> float:
            total = 0.0
            for own, other in (halves, halves[::-1]):
                best, x = _peak(local(other, width))
                before, peak, after = _about(own, best)
                total += np.sum(
                    peak + x * (after - before) / 2 + x**2 * (after + before - 2 * peak) / 2
                )
            return total

        lateral = max(_WIDTHS, key=held_out) if trace.size > samples else 0
    size = np.sqrt(local(powers[0], lateral) * local(powers[1], lateral))
    table = local(products, lateral) / np.where(size > 0, size, np.inf)
    best, fraction = _peak(table)
    before, peak, after = _about(table, best)
    found = np.clip(_LAG_STEP * (best - steps + fraction), -max_shift, max_shift)

    # The square of a Gaussian is one that is narrower by √2, and has 1 / (2√π σ) of its sum.
    live = summed(1.0 * (trace * pilot != 0))[None]
    sigmas = np.array([lateral] * (trace.ndim - 1) + [spreads[1]])
    count = local(live, lateral)[0] * np.prod(np.maximum(2 * np.sqrt(np.pi) * sigmas, 1))
    count = np.minimum(count, live.sum()) / quarter_period(pilot)
    is_found = np.arctanh(np.clip(peak, 0, 1 - 1e-9)) * np.sqrt(count) >= _SIGNIFICANT
    if not (is_found := is_found & (peak >= np.maximum(before, after))).any():
        return usual
    # What is not found is filled in from what is found nearby, and only then from `usual`.
    nearby = [*sigmas[:-1] / 2, spreads[1] * 3 / 8]
    total, say = (
        scipy.ndimage.gaussian_filter(x, nearby, mode="nearest")
        for x in (found * is_found, 1.0 * is_found)
    )
    if window is not None:
        position, blocks = (np.arange(samples) - (block - 1) / 2) / block, np.arange(say.shape[-1])
        spread = np.array([np.interp(position, blocks, x) for x in np.eye(len(blocks))])
        total, say = total @ spread, say @ spread
    return (total + np.maximum(0.5 - say, 0) * usual) / np.maximum(say, 0.5)


def _peak(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The best of the inner lags, and the way from it to the vertex of the parabola there."""
    best = 1 + table[1:-1].argmax(axis=0)
    before, peak, after = _about(table, best)
    fraction = (after - before) / 2 / np.maximum(2 * peak - before - after, 1e-12)
    return best, np.clip(fraction, -1, 1)


def _about(table: Table, best: np.ndarray) -> list[np.ndarray]:
    return [np.take_along_axis(table, best[None] + side, 0)[0] for side in (-1, 0, 1)]
