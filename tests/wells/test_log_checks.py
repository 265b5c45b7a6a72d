"""Spikes, washouts and impossible values are left out, and real beds are not."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv
import jaxrt as rt

DEPTH = 1500 + 0.25 * np.arange(2400)


def sound_vp():
    """With a gas sand, and a hard bed of 2 m."""
    vp = 3000 * np.exp(0.05 * np.repeat(np.random.default_rng(0).normal(size=120), 20))
    vp[800:860], vp[1500:1508] = 1900, 5200
    return vp


def test_sound_logs_pass_whatever_the_size_of_the_hole():
    caliper = np.where(DEPTH < 1700, 17.5, 8.5)
    well = inv.Well(DEPTH, rt.Isotropic(sound_vp(), 1200, 2300), curves={"CALI": caliper}).checked()
    assert not well.flags
    assert_array_equal(well.medium.vp, sound_vp())
    assert not inv.Well(DEPTH, rt.Isotropic(sound_vp() / 4, 100, 1700)).checked().flags


@pytest.mark.parametrize("bit", [{}, {"BS": np.full(2400, 8.5)}])
def test_each_kind_is_flagged_left_out_and_drawn(bit):
    vp, rho, caliper = sound_vp(), np.full(2400, 2300.0), np.full(2400, 8.6)
    vp[300:302], vp[1000:1040] = 5500, 152
    rho[2000:2030], caliper[2000:2030] = 1700, 12
    well = inv.Well(DEPTH, rt.Isotropic(vp, vp / 2, rho), curves={"CALI": caliper} | bit, name="A")
    with pytest.warns(UserWarning, match=r"A: left out vp at 40 \(impossible\), vp at 2 \(spike\)"):
        checked = well.checked()
    assert_array_equal(np.flatnonzero(checked.flags["rho", "washout"]), np.arange(2000, 2030))
    assert_array_equal(np.isnan(checked.medium.vp), vp != sound_vp())
    sound = inv.Well(DEPTH, rt.Isotropic(sound_vp(), 1200, 2300))
    assert_allclose(checked.two_way_time(), sound.two_way_time(), atol=1e-3)

    timed, wavelet = checked.to_time(0.004), rt.ricker(30, 0.004)
    truth = sound.to_time(timed.time).medium
    data = np.nan_to_num(rt.synthetic_gather(truth, 0, wavelet))
    tie = inv.tie_well(data, timed.medium, 0, wavelet)
    assert_allclose(tie.scale, 1, atol=0.05)
    axes = inv.plot.tie(tie, data, 0, timed.time, flags=timed.flags, figure=Figure())
    marks = {line.get_label(): line.get_ydata() for line in axes["density"].lines}
    assert_allclose(marks["rho washout"], checked.two_way_time()[2015], atol=0.006)


def test_a_sonic_with_washouts_names_the_curve_beside_it(tmp_path):
    raw = np.where((DEPTH > 1600) & (DEPTH < 1610), 2000, 304_800 / sound_vp())
    columns = np.c_[DEPTH, raw, 304_800 / sound_vp()]
    np.savetxt(path := tmp_path / "a.txt", columns, header="DEPT(m) DTCO(us/ft) DT(us/ft)")
    with pytest.warns(UserWarning, match=r"39 impossible values, such as 152 m/s.*'vp': 'DT'"):
        well = inv.read_well(path, optional=["vs", "rho"])
    assert well.rivals == {"vp": ("DT",)}
    with pytest.warns(UserWarning, match="left out vp at 39 .* also has DT"):
        assert np.nanmin(well.checked().medium.vp) > 1800


def test_the_offset_of_a_hole_follows_its_arc():
    path = inv.Deviation.from_angles([0, 1000, 2000], [0, 0, 60], [90, 90, 90])
    radius = 1000 / np.radians(60)
    east = [0, radius * (1 - np.cos(np.radians(60))), radius / 2 + 100 * np.sin(np.radians(60))]
    assert_allclose(path.offset([500, 2000, 2100]), np.c_[east, [0, 0, 0]], atol=3)
