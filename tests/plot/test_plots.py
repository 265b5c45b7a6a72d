"""Each plot is checked through what it has drawn."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import inversion as inv
import jaxrt as rt
from inversion import plot
from inversion.plot._waves import critical_angles

SHALE, SAND = rt.Isotropic(2, 1, 2), rt.Isotropic(4, 2.2, 2.3)
THETA, PHI = np.arange(0.0, 81, 4), np.arange(0.0, 360, 30)[:, None]
GRID = (THETA / 100 - 0.2) * np.exp(1j * np.radians(PHI / 3))
AWKWARD = r"_cost in $\nonsense$"


@pytest.fixture(autouse=True)
def every_figure_renders():
    yield
    try:
        for number in plt.get_fignums():
            plt.figure(number).savefig(io.BytesIO(), format="png", dpi=30)
    finally:
        plt.close("all")


def test_coefficient_has_modulus_phase_and_critical_angles():
    values = np.asarray(rt.exact(SHALE, SAND, THETA).rpp)
    top, bottom = plot.coefficient(values, THETA, media=(SHALE, SAND), label=AWKWARD)
    np.testing.assert_allclose(top.lines[0].get_ydata(), abs(values))
    assert bottom.lines[0].get_ydata()[-1] == pytest.approx(np.degrees(np.angle(values[-1])))
    marks = [line.get_xdata()[0] for line in top.lines[1:]]
    np.testing.assert_allclose(marks, np.degrees(np.arcsin([2 / 4, 2 / 2.2])), atol=0.01)
    assert len(top.get_legend().texts) == 1
    assert plot.coefficient(values, THETA, ax=top) is top


def test_critical_angles_of_anisotropic_media():
    lower = rt.VTI(4, 2.2, 2.3, 0.2, 0.1, 0.15)
    angle = critical_angles(SHALE, lower, 0, "P")["transmitted P"]
    assert np.sin(np.radians(angle)) == pytest.approx(2 / (4 * 1.4**0.5), abs=1e-4)
    (angle,) = critical_angles(SHALE, lower, 0, "SH").values()
    assert np.sin(np.radians(angle)) == pytest.approx(1 / (2.2 * 1.3**0.5), abs=1e-4)
    assert critical_angles(SHALE, rt.Vacuum(), 0, "SV") == pytest.approx({"reflected P": 30})


def test_maps_take_either_order_and_centre_on_zero():
    forms = [(GRID, THETA, PHI), (GRID.T, THETA[:, None], PHI.T), (GRID.T, THETA, PHI.ravel())]
    for form in forms:
        mesh = plot.coefficient_map(*form, label=AWKWARD).collections[0]
        np.testing.assert_allclose(mesh.get_array(), GRID.real)
        assert mesh.get_clim() == pytest.approx((-0.6, 0.6))
    with pytest.raises(ValueError, match="which axis"):
        plot.coefficient_map(GRID[:, :12], THETA[:12], PHI.ravel())


def test_a_polar_map_of_phase_is_cyclic():
    ax = plot.coefficient_map(GRID, THETA, PHI, part="phase", polar=True)
    mesh = ax.collections[0]
    assert (ax.name, mesh.cmap.name, mesh.get_clim()) == ("polar", "twilight", (-180, 180))
    np.testing.assert_allclose(mesh.get_array()[-1], PHI.ravel() / 3)


def test_error_map():
    shown = plot.error_map(1.02 * GRID, GRID, THETA, PHI, relative=True).collections[0].get_array()
    np.testing.assert_allclose(shown.compressed(), 2)


def test_slowness_section():
    ax = plot.slowness_section(rt.VTI(4, 2.2, 2.3, 0.2, 0.1, 0.15))
    assert [text.get_text() for text in ax.get_legend().texts] == ["P", "S1", "S2"]
    extent = np.max(ax.lines[0].get_xydata(), axis=0)
    np.testing.assert_allclose(extent, [1 / (4 * 1.4**0.5), 1 / 4])


def test_kernels():
    ax = plot.kernels({"vp": GRID[1], AWKWARD: GRID[2]}, THETA, part="imag")
    np.testing.assert_allclose(ax.lines[1].get_ydata(), GRID[2].imag)
    assert len(ax.get_legend().texts) == 2


def test_fit_and_correlation():
    theta = THETA[:7]
    observed = np.random.default_rng(0).normal(rt.exact(SHALE, SAND, theta).rpp.real, 0.01, (2, 7))
    observed[1, 3] = np.nan
    fit = inv.fit_interface(observed, SHALE, SAND, theta, PHI[:2], ["vp", "vs"], 0.01)
    top, bottom = plot.fit(fit)
    np.testing.assert_allclose(top.lines[1].get_ydata(), fit.predicted[1])
    residuals = bottom.collections[0].get_offsets()[:, 1].filled(np.nan)
    np.testing.assert_allclose(residuals, np.ravel(observed - fit.predicted) / 0.01)
    np.testing.assert_allclose(plot.correlation(fit).images[0].get_array(), fit.correlation)


def test_gather():
    ax = plot.gather(GRID.real.T, THETA, 0.004 * np.arange(12))
    np.testing.assert_allclose(ax.collections[0].get_array(), GRID.real)
    assert ax.yaxis_inverted()
    assert sum(ax.collections[0].get_clim()) == 0
    with pytest.raises(ValueError, match="shape"):
        plot.gather(GRID.real, THETA)


def test_log_with_bands():
    ax = plot.log([2.0, 3.0, 4.0], [0, 1, 2], std=[0.1, 0.2, np.inf], name=AWKWARD)
    edges = ax.collections[1].get_paths()[0].vertices[:, 0]
    assert (edges.min(), edges.max()) == pytest.approx((1.8, 3.4))
    assert plot.log([2, 2, 2], [0, 1, 2], label="start", ax=ax) is ax
    assert ax.yaxis_inverted()
