import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

DEPTH = np.arange(1000, 1400, 0.5)


def gradient_well(gap=slice(0)):
    vp = 2000 + 2.0 * (DEPTH - 1000)
    vp[gap] = np.nan
    return inv.Well(DEPTH, rt.Isotropic(vp, vp / 2, 2300))


def gradient_time(depth):
    return np.log(1 + (depth - 1000) / 1000)


def test_sonic_time_in_a_gradient_and_across_a_gap():
    assert_allclose(gradient_well().two_way_time(start=0.8), 0.8 + gradient_time(DEPTH), atol=1e-7)
    assert_allclose(gradient_well(slice(90, 99)).two_way_time(), gradient_time(DEPTH), atol=1e-7)


def test_checkshots_remove_the_drift_of_the_sonic():
    shots = np.array([1000, 1150, 1399.5])
    checkshots = np.c_[shots, 0.9 + 1.03 * gradient_time(shots)]
    time = gradient_well().two_way_time(checkshots=checkshots)
    assert_allclose(time, 0.9 + 1.03 * gradient_time(DEPTH), atol=1e-7)
    with pytest.raises(ValueError, match="two-way time in s"):
        gradient_well().two_way_time(checkshots=checkshots * [1, 1000])
    with pytest.raises(ValueError, match="do not reach the sonic"):
        gradient_well().two_way_time(checkshots=checkshots + [3000, 0])


def test_logs_on_the_time_axis_of_gathers():
    time = 0.98 + 0.004 * np.arange(60)
    well = gradient_well().to_time(time, start=1.002)
    assert np.isnan(well.medium.vp[:6]).all()
    assert_allclose(well.medium.vp[6:], 2000 * np.exp(time[6:] - 1.002), rtol=1e-5)
    assert_allclose(well.depth[6:], 1000 * np.exp(time[6:] - 1.002), rtol=1e-6)
    with pytest.raises(ValueError, match="outside the times"):
        gradient_well().to_time(1000 * time)


def test_resampling_averages_beds_thinner_than_a_sample():
    rho = np.where(np.arange(len(DEPTH)) % 2, 2000, 2600)
    well = inv.Well(DEPTH, rt.Isotropic(2000, 1000, rho)).to_time(0.004)
    assert_allclose(well.medium.rho[1:-1], 2300)


def test_backus_average_of_two_rocks_is_that_of_lame_constants():
    vp, vs, rho = np.array([[4000, 2500.0], [2400, 1100], [2600, 2250]])
    which = (np.arange(len(DEPTH)) % 4 == 0).astype(int)
    medium = inv.Well(DEPTH, rt.Isotropic(vp[which], vs[which], rho[which])).backus(20).medium
    share, mu = np.array([0.75, 0.25]), rho * vs**2
    lam = rho * vp**2 - 2 * mu
    c33, c44, c66 = 1 / (share @ (1 / (lam + 2 * mu))), 1 / (share @ (1 / mu)), share @ mu
    c13 = c33 * share @ (lam / (lam + 2 * mu))
    c11 = share @ (4 * mu * (lam + mu) / (lam + 2 * mu)) + c13**2 / c33
    stiffness = np.asarray(medium.stiffness)[400]
    assert isinstance(medium, rt.VTI)
    assert_allclose(stiffness[[0, 0, 2, 3, 5], [0, 2, 2, 3, 5]], [c11, c13, c33, c44, c66], 1e-9)
    assert_allclose(medium.rho[400], share @ rho)


def test_layers_of_one_shear_modulus_are_isotropic():
    vp = np.random.default_rng(0).uniform(3000, 4500, len(DEPTH))
    vp[200:260] = np.nan
    medium = inv.Well(DEPTH, rt.Isotropic(vp, 1700, 2400)).backus(10).medium
    assert np.isnan(medium.vp[201:259]).all()
    assert np.isfinite(medium.vp[:199]).all()
    assert np.nanmax(np.abs([medium.epsilon, medium.delta, medium.gamma])) < 1e-10


def test_smoothing_keeps_an_exponential_trend_and_bridges_gaps():
    vp = 2000 * np.exp(0.002 * np.arange(200))
    rough = vp * np.exp(0.1 * (-1.0) ** np.arange(200) * (np.abs(np.arange(200) - 60) < 20))
    rough[130:140] = np.nan
    vs = np.where(np.arange(200) < 3, 0, 900.0)
    smooth = inv.smooth_logs(rt.Isotropic(rough, vs, 2300), 5)
    assert_allclose(smooth.vp[20:-20], vp[20:-20], rtol=5e-3)
    assert_allclose(smooth.vs, vs)
