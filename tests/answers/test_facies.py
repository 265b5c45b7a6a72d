"""Facies at wells that the classifier has not seen, and quantities straight from a fit."""

import json
import pickle

import numpy as np
import pytest
import scipy.ndimage

import inversion as inv
import jaxrt as rt
from inversion._interpretation.facies_model import UNKNOWN
from inversion._interpretation.stored import Answers

THETA, WAVELET, NOISE = [5, 15, 25, 35], rt.ricker(30, 0.004, samples=21), 0.012
NAMES = {30: "shale", 31: "shale", 65: "sand"}
ROCKS = {"shale": rt.Isotropic(3.0, 1.4, 2.4), "sand": rt.Isotropic(2.9, 1.62, 2.25)}
BACKGROUND = rt.Isotropic(np.full(100, 2970.0), 1470, 2350)
TRAINING, BLIND = slice(3), slice(3, None)


@pytest.fixture(scope="module")
def earth():
    rng = np.random.default_rng(0)
    is_sand = scipy.ndimage.gaussian_filter1d(rng.normal(size=(32, 100)), 2) > 0.18
    scatter = np.array([[0.025], [0.04], [0.015]]) * rng.normal(size=(32, 3, 100))
    levels = np.where(is_sand[:, None], [[2900], [1620], [2250]], [[3000], [1400], [2400]])
    logs = rt.Isotropic(*np.swapaxes(levels * np.exp(scatter), 0, 1))
    noise = NOISE * rng.normal(size=(32, 4, 100))
    return logs, np.where(is_sand, 65, 30 + rng.integers(2, size=(32, 100))), noise


def fit_of(logs, noise):
    observed = rt.synthetic_gather(logs, THETA, WAVELET) + noise
    return inv.fit_gather(observed, BACKGROUND, THETA, WAVELET, sigma=NOISE)


@pytest.fixture(scope="module")
def blind(earth):
    return fit_of(earth[0][BLIND], earth[2][BLIND])


@pytest.fixture(scope="module")
def facies(earth):
    logs, codes, noise = (x[TRAINING] for x in earth)
    return inv.Facies.from_logs(logs, codes, fit_of(logs, noise), NAMES)


def test_blind_wells_get_what_is_claimed(earth, blind, facies):
    probability, is_sand = facies.probability(blind), earth[1][BLIND] == 65
    assert facies.names == ("shale", "sand") and probability.shape == (29, 2, 100)
    np.testing.assert_allclose(probability.sum(axis=1), 1)
    score = facies.score(blind, earth[1][BLIND], NAMES)
    assert score.accuracy == np.mean((probability[:, 1] > 0.5) == is_sand) > 0.8
    assert score.brier == pytest.approx(2 * np.mean((probability[:, 1] - is_sand) ** 2))
    assert score.confusion[1, 0] == np.sum(is_sand & (probability[:, 1] < 0.5))
    assert abs(score.accuracy - score.claimed) < 0.05
    assert score.background.brier == pytest.approx(2 * is_sand.var(), rel=0.1)
    assert score.brier < 0.6 * score.background.brier and "true \\ found" in str(score)
    assert facies.is_unlike(blind).mean() < 0.005


def test_a_rock_for_each_facies_in_other_units(earth, blind):
    found = inv.Facies.from_rocks(ROCKS, blind, {"shale": 2, "sand": 1})
    score = found.score(blind, earth[1][BLIND], NAMES)
    assert score.brier < score.background.brier / 2 and abs(score.accuracy - score.claimed) < 0.07


def test_a_coal_is_unlike_every_facies(earth, facies):
    logs, is_coal = earth[0][BLIND], abs(np.arange(100) - 50) < 3
    fit = fit_of(
        logs.replace(
            vp=logs.vp * (1 - 0.2 * is_coal),
            vs=logs.vs * (1 - 0.3 * is_coal),
            rho=logs.rho * (1 - 0.3 * is_coal),
        ),
        earth[2][BLIND],
    )
    is_unlike = facies.is_unlike(fit)
    assert is_unlike[:, 50].all() and is_unlike[:, :30].mean() < 0.02
    assert facies.probability(fit)[..., 50].max() < 0.85


def test_it_can_be_stored_and_applied_to_plain_arrays(blind, facies):
    logs = {name: np.array(log) for name, log in blind.parameters.items()}
    logs["vp"][0] = np.nan
    text = json.dumps(facies.to_dict())
    assert len(text) < 60_000
    for copy in (pickle.loads(pickle.dumps(facies)), inv.Facies.from_dict(json.loads(text))):
        found = copy.probability(logs, BACKGROUND)
        assert copy.names == facies.names and np.isnan(found[0]).all()
        np.testing.assert_allclose(found[1:], facies.probability(blind)[1:], atol=1e-12)


