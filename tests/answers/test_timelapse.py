"""Two vintages, made by a convolution that shares no code with the fit."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.ndimage

import inversion as inv
import jaxrt as rt
from inversion._data.traces import Traces
from inversion._fits.timelapse.fit import compare

SAMPLES, PLACES = 120, 16
TIME, THETA = np.arange(SAMPLES), [0]
BACKGROUND = rt.Isotropic(np.full(SAMPLES, 3000.0), 1200, 2300)


def ricker(lag, frequency=28):
    return (1 - 2 * (x := (np.pi * frequency * 0.004 * lag) ** 2)) * np.exp(-x)


WAVELET = ricker(np.arange(-12, 13))


def recorded(impedance, shift, rng, frequency=28, noise=0.008):
    reflections = np.diff(impedance, prepend=impedance[..., :1]) / 2 / impedance
    reflections /= 1 - reflections
    pulses = ricker(TIME[:, None] - (TIME + shift)[..., None, :], frequency)
    hiss = scipy.ndimage.convolve1d(rng.normal(size=impedance.shape), WAVELET + (WAVELET == 1) / 2)
    return (np.einsum("...tk,...k->...t", pulses, reflections) + noise * hiss / hiss.std())[
        ..., None, :
    ]


def line(thickest, slowing=-0.2, places=PLACES, seed=1, **monitor):
    """A lens in which vp falls, and under which the monitor is late by as much as that takes."""
    rng = np.random.default_rng(seed)
    impedance = np.exp(0.06 * rng.normal(size=SAMPLES)) * np.ones((places, 1))
    thickness = thickest * np.clip(1.2 - np.linspace(-1.4, 1.4, places)[:, None] ** 2, 0, 1)
    change = slowing * np.clip(thickness - (TIME - 40), 0, 1) * (TIME >= 40)
    shift = np.cumsum(strain := np.exp(-change) - 1, axis=1) - strain
    base = recorded(impedance, 0 * shift, rng)
    return base, recorded(impedance * np.exp(change), shift, rng, **monitor), change, shift


def fitted(base, monitor, wavelet=WAVELET, **options):
    return inv.fit_timelapse(
        base, monitor, BACKGROUND, THETA, wavelet, free=["vp"], max_shift=6, **options
    )


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_change_is_better_than_that_of_two_fits_and_its_intervals_hold():
    base, monitor, change, shift = line(8)
    fit = fitted(base, 1.5 * monitor)
    found, std = fit.change("ip")
    noise = inv.GatherNoise.from_residual(
        recorded(np.ones(SAMPLES), 0 * TIME, np.random.default_rng(0)), THETA
    )
    before, after = (
        np.log(inv.fit_gather(x, BACKGROUND, THETA, WAVELET, free=["vp"], sigma=noise).medium.vp)
        for x in (base, monitor)
    )
    after = np.array([np.interp(TIME + s, TIME, log) for s, log in zip(shift, after, strict=True)])
    assert rms(found - change) < 2 / 3 * rms(after - before - change)
    assert rms(found[:, 70:]) < 0.005
    assert 0.55 < np.mean((np.abs(found - change) < std)[change != 0]) < 0.9
    assert np.mean(np.abs(found - change) < 2 * std) > 0.95
    assert rms((fit.shift - shift)[:, 65:110]) < 0.15
    assert fit.scale == pytest.approx(1.5, rel=0.04)
    assert np.median(fit.sigma) == pytest.approx(0.008, rel=0.15)
    assert np.median(fit.nrms) == pytest.approx(np.sqrt(2) * 0.008 / rms(base), rel=0.2)
    assert np.median(fit.raw_nrms) > 2 * np.median(fit.nrms) and "NRMS" in str(fit)
    np.testing.assert_allclose(np.log(fit.monitor.vp / fit.base.vp), found, atol=1e-12)
    np.testing.assert_allclose(fit.difference("vp")[0], fit.monitor.vp - fit.base.vp, atol=1e-9)


def test_known_wavelets_a_stated_zone_and_a_dead_gather():
    base, monitor, change, _ = line(8, frequency=22)
    monitor[0], base[1], monitor[1] = 0, np.nan, np.nan
    wavelets = {"base": WAVELET, "monitor": 3 * ricker(np.arange(-12, 13), 22)}
    fit = fitted(base, 3 * monitor, wavelets, change={"vp": 500.0 * (abs(TIME - 44) < 6)})
    found = fit.change("vp")[0]
    assert fit.status[1] == inv.Status.NO_DATA and fit.converged[2:].all()
    assert np.abs(found[2:, abs(TIME - 44) >= 6]).max() < 1e-12 and np.abs(found[0]).max() < 1e-3
    assert rms((found - change)[2:, 38:50]) < 0.5 * rms(change[2:, 38:50])


def test_shifts_of_several_periods_under_a_plume_and_another_wavelet():
    base, monitor, _, shift = line(30, slowing=-0.5, places=48, seed=2, frequency=24)
    found = compare(base, 2 * monitor, Traces.at(THETA, 0), WAVELET, 26)
    assert shift.max() > 2 * 9
    assert np.abs(found.shift - shift)[:, 85:98].mean() < 0.4
    assert np.abs(found.shift[:, :25]).max() < 0.4
    measured = found.matching.scale * found.matching.monitor[0]
    assert rms(measured - 2 * ricker(np.arange(-12, 13), 24)) < 0.12 * rms(measured)


def test_nothing_changed():
    base, monitor, *_ = line(0)
    assert rms(fitted(base, monitor).change("ip")[0]) < 0.005
    assert rms(fitted(base, base).change("ip")[0]) < 1e-4


class Sizes(eqx.Module):
    size: float

    def whiten(self, values):
        return values / jnp.asarray(self.size)


def test_saturation_of_a_rock_with_a_users_prior_and_noise():
    rng, theta, gas = np.random.default_rng(0), [10, 30], rt.rocks.gas(60, 20)
    start = rt.Sand(
        np.full(80, 0.25), 0.1, 1.0, k_hydrocarbon=gas.k, rho_hydrocarbon=gas.rho, mixing="patchy"
    )
    before = start.replace(porosity=0.25 + 0.015 * rng.normal(size=80))
    after = before.replace(water_saturation=np.where(abs(np.arange(80) - 40) < 3, 0.5, 1))
    base, monitor = (
        rt.synthetic_gather(rock, theta, WAVELET) + rng.normal(0, 0.002, (2, 80))
        for rock in (before, after)
    )
    options = {"change": {"water_saturation": 0.3}, "sigma": Sizes(0.002), "prior": Sizes(0.015)}
    fit = inv.fit_timelapse(base, monitor, start, theta, WAVELET, free=["porosity"], **options)
    found = fit.difference("water_saturation")[0]
    assert isinstance(fit.monitor, rt.Sand) and fit.converged and fit.misfit < 1.2
    assert found[38:43].mean() == pytest.approx(-0.5, abs=0.12) and found.max() <= 0
    assert np.abs(found[:25]).max() < 0.03 and (fit.shift == 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"monitor": np.ones((3, 1, SAMPLES))}, "locations have the shape"),
        ({"monitor": np.zeros((PLACES, 1, SAMPLES))}, "no live samples in common"),
        ({"monitor": {"rpp": np.ones((PLACES, 1, SAMPLES))}}, "both be arrays"),
        ({"wavelet": {"base": WAVELET}}, "'base' and 'monitor'"),
        ({"max_shift": -1}, "max_shift must"),
        ({"change": {"vpp": 100}}, "vpp"),
        ({"sigma": np.ones(7)}, "sigma must broadcast"),
    ],
)
def test_bad_input(changes, message):
    base, monitor, *_ = line(8)
    given = {"base": base, "monitor": monitor, "wavelet": WAVELET, "free": ["vp"]} | changes
    with pytest.raises(ValueError, match=message):
        inv.fit_timelapse(background=BACKGROUND, theta=THETA, **given)


def test_a_limit_that_is_too_small_warns():
    base, monitor, *_ = line(16)
    with pytest.warns(UserWarning, match="reach max_shift"):
        compare(base, monitor, Traces.at(THETA, 0), WAVELET, 2)
