"""Inverting waveforms, and the command that models them."""

import functools

import numpy as np
import pytest
import segyio
from click.testing import CliRunner

import inversion as inv
import jaxrt as rt
from inversion._cli import main

OFFSET = np.array([200.0, 500, 800, 1100])
WAVELET = np.asarray(rt.ricker(12, 0.01))
SHOT = {"dt": 0.01, "source_depth": 50.0, "delay": 0.12}
START = rt.Isotropic([2000.0, 2900.0], [1000.0, 1500.0], [2100.0, 2300.0])


def test_a_start_that_skips_cycles_with_a_mute_an_unknown_scale_and_unknown_noise():
    truth = START.replace(vp=[2350.0, 3200.0])
    clean = -3e15 * rt.shot_gather(truth, [330.0], OFFSET, WAVELET, samples=128, **SHOT)
    sigma = 0.003 * float(abs(clean).max())
    observed = np.random.default_rng(0).normal(clean, sigma)
    observed[0, :35] = np.nan
    given = observed, START, [300.0], OFFSET, WAVELET
    free = ["vp", "thickness", "scale"]
    fit = inv.fit_shot(*given, free=free, **SHOT)

    assert fit.converged and fit.unresolved == []
    assert fit.names == ("layer1.vp", "layer2.vp", "layer1.thickness", "scale")
    assert np.all(abs(fit.medium.vp - truth.vp) < 4 * fit.std["vp"])
    assert np.all(fit.std["vp"] < 10)
    assert abs(fit.thickness - 330) < 4 * fit.std["thickness"]
    assert abs(fit.scale + 3e15) < 4 * fit.std["scale"]
    assert np.nanmean(fit.sigma) == pytest.approx(sigma, rel=0.1)
    np.testing.assert_allclose(
        fit.derive("ip"), np.array([fit.medium.vp, fit.std["vp"]]) * START.rho
    )
    assert "layer2.vp" in str(fit)

    at_once = inv.fit_shot(*given, free=free, sigma=sigma, corners=[], max_steps=10, **SHOT)
    assert at_once.exceeds_noise
    unstated = inv.fit_shot(*given, free=free, corners=[], max_steps=10, **SHOT)
    assert unstated.unexplained > 0.5 > 100 * fit.unexplained
    assert "most of the data unexplained" in " ".join(str(unstated).split())


def test_a_shot_takes_the_prior_and_the_noise_of_gathers():
    rock, offset = START[:1], [300.0]
    observed = rt.shot_gather(rock.replace(vp=[2020.0]), [], offset, WAVELET, samples=50, **SHOT)
    sigma = 0.2 * float(abs(observed).max())

    def precision(**parts):
        fit = inv.fit_shot(
            observed, rock, [], offset, WAVELET, free=["vp"], corners=[], **parts, **SHOT
        )
        return fit.std["vp"][0] ** -2, fit.medium

    found, medium = precision(
        sigma=inv.GatherNoise(sigma, time_correlation=0.7), prior=inv.GatherPrior({"vp": 0.02})
    )
    above, below = (
        rt.shot_gather(medium.replace(vp=medium.vp + x), [], offset, WAVELET, samples=50, **SHOT)[0]
        for x in (0.5, -0.5)
    )
    covariance = sigma**2 * 0.7 ** np.abs(np.arange(50) - np.arange(50)[:, None])
    expected = (above - below) @ np.linalg.solve(covariance, above - below) + 1 / 40**2
    assert found == pytest.approx(float(expected), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": ["epsilon"]}, "unknown free parameter 'epsilon'"),
        ({"free": ["layer3.vp"]}, "unknown free parameter"),
        ({"observed": np.ones((3, 128))}, "these receivers give"),
        ({"observed": np.full((4, 128), np.nan)}, "no traces"),
        ({"free": ["vp"], "prior": {"rho": 50}}, "not free"),
        ({"free": ["vp"], "prior": {"vp": [50, 50, 50]}}, "one for each of the 2 layers"),
    ],
)
def test_mistakes_are_named(changes, message):
    given = {"observed": np.ones((4, 128)), "layers": START, "thickness": [300.0]}
    with pytest.raises(ValueError, match=message):
        inv.fit_shot(offset=OFFSET, wavelet=WAVELET, **SHOT, **given | changes)


def test_spherical_coefficients_as_the_forward_model_of_picks():
    upper, lower = rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.6, 2.0, 2.45)
    theta, forward = (
        np.arange(5.0, 61, 5),
        functools.partial(rt.spherical, frequency=20, height=0.5),
    )
    picks = forward(upper, lower, theta).rpp
    start = rt.Isotropic(3.4, 1.8, 2.3)
    fit = inv.fit_interface(picks, upper, start, theta, sigma=0.005, forward=forward, restarts=[])
    np.testing.assert_allclose([fit.lower.vp, fit.lower.vs, fit.lower.rho], [3.6, 2.0, 2.45], 1e-5)


MODEL = """
[upper]
type = "isotropic"
thickness = 0.3
vp = 2.0
vs = 1.0
rho = 2.1

[lower]
type = "isotropic"
vp = 2.9
vs = 1.5
rho = 2.3
"""
FLAGS = "--dt 0.01 --samples 128 --frequency 12 --delay 0.12 -o shot.sgy"


def run(line):
    return CliRunner().invoke(main, ["--no-cache", "shot", *line.split()])


def written():
    with segyio.open("shot.sgy", ignore_geometry=True) as file:
        words = {byte: file.attributes(byte)[:] for byte in (37, 49, 69, 71, 81)}
        return file.trace.raw[:], words, segyio.tools.dt(file)


def test_the_command_writes_segy_and_a_figure_from_a_model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(MODEL)
    result = run(f"model.toml --offset 0.2:1.1:0.3 --source-depth 0.05 --plot shot.png {FLAGS}")
    assert result.exit_code == 0, result.output
    traces, words, interval = written()
    # A unit moment is 1 GPa km³ here, and displacement is in km.
    expected = 1e15 * rt.shot_gather(START, [300.0], OFFSET, WAVELET, samples=128, **SHOT)
    np.testing.assert_allclose(traces, expected, 0, 1e-5 * abs(expected).max())
    np.testing.assert_array_equal([words[37], words[81] / abs(words[71])], [OFFSET, OFFSET])
    assert (interval, words[49][0] / -words[69][0]) == (10_000, 50)
    assert (tmp_path / "shot.png").stat().st_size > 10_000

    (tmp_path / "model.toml").write_text(MODEL.replace("thickness = 0.3", ""))
    result = run(f"model.toml --offset 0.2 --source-depth 0.05 {FLAGS}")
    assert result.exit_code == 2 and "add thickness" in result.output


def test_the_command_blocks_a_well(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    depth = np.arange(0.25, 600, 0.5)
    logs = [np.asarray(x)[(depth > 300).astype(int)] for x in (START.vp, START.vs, START.rho)]
    header = "depth (m),vp (m/s),vs (m/s),rho (kg/m3)"
    np.savetxt("well.csv", np.transpose([depth, *logs]), delimiter=",", header=header, comments="")
    result = run(f"well.csv --block 100 --offset 200:1100:300 --source-depth 50 {FLAGS}")
    assert result.exit_code == 0, result.output
    expected = rt.shot_gather(START, [300.0], OFFSET, WAVELET, samples=128, **SHOT)
    np.testing.assert_allclose(written()[0], expected, 0, 5e-3 * abs(expected).max())
