"""Inversion of angle gathers for logs along time."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

import jaxrt as rt
from inversion._data.traces import Traces
from inversion._fits.gathers.approximation import checked_against_exact
from inversion._fits.gathers.inversion import TOLERANCE, Data, Forward, GatherInversion
from inversion._fits.gathers.result import GatherFit
from inversion._solver.inputs import as_data
from inversion._tracing import usual_rules
from jaxrt.extend import Reals

FREE = ("vp", "vs", "rho")
MAX_STEPS = 300


def fit_gather(
    observed: Any,
    background: rt.Medium,
    theta: Reals,
    wavelet: Any,
    phi: Reals = 0.0,
    free: Sequence[str] = FREE,
    sigma: Any = None,
    prior: Any = None,
    forward: Forward = rt.exact,
    *,
    max_steps: int = MAX_STEPS,
    linear: bool = False,
    covariance: Literal["auto", "exact"] = "auto",
    tolerance: float = TOLERANCE,
    ps_time: bool = False,
    overburden: rt.Medium | None = None,
) -> GatherFit:
    """Fit any fields of a medium, sample by sample, to moveout-corrected angle gathers.

    It minimises |noise.whiten(g(m) - d)|² + |prior.whiten(m - m₀)|², where g is `synthetic_gather`
    and m₀ the background. Velocities, density, Q and other fields declared `log` enter m by their
    logarithms, and every field keeps within its bounds. The uncertainty is that of the problem
    linearized at the minimum (Tarantola 2005, chapter 3). Time and memory are linear in the length
    of the traces.

    It is a pure function, for `jit`, `vmap` and `shard_map`. Its derivatives, in either mode and
    for any array that it is given, are those of the minimum itself. Called eagerly, it shares the
    gathers out over the cores or the local devices.

    Args:
        observed: An array (..., angles, samples), whose leading axes are independent locations.
            NaN is a muted or missing sample. A dict {"rpp": ..., "rps": ...} adds converted waves,
            and "rpsh" their transverse component. They are in PP time unless `ps_time` is set.
        background: A smooth medium or `Rock` on the same samples: one, or one for each location.
        theta: The angle of each trace, in degrees.
        wavelet: On the scale of the data, with time zero at its middle sample: one, one for each
            angle, or a dict like `observed`. Its length times the free fields is limited to 8,192.
        phi: The azimuth of each trace, in degrees.
        free: The fields to fit. Those of an `Anisotropic` are c11, c12, ..., c66 and rho.
            The `azimuth` of vertical fractures needs no start, and gives the result a `rival`.
            "scale" adds a positive factor on the wavelet. Unless the background has reflections of
            its own, that only matches the contrasts to the prior, and is reported as unresolved.
        sigma: A `GatherNoise`; or the standard deviation of independent noise, which broadcasts
            against `observed`; or a `Noise` of your own. None measures each gather's noise and its
            correlation from what a three-term AVO curve leaves, as at least 1% of the gather's
            rms; with under five angles at each azimuth it assumes half the rms. Power beyond what
            the prior can explain is then added to it.
        prior: A `GatherPrior`; a dict of standard deviations in the fields' own units; their
            covariance, in the order of `free`; or a `Prior` of your own. The defaults are each
            field's `typical` change: 5% for vp, 8.5% for vs, 3% for rho, 0.05 for anisotropy
            parameters, 15° for tilt and 30° for azimuth. With None, vp correlates at 0.9 with vs
            and at 0.2 with rho.
        forward: `exact`, any function like it, or a `ForwardModel` that gives the whole gather.
            An approximation that biases the result by more than its uncertainty gives a warning.
        max_steps: The limit on the number of steps.
        linear: Solve once, with g linearized about the background. `predicted` and `misfit` are
            then those of the linearized g.
        covariance: "auto" estimates it from local spectra where those hold, and computes it
            exactly elsewhere. "exact" always does so, at several times the cost.
        tolerance: The distance from the minimum that may be left, in rms standard deviations.
        ps_time: Converted waves are in their own time, as `synthetic_gather` gives them, and may
            have any length. Their registration follows the fitted vp/vs. The samples times the
            free fields are then limited to 8,192, and the time grows as their cube.
        overburden: The medium in which `theta` is the phase angle, as `offsets_to_angles` had it,
            on the background's samples and in its units. Each interface is then met at the angle
            that Snell's law gives. With None, all are met at `theta`.

    Returns:
        The fitted `medium`, the `std` of each sample, and a `status` for each gather.

    Raises:
        ValueError: Shapes disagree, a name is unknown, the background has gaps, or the data are
            far stronger than the wavelet allows.

    Examples:
        >>> theta, wavelet = [5, 15, 25, 35], rt.ricker(30, 0.004, samples=21)
        >>> background = rt.Isotropic(np.full(60, 3.0), 1.5, 2.3)
        >>> bed = background.replace(vp=np.where(abs(np.arange(60) - 30) < 2, 3.3, 3.0))
        >>> observed = rt.synthetic_gather(bed, theta, wavelet)
        >>> fit = inv.fit_gather(observed, background, theta, wavelet, sigma=0.002)
        >>> bool(fit.converged), int(fit.derive("ip")[0].argmax())
        (True, 30)
    """
    settings = {"free": free, "sigma": sigma, "prior": prior, "forward": forward}
    settings |= {"max_steps": max_steps, "linear": linear, "overburden": overburden}
    settings |= {"covariance": covariance, "tolerance": tolerance, "ps_time": ps_time}
    inversion, data = checked_inputs(observed, background, theta, wavelet, phi, **settings)
    return checked_against_exact(inversion, inversion.fit(data))


@usual_rules()
def checked_inputs(
    observed: Any,
    background: rt.Medium,
    theta: Reals,
    wavelet: Any,
    phi: Reals,
    ps_time: bool = False,
    **settings: Any,
) -> tuple[GatherInversion, Data]:
    observed = as_data(observed)
    traces = Traces.at(theta, phi, list(observed) if isinstance(observed, Mapping) else "rpp")
    if ps_time:
        named = observed.items() if isinstance(observed, Mapping) else ()
        lengths = {mode: max(array.shape[-1:], default=0) for mode, array in named}
        traces = traces.in_ps_time(lengths, max(np.shape(background)[-1:], default=0))
    inversion = GatherInversion(background, traces, wavelet, **settings)
    data = traces.flatten(observed, background.shape[-1])
    inversion.check_background()
    inversion.check_amplitudes(data)
    return inversion, data
