"""Keeping a few corrupt samples out of the statistics of many traces."""

import numpy as np
from jaxtyping import Float

_LOUDEST = 4  # No event is so many times the peak of the usual trace.


def loudest_event(traces: Float[np.ndarray, "... samples"]) -> float:
    """The amplitude beyond which a sample is a spike."""
    peaks = np.fmax.reduce(np.abs(traces), axis=-1, keepdims=True)
    return float(_LOUDEST * np.median(peaks[peaks > 0])) if np.any(peaks > 0) else 0.0
