"""A background from logs."""

from functools import partial

import numpy as np
import scipy.ndimage

import jaxrt as rt
from inversion._calibration.regression import Trace
from inversion._calibration.resampling import filtered, is_ordinary
from inversion._data.logs import logs_of


def smooth_logs(logs: rt.Medium, width: float) -> rt.Medium:
    """Smooth a medium along its last axis with a Gaussian, to serve as a background.

    A field that is fitted in its logarithm is smoothed in it, and an angle the short way round.
    Gaps are first bridged by straight lines, and the ends are continued at their last values.
    Water (vs = 0) and elastic samples (Q = inf) stay as they are.

    Args:
        logs: A medium sampled in time.
        width: The Gaussian's standard deviation, in samples. It halves the amplitude at
            0.19 / (width dt) Hz, which should be where the wavelet's band begins.

    Examples:
        >>> logs = rt.Isotropic(np.array([2000, 2000, np.nan, 3000, 3000]), 1200, 2300)
        >>> print(inv.smooth_logs(logs, 1).vp.round())
        [2026. 2151. 2449. 2789. 2962.]
    """
    fields = logs_of(logs, "logs")
    if not 0 < width <= 100 * logs.shape[-1]:
        raise ValueError(f"width must be a positive number of samples, not {width}")
    smoothed = {}
    for name, log in fields.items():
        if np.isnan(log).all(axis=-1).any():
            raise ValueError(f"the {name} log holds only NaN; there is nothing to smooth")
        smoothed[name] = np.apply_along_axis(
            _smoothed, -1, log.astype(float), logs.parameters[name], width
        )
    return logs.replace(**smoothed)


def _smoothed(log: np.ndarray, parameter: rt.Parameter, width: float) -> np.ndarray:
    gaussian = partial(scipy.ndimage.gaussian_filter1d, sigma=width, mode="nearest")
    is_kept = ~is_ordinary(log, parameter) & ~np.isnan(log)
    return np.where(is_kept, log, filtered(log, parameter, gaussian))


def smooth_where_logged(logs: rt.Medium, width: float) -> rt.Medium:
    """As `smooth_logs`, but only logged samples count, and long gaps and the ends stay NaN."""
    gaussian = partial(scipy.ndimage.gaussian_filter1d, sigma=width, mode="constant")

    def smoothed(log: Trace, parameter: rt.Parameter) -> Trace:
        is_known = is_ordinary(log, parameter)
        share = gaussian(1.0 * is_known) + 1e-300
        mean = filtered(log, parameter, lambda values: gaussian(values * is_known) / share)
        return np.where(is_known | (np.isnan(log) & (share > 0.5)), mean, log)

    fields = logs_of(logs, "logs")
    return logs.replace(**{n: smoothed(log, logs.parameters[n]) for n, log in fields.items()})
