"""Amplitudes from other people's codes and from the field, fitted from isotropic starts."""

import numpy as np
import pytest

import inversion as inv
import jaxrt as rt

CRACKED = {
    "vp": 3.9,
    "vs": 2.3,
    "rho": 2.6,
    "epsilon_v": -0.19,
    "delta_v": -0.21,
    "gamma": 0.127,
    "azimuth": 35,
}
CLAYSHALE = rt.VTI(3.794, 2.074, 2.56, 0.189, 0.204, 0.175)
SANDSTONE = {"vp": 3.368, "vs": 1.829, "rho": 2.5, "epsilon": 0.110, "delta": -0.035}
P_WAVE_ANISOTROPY = [
    *("epsilon_x", "epsilon_y", "delta_x", "delta_y", "delta_z", "chi_x", "chi_y", "chi_z"),
    *("epsilon_15", "epsilon_16", "epsilon_24", "epsilon_26", "epsilon_34", "epsilon_35"),
]


@pytest.fixture
def picks(shared_data):
    return lambda name: inv.read_picks(shared_data / "picks" / f"{name}.csv")


@pytest.mark.parametrize(
    "start", [(4.0, 2.31, 2.65, 0), (3.6, 2.0, 2.4, 0), (4.3, 2.5, 2.7, 80), (3.8, 2.2, 2.5, 125)]
)
def test_all_seven_parameters_of_cracked_rock(picks, start):
    table = picks("cracked_rock")
    upper, lower = rt.Isotropic(4.0, 2.31, 2.65), rt.HTI(*start[:3], azimuth=start[3])
    fit = inv.fit_interface(
        table.observed, upper, lower, table.theta, table.phi, free=list(CRACKED), sigma=0.002
    )
    assert fit.converged
    assert fit.parameters == pytest.approx(CRACKED, abs=1e-5)
    assert fit.rival.parameters["azimuth"] == pytest.approx(125, abs=0.1)
    assert fit.misfit < fit.rival.misfit < 0.1
    assert "cannot tell the two apart" in " ".join(str(fit).split())


def test_pp_and_ps_give_vti_but_not_gamma(picks):
    table = picks("clayshale_over_sandstone")
    start, free = rt.VTI(3.6, 2.0, 2.4), [*SANDSTONE, "gamma"]
    fit = inv.fit_interface(table.observed, CLAYSHALE, start, table.theta, free=free, sigma=1e-4)
    assert fit.converged
    assert fit.parameters == pytest.approx(SANDSTONE | {"gamma": 0}, abs=1e-6)
    assert fit.unresolved == ["gamma"]
    assert fit.std["gamma"] == np.inf

    pp = table.observed | {"rps": np.full(45, np.nan)}
    alone = inv.fit_interface(pp, CLAYSHALE, start, table.theta, free=free, sigma=1e-4)
    for name in ("vp", "rho", "delta"):
        assert alone.std[name] > 30 * fit.std[name]
    assert abs(alone.correlation[0, 2]) > 0.999
    assert "delta" in alone.unresolved


def test_triclinic_sandstone_with_a_prior(picks):
    table = picks("vosges_sandstone")
    prior = {"vp": 0.5, "vs": 0.3, "rho": 0.2} | dict.fromkeys(P_WAVE_ANISOTROPY, 0.1)
    prior |= dict.fromkeys(["gamma_44", "gamma_66", "epsilon_45", "epsilon_46", "epsilon_56"], 0.1)
    upper, start = rt.Isotropic(2.4, 1.3, 2.1), rt.WeakAnisotropy(2.5, 1.5, 2.1)
    fit = inv.fit_interface(
        table.observed, upper, start, table.theta, table.phi, list(prior), 1e-5, prior
    )
    assert fit.converged
    assert np.sqrt(np.mean((fit.predicted["rpp"] - table.observed["rpp"]) ** 2)) < 1e-5
    assert 9 <= np.trace(fit.resolution) < 20
    # These two enter the linearized coefficient alone; those others do not enter it at all.
    assert not {"epsilon_16", "epsilon_26"} & set(fit.unresolved)
    assert {"epsilon_46", "epsilon_56"} <= set(fit.unresolved)
    # Mensch & Rasolofosaon's moduli. A search that keeps the mirror symmetry misses by 12 sigma.
    for name, true in {"chi_z": -1 / 14.1, "epsilon_16": 0.8 / 14.1, "rho": 2.08}.items():
        assert abs(fit.parameters[name] - true) < 3 * fit.std[name]
    assert fit.rival.parameters["chi_x"] == pytest.approx(-fit.parameters["chi_x"], abs=1e-3)
    assert "The data constrain" in str(fit)


def test_field_amplitudes_that_the_logs_do_not_explain(picks):
    table = picks("volve_trough")
    upper, start = rt.Isotropic(4.02, 1.99, 2.58), rt.VTI(2.51, 1.18, 2.27)
    fit = inv.fit_interface(
        table.observed,
        upper,
        start,
        table.theta,
        free=["scale", "delta"],
        sigma=0.002,
        prior={"delta": 0.05},
    )
    assert fit.converged
    assert 0.1 < fit.scale < 0.3
    assert fit.exceeds_noise
    assert "The misfit exceeds the stated noise" in str(fit)
