"""Converted waves in their own time."""

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

THETA = np.array([8, 17, 26, 35])
WAVELETS = {"rpp": rt.ricker(30, 0.004, samples=31), "rps": rt.ricker(20, 0.004, samples=41)}


def test_each_reflection_is_at_its_own_ps_time():
    rng = np.random.default_rng(0)
    logs = rt.Isotropic(rng.uniform(2.8, 3.2, (2, 40)), rng.uniform(1.1, 1.7, (2, 40)), 2.3)
    found = rt.synthetic_gather(logs, THETA, WAVELETS["rps"], mode="rps", ps_time=True, samples=50)
    for log, gather in zip((logs[0], logs[1]), found, strict=True):
        times = np.cumsum((1 + log.vp / log.vs) / 2)[:-1, None]
        phase = (np.pi * 20 * 0.004 * (np.arange(50) - times)) ** 2
        spikes = rt.exact(log[:-1], log[1:], THETA[:, None]).rps.real
        assert_allclose(gather, spikes @ ((1 - 2 * phase) * np.exp(-phase)), atol=1e-6)


def test_the_length_follows_the_logs_and_a_gap_spoils_what_is_below():
    logs = rt.Isotropic(3.0, np.where(np.arange(60) == 50, np.nan, 1.0), 2.3)
    options = {"mode": "rps", "ps_time": True}
    assert rt.synthetic_gather(logs[:50], 20, WAVELETS["rps"], **options).shape == (100,)
    gather = rt.synthetic_gather(logs, 20, WAVELETS["rps"], **options, samples=120)
    assert np.isfinite(gather[:75]).all() and np.isnan(gather[80:]).all()
    with pytest.raises(ValueError, match="cannot cross a fluid"):
        rt.synthetic_gather(rt.Isotropic(3.0, [0.0, 1.0], 2.3), 20, [1.0], **options)


def test_ps_cuts_the_error_of_vs_even_from_a_background_that_skips_a_cycle():
    rng = np.random.default_rng(0)
    beds = np.repeat(rng.normal(size=(3, 6, 28)), 4, axis=-1)
    logs = np.exp([0.05 * beds[0], 0.07 * beds[0] + 0.05 * beds[1], 0.025 * beds[2]])
    logs *= np.array([3, 1.5, 2.4])[:, None, None]
    truth = rt.Isotropic(*logs)
    smooth = rt.Isotropic(*scipy.ndimage.gaussian_filter1d(logs, 8))
    pp = rt.synthetic_gather(truth, THETA, WAVELETS["rpp"])
    ps = rt.synthetic_gather(truth, THETA, WAVELETS["rps"], mode="rps", ps_time=True, samples=170)
    sigma = float(pp.std()) / 15
    observed = {n: x + sigma * rng.normal(size=x.shape) for n, x in {"rpp": pp, "rps": ps}.items()}
    for background in (smooth.replace(vs=1.05 * smooth.vs), smooth):
        alone = inv.fit_gather(observed["rpp"], background, THETA, WAVELETS["rpp"], sigma=sigma)
        joint = inv.fit_gather(observed, background, THETA, WAVELETS, sigma=sigma, ps_time=True)
        errors = [np.sqrt(np.mean(np.log(x.medium.vs / truth.vs) ** 2)) for x in (joint, alone)]
        assert joint.converged.all() and not joint.exceeds_noise.any()
        assert errors[0] < 0.75 * errors[1]
    assert 0.6 < np.mean(abs(joint.medium.vs - truth.vs) < joint.std["vs"]) < 0.9
    again = rt.synthetic_gather(
        joint.medium, THETA, WAVELETS["rps"], mode="rps", ps_time=True, samples=170
    )
    assert_allclose(joint.predicted["rps"], again, atol=1e-8)
    assert joint.predicted["rpp"].shape == pp.shape


def test_mistakes():
    background = rt.Isotropic(np.full(60, 3.0), 1.5, 2.3)
    observed = {"rpp": np.zeros((4, 60)), "rps": np.zeros((4, 90))}
    with pytest.raises(ValueError, match="unless ps_time is set"):
        inv.fit_gather(observed, background, THETA, WAVELETS)
    with pytest.raises(ValueError, match="ps_time is for converted waves"):
        inv.fit_gather(observed["rpp"], background, THETA, WAVELETS["rpp"], ps_time=True)
