"""Backgrounds along horizons and between wells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

WELLS = [{"inline": 102, "crossline": 201}, {"inline": 102, "crossline": 208}]


@pytest.fixture(scope="module")
def gathers(example):
    return inv.read_gathers(example.stacks)


def horizon(gathers, time, rows=slice(None), words=("inline", "crossline")):
    return inv.Horizon(time[rows], **{word: gathers.locations[word][rows] for word in words})


@pytest.mark.parametrize("words", [("inline", "crossline"), ("x", "y")])
def test_a_wedge_is_rebuilt_from_one_well_and_two_horizons_with_gaps(gathers, words):
    i, j = gathers.locations["inline"] - 101, gathers.locations["crossline"] - 201
    top, base = 1.95 + 0.004 * j + 0.007 * i, 2.1 + 0.015 * j
    share = (gathers.time - top[:, None]) / (base - top)[:, None]
    vp = 3000 + 400 * np.sin(np.pi * np.clip(share, 0, 1)) ** 2
    picked = np.delete(np.arange(24), [3, 10, 11, 12])
    horizons = [horizon(gathers, time, picked, words) for time in (base, top)]
    well = {word: gathers.locations[word][15] for word in words}
    found = inv.WellBackground(gathers, [rt.Isotropic(vp[15], 1500, 2300)], [well], horizons)[:]
    assert_allclose(found.vp, vp, atol=1)


def test_wells_are_honoured_and_never_exceeded(gathers):
    logs = [rt.Isotropic(np.full(150, vp), 1500, 2300) for vp in (2500.0, 3600.0)]
    vp = inv.WellBackground(gathers, logs, WELLS)[:].vp[:, 0].reshape(3, 8)
    assert_allclose(vp[1], np.geomspace(2500, 3600, 8), rtol=1e-6)
    assert vp.min() + 1e-6 >= 2500 and vp.max() - 1e-6 <= 3600


def test_azimuths_are_averaged_the_short_way_round(gathers):
    logs = [rt.HTI(np.full(150, 3e3), 1500, 2300, gamma=0.1, azimuth=a) for a in (173.0, 1.0)]
    azimuth = inv.WellBackground(gathers, logs, WELLS)[8:16].azimuth[:, 0]
    assert_allclose(azimuth, np.linspace(173, 181, 8), atol=1e-5)


def test_a_horizon_from_elsewhere_is_refused(gathers):
    elsewhere = inv.Horizon([2.0, 2.1], inline=[1300, 1400], crossline=[1500, 1600])
    with pytest.raises(ValueError, match="its inline runs from 1300 to 1400, and theirs from 101"):
        inv.WellBackground(
            gathers, [rt.Isotropic(np.full(150, 3e3), 1500, 2300)], WELLS[:1], [elsewhere]
        )


def test_a_well_counts_only_where_it_has_logs(gathers):
    trend = np.geomspace(2500, 4000, 150)
    short = np.where(np.arange(150) < 50, 1.1 * trend, np.nan)
    logs = [rt.Isotropic(vp, 1200, 2300) for vp in (trend, short)]
    vp = inv.WellBackground(gathers, logs, WELLS)[15].vp
    assert_allclose(vp[:25], short[:25], rtol=1e-4)
    assert_allclose(vp[75:], trend[75:], rtol=1e-4)
    assert np.abs(np.diff(np.log(vp))).max() < 0.006  # A step would be a false reflection.