def test_draws_have_the_probabilities_and_the_fits_spread_whatever_the_tile(earth, blind, facies):
    def arrays(fit, rows):
        places = dict.fromkeys(("inline", "crossline", "cdp", "x", "y"), rows)
        return Answers(facies, 40, seed=3).arrays(fit, ["vp", "ip"], places, np.arange(100))

    whole = arrays(blind, np.arange(3, 32))
    part = arrays(fit_of(earth[0][7:10], earth[2][7:10]), np.arange(7, 10))
    for name, values in part.items():
        np.testing.assert_allclose(values, whole[name][4:7], rtol=1e-6, atol=1e-9)
    value, std = blind.derive("ip")
    assert np.std((whole["ip_draws"] - value[:, None]) / std[:, None]) == pytest.approx(1, abs=0.05)
    drawn, chance = whole["facies_draws"], whole["facies_probability"][:, 1]
    assert np.std(drawn.mean(axis=1) - chance) < 1.1 * np.sqrt(np.mean(chance * (1 - chance)) / 40)
    low, high = np.percentile(drawn.reshape(29, 40, 4, 25).sum(axis=-1), [10, 90], axis=1)
    net = np.sum(earth[1][BLIND].reshape(29, 4, 25) == 65, axis=-1)
    assert 0.7 < np.mean((low <= net) & (net <= high)) < 0.95


def test_codes_are_counted_and_never_averaged():
    codes = np.array([0, 0, 0, 2, 2, 2, 2, 0, np.nan, np.nan, 7, 7, 0, 0, 2, 0])
    time = 0.001 * (np.arange(16) - 1.5)
    well = inv.Well(
        None, rt.Isotropic(np.full(16, 3e3), 1.5e3, 2.3e3), time=time, curves={"LITH": codes}
    )
    names = {0: "shale", 1: "sand", 2: "chalk"}
    found = inv.Facies.labels_in_time(well, "lith", names, 0.004 * np.arange(5))
    assert found.tolist() == ["shale", "chalk", "", "shale", ""]
    with pytest.raises(ValueError, match="LITH"):
        inv.Facies.labels_in_time(well, "LTIH", names, 0.004)


def test_bad_input(earth, blind, facies):
    logs, codes = earth[0][BLIND], earth[1][BLIND]
    in_km = rt.Isotropic(logs.vp / 1e3, logs.vs / 1e3, logs.rho)
    for arguments, message in [
        ((logs, codes + 0.5, blind, NAMES), "not whole numbers"),
        ((logs, codes, blind), "name of each code"),
        ((logs, codes[:2], blind, NAMES), "shape"),
        ((logs, 0 * codes + 30, blind, NAMES), "0 of 'sand'"),
        ((in_km, codes, blind, NAMES), "vp is in one unit"),
    ]:
        with pytest.raises(ValueError, match=message):
            inv.Facies.from_logs(*arguments)
    with pytest.raises(ValueError, match="give the background"):
        facies.probability(blind.medium)
    with pytest.raises(ValueError, match="no sample has both"):
        facies.score(blind, 0 * codes + UNKNOWN)
    with pytest.raises(ValueError, match="format version 2"):
        inv.Facies.from_dict(facies.to_dict() | {"format_version": 2})


def test_a_facies_that_no_well_has_is_never_found(earth, blind):
    logs, codes, noise = (x[TRAINING] for x in earth)
    with pytest.warns(UserWarning, match="0 of 'salt'"):
        found = inv.Facies.from_logs(logs, codes, fit_of(logs, noise), NAMES | {9: "salt"})
    assert found.probability(blind)[:, 2].max() < 0.01


def test_lames_constants_times_density(blind):
    c, rho = np.asarray(blind.medium.stiffness), np.asarray(blind.medium.rho)
    np.testing.assert_allclose(blind.derive("lambda_rho")[0], c[..., 0, 1] * rho)
    (value, std), (impedance, spread) = blind.derive("mu_rho"), blind.derive("is")
    np.testing.assert_allclose([value, std], [c[..., 3, 3] * rho, 2 * impedance * spread])


def test_intercept_and_gradient_are_a_weighted_line_through_the_live_angles():
    rng, theta = np.random.default_rng(0), np.array([3, 12, 20, 31, 45])
    observed, sigma = rng.normal(size=(2, 5, 3)), rng.uniform(1, 3, (5, 1))
    observed[1, 3, 0] = observed[1, 1:, 1] = np.nan
    intercept, gradient = inv.intercept_gradient(observed, theta, sigma)
    for gather, live in ((0, 4), (1, 3)):
        squares = np.sin(np.radians(theta[:live])) ** 2
        line = np.polyfit(squares, observed[gather, :live, 0], 1, w=1 / sigma[:live, 0])
        np.testing.assert_allclose([gradient[gather, 0], intercept[gather, 0]], line)
    assert np.isnan([intercept[1, 1], gradient[1, 1]]).all()
    with pytest.raises(ValueError, match="two angles"):
        inv.intercept_gradient(observed, theta, max_angle=10)
