"""Coupled fits of made-up lines and volumes, scored against the truth and trace-by-trace fits."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv
import jaxrt as rt
from benchmarks.sections import THETA, WAVELET, errors, faulted, published, rms, scores, synthetic

SAMPLES = 140
LINE = faulted((64,), SAMPLES)


def both(truth, kind, observed=None, **options):
    """The fits alone and coupled. Noise that is in band is stated as white, to share a program."""
    data, noise, background = synthetic(truth, kind)
    prior = inv.GatherPrior.from_well(rt.Isotropic(*truth), background)
    arguments = data if observed is None else observed(data), background, THETA, WAVELET
    settings = {"sigma": noise.sigma, "prior": prior}
    return inv.fit_gather(*arguments, **settings), inv.fit_section(
        *arguments, **settings, **options
    )


@pytest.mark.parametrize("truth", [LINE, faulted((14, 12), SAMPLES, seed=1)], ids=["2-D", "3-D"])
def test_errors_fall_and_intervals_hold(truth):
    alone, coupled = both(truth, "white")
    error, inside = scores(coupled, truth)
    assert coupled.converged.all()
    assert coupled.shape == truth.shape[1:-1]
    assert np.all(error < 0.85 * scores(alone, truth)[0])
    assert np.all((inside > 0.58) & (inside < 0.82))
    assert_allclose(
        coupled.predicted, rt.synthetic_gather(coupled.medium, THETA, WAVELET), atol=1e-9
    )
    assert 0.85 < np.median(coupled.misfit) < 1.05


def test_coherent_noise_does_no_harm_and_gives_no_certainty():
    alone, coupled = both(LINE, "coherent")
    assert np.all(scores(coupled, LINE)[0] < 1.02 * scores(alone, LINE)[0])
    assert np.median(coupled.derive("vp_vs")[1] / alone.derive("vp_vs")[1]) > 0.95
    assert "of the noise is coherent" in str(coupled)


def test_unrelated_gathers_do_each_other_no_harm():
    truth = np.concatenate([faulted((1,), SAMPLES, seed=seed) for seed in range(40)], axis=1)
    alone, coupled = both(truth, "white")
    assert coupled.lateral[0] < 1
    assert np.all(scores(coupled, truth)[0] < 1.03 * scores(alone, truth)[0])


def test_a_fault_and_a_small_body_stay_sharp():
    truth = np.repeat(faulted((1,), SAMPLES), 48, axis=1)
    truth[:, 24:] = np.roll(truth[:, 24:], 5, axis=-1)
    truth[0, 9:12, 60:65] *= 0.75
    fits = [errors(list(fit.parameters.values()), truth) for fit in both(truth, "white")]
    for near in (np.s_[:, 23:25], np.s_[:, 9:12, 58:67]):
        assert rms(fits[1][near])[0] < 1.1 * rms(fits[0][near])[0]


def test_a_bed_far_stronger_than_the_default_prior_does_not_shift_the_trend(shared_data):
    truth = published(shared_data)["Otway"]
    data, noise, background = synthetic(truth, "white")
    alone, coupled = (
        scores(fit(data, background, THETA, WAVELET, sigma=noise.sigma), truth)
        for fit in (inv.fit_gather, inv.fit_section)
    )
    assert np.all(coupled[0] < 0.8 * alone[0])
    assert np.all((coupled[1] > 0.58) & (coupled[1] < 0.82))


def test_holes_and_bad_gathers_are_flagged_and_spoil_no_neighbour():
    def spoiled(data):
        data[10:13], data[30, 1, 50], data[:, 3, :25] = np.nan, np.inf, np.nan
        return data

    alone, coupled = both(LINE, "white", spoiled)
    assert_array_equal(coupled.status, alone.status)
    near = [9, 13, 29, 31]
    found = [rms(errors(list(fit.parameters.values()), LINE)[:, near]) for fit in (alone, coupled)]
    assert np.all(found[1] < found[0])


def test_a_length_of_zero_uncouples_and_one_gather_is_fitted_alone():
    for truth, lateral in ((LINE[:, :6], 0), (LINE[:, :1], None)):
        alone, coupled = both(truth, "white", lateral=lateral)
        assert_array_equal(coupled.medium.vs, alone.medium.vs)


def test_the_length_is_measured_despite_a_spike_or_a_dead_third():
    def spoiled(data):
        data[20:44], data[5, 1, 70] = np.nan, 300 * np.nanstd(data)
        return data

    clean, (alone, coupled) = both(LINE, "white")[1], both(LINE, "white", spoiled)
    assert coupled.lateral[0] > clean.lateral[0] / 3
    found = [rms(errors(list(fit.parameters.values()), LINE)[:, 44:]) for fit in (alone, coupled)]
    assert np.all(found[1] < 0.9 * found[0])


@pytest.mark.parametrize("kind", ["white", "coherent"])
def test_draws_have_the_spread_and_the_lateral_correlation_of_the_errors(kind):
    _, coupled = both(LINE, kind)
    logs = np.array(list(coupled.parameters.values()))
    draws = list(coupled.sample(jax.random.key(0), 6).parameter_values.values())
    drawn, made = errors(draws, logs[:, None])[0], errors(logs, LINE)[0]
    value, std = coupled.derive("ip")
    assert_allclose(np.std(drawn / (std / value)), 1, atol=0.15)

    def likeness(error):
        return np.mean(error[..., 1:, :] * error[..., :-1, :]) / np.mean(error**2)

    assert likeness(made) > 0.4
    assert_allclose(likeness(drawn), likeness(made), atol=0.15)


def test_a_linear_fit_is_close_to_the_full_one():
    full, linear = (both(LINE[:, :24], "white", linear=flag)[1] for flag in (False, True))
    assert np.std((linear.medium.vs - full.medium.vs) / full.std["vs"]) < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": np.ones((4, SAMPLES))}, "use fit_gather"),
        ({"lateral": -1}, "zero or more"),
        ({"lateral": [3, 4]}, "each of the 1 axes"),
        ({"free": ["vp", "scale"]}, "one scale"),
    ],
)
def test_mistakes(options, message):
    given = {"observed": np.ones((5, 4, SAMPLES)), "background": rt.Isotropic(*LINE[:, 0])}
    with pytest.raises(ValueError, match=message):
        inv.fit_section(**given | options, theta=THETA, wavelet=WAVELET)
