"""The azimuth of fractures from an uncracked start. All share one compiled fit."""

import numpy as np
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

THETA, PHI = np.array([10, 19, 28, 38]), np.arange(0, 180, 30)[:, None]
WAVELET = rt.ricker(30, 0.004, samples=25)
FREE = ["vp", "vs", "rho", "crack_density", "azimuth"]
SAMPLE = np.arange(128)
START = rt.Cracked(np.full(128, 3.2), 1.7, 2.4, 0.0)


def gathers(density, azimuth, ratio, seed=1):
    """In a layered host, at this ratio of signal to noise."""
    rng = np.random.default_rng(seed)
    host = np.exp(0.03 * np.repeat(rng.normal(size=(3, len(azimuth), 32)), 4, axis=-1))
    truth = rt.Cracked(3.2 * host[0], 1.7 * host[0] * host[1], 2.4 * host[2], density, azimuth)
    clean = np.asarray(rt.synthetic_gather(truth, THETA, WAVELET, PHI))
    return clean + clean.std() / ratio * rng.normal(size=clean.shape), clean.std() / ratio


def fit(observed, sigma, start=START, **options):
    return inv.fit_gather(observed, start, THETA, WAVELET, PHI, FREE, sigma, **options)


def turn(found, truth):
    return (found - truth + 90) % 180 - 90


def test_every_strike_is_found_and_its_intervals_hold():
    azimuth = np.arange(7, 180, 18.0)[:, None]
    found = fit(*gathers(0.08 * (abs(SAMPLE - 63.5) < 4), azimuth, 8))
    error = turn(found.medium.azimuth, azimuth)[:, 60:68]
    assert found.converged.all()
    assert np.median(abs(error)) < 4 and abs(error).max() < 15
    assert 0.5 < np.mean(abs(error) < found.std["azimuth"][:, 60:68]) < 0.9
    assert not np.any(found.rival.delta_chi_square < 9)
    assert np.nanmin(abs(turn(found.rival.parameters["azimuth"], azimuth)[:, 63])) > 45
    assert "turned by 90°" not in found.report()


def test_beds_may_have_strikes_at_right_angles():
    azimuth = np.where(SAMPLE < 64, [[20.0], [125]], [[110.0], [60]])
    found = fit(*gathers(0.08 * (abs(SAMPLE % 64 - 31.5) < 4), azimuth, 10))
    assert abs(turn(found.medium.azimuth, azimuth)[:, [32, 96]]).max() < 8


def test_weak_cracks_that_come_out_turned_have_a_rival():
    azimuth = np.arange(7, 180, 18.0)[:, None]
    found = fit(*gathers(0.04 * (abs(SAMPLE - 63.5) < 4), azimuth, 3))
    is_turned = abs(turn(found.medium.azimuth, azimuth)[:, 63]) > 45
    is_doubtful = found.rival.delta_chi_square < 9
    assert is_doubtful.any() and not np.any(is_turned & ~is_doubtful)
    assert f"At {is_doubtful.sum()} of 10 gathers the data cannot rule out" in found.report()


def test_a_stated_azimuth_is_kept_and_a_dead_gather_stops_no_other():
    observed, sigma = gathers(0.04 * (abs(SAMPLE - 63.5) < 4), np.array([[200.0], [0]]), 3)
    observed[1] = np.nan
    found = fit(observed, sigma, START.replace(azimuth=201.0), prior={"azimuth": 2.0})
    assert found.status.tolist() == [inv.Status.CONVERGED, inv.Status.NO_DATA]
    assert_allclose(found.medium.azimuth[0, 60:68], 200, atol=5)


def test_a_section_is_as_sure_of_the_strike_as_its_gathers():
    observed, sigma = gathers(0.08 * (abs(SAMPLE - 63.5) < 4), np.array([[125.0]]), 100)
    line = observed + 20 * sigma * np.random.default_rng(3).normal(size=(8, 6, 4, 128))
    found = inv.fit_section(line, START, THETA, WAVELET, PHI, FREE, 20 * sigma)
    error = turn(found.medium.azimuth, 125)[:, 60:68]
    assert found.converged.all()
    assert np.median(abs(error)) < 5
    assert np.all(abs(error) < 3.5 * found.std["azimuth"][:, 60:68])
