"""Checkshots, deviation surveys, and the kinds of depth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

DEPTH = np.arange(2000, 2480.1, 0.5)
ROCK = rt.Isotropic(np.full(len(DEPTH), 3200.0), 1600, 2300)


@pytest.mark.parametrize("name", ["shots_one_way.csv", "shots_petrel.txt", "shots_time.csv"])
def test_exported_checkshots(samples, name):
    shots = inv.read_checkshots(samples / name)
    assert_allclose([shots.md, shots.time], [[1000, 2000], [0.9, 1.6]])


@pytest.mark.parametrize(
    "text",
    [
        "Depth (ft)\tOne-way time (s)\n3280.84\t0.45\n6561.68\t0.8\n",
        "MD TVDSS OWT Vavg\nm m ms m/s\n1000 975 450 2166\n2000 1975 800 2468\n",
        "TWT(ms);MD(m);TVD(m)\n1600,0;2000;\n900,0;1000;\n",
        "MD (m),TWT (us)\n1000,900000\n2000,1600000\n",
        "One-way times in ms, depths in ft\nDepth Time\n3280.84 450\n6561.68 800\n",
        "MD (m);TWT (ms)\n1000;900 ms\n2000;1600 ms\n",
        "# MD(m) OWT(s) MD(m) OWT(s)\n# 1000 0.45 2000 0.8\n",
    ],
    ids=range(7),
)
def test_the_same_checkshots_in_many_forms(saved, text):
    shots = inv.read_checkshots(saved(text))
    assert_allclose([shots.md, shots.time], [[1000, 2000], [0.9, 1.6]], 1e-6)


def test_doubtful_checkshots_say_so(samples, saved):
    with pytest.warns(UserWarning, match="left out, from line 3"):
        assert_allclose(inv.read_checkshots(samples / "shots_blank_cell.csv").time, [0.9, 1.6])
    with (
        pytest.raises(ValueError, match="thousands separators"),
        pytest.warns(UserWarning, match="groups thousands"),
    ):
        inv.read_checkshots(samples / "shots_thousands.csv")
    with pytest.raises(ValueError, match="columns={'md': 1, 'twt': 2}"):
        inv.read_checkshots(bare := saved("1000 450\n2000 800\n"))
    shots = inv.read_checkshots(bare, columns={"md": 1, "owt": 2}, units={"depth": "m"})
    assert_allclose(shots.time, [0.9, 1.6])


def test_written_checkshots_keep_their_datums(tmp_path):
    shots = inv.Checkshots([0.9, 1.6], [1000, 2100], [975, 1975], datum="sea", elevation=25)
    inv.write_checkshots(tmp_path / "shots.csv", shots)
    back = inv.read_checkshots(tmp_path / "shots.csv")
    assert_allclose([back.time, back.md], [shots.time, shots.md])
    assert_allclose([back.vertical_depth("sea"), back.tvd], [[975, 1975], [1000, 2000]])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[2000, 0.8], [2480, 0.95]], "look one-way"),
        ([[2000, 3.2], [2480, 3.8]], "doubled twice"),
        ([[2000, 0.5], [2480, 0.6]], "look like feet"),
    ],
)
def test_checkshots_are_checked_against_the_sonic(rows, cause):
    with pytest.raises(ValueError, match=cause):
        inv.Well(DEPTH, ROCK).two_way_time(checkshots=rows)


def test_velocities_in_kilometres_say_so():
    with pytest.warns(UserWarning, match="km/s"):
        time = inv.Well(DEPTH, ROCK.replace(vp=ROCK.vp / 1e3, vs=1.6)).two_way_time()
    assert_allclose(time[-1], 0.3)


def test_time_comes_from_vertical_depth(samples):
    well = inv.read_well(samples / "md_and_tvd.las")
    assert_allclose(well.two_way_time(), [0, 2 * 50 / 3048])


def test_like_depths_are_matched(samples, saved):
    shots = inv.read_checkshots(saved("MD (m),TVD (m),TWT (s)\n2800,2400,2\n3200,2600,2.1312\n"))
    for curves in ({}, {"depth": "TVD"}):
        well = inv.read_well(samples / "md_and_tvd.las", curves=curves)
        assert_allclose(well.two_way_time(checkshots=shots), [2.0656, 2.0984], 1e-5)
    vertical = inv.Well(DEPTH, ROCK, tvd=DEPTH)
    with pytest.warns(UserWarning, match="checkshots are in measured depth"):
        vertical.two_way_time(checkshots=inv.Checkshots([1.6, 1.9], md=[2000, 2480]))


def test_datums_are_kept_apart(saved):
    text = "TVDSS (m),TWT (s)\n1975,1.6\n2455,1.9\n"
    with pytest.raises(ValueError, match="elevation="):
        inv.Well(DEPTH, ROCK, tvd=DEPTH).two_way_time(checkshots=inv.read_checkshots(saved(text)))
    for height, title in ((25, ""), (None, "KB elevation: 25.0 m\n")):
        well = inv.Well(DEPTH, ROCK, tvd=DEPTH, elevation=height)
        time = well.two_way_time(checkshots=inv.read_checkshots(saved(title + text)))
        assert_allclose(time, 1.6 + (DEPTH - 2000) / 1600)


def test_minimum_curvature_follows_a_circle():
    md = np.array([0, 300, 700, 1400.0])
    survey = inv.Deviation.from_angles(md, np.degrees(md / 1000), np.full(4, 70))
    assert_allclose(survey.tvd, 1000 * np.sin(md / 1000))


@pytest.mark.parametrize(
    "text",
    [
        "MD(m) Inc(°) Azi(°)\n0 0 0\n500 0 0\n900 60 200\n1100 60 200\n",
        "MD (m),TVD (m)\n0,0\n900,850\n1100,950\n",
        "MD (m),TVDSS (m)\n0,-25\n900,825\n1100,925\n",
    ],
    ids=range(3),
)
def test_a_deviation_survey_shortens_the_time(samples, saved, text):
    well = inv.read_well(samples / "tab.las", deviation=saved(text))
    assert_allclose(well.two_way_time()[-1], 2 * np.cos(np.radians(60)) / 3048, 0.15)


def test_missing_logs_are_filled_by_named_relations():
    vs = np.where(DEPTH < 2100, np.nan, 1700)
    with pytest.warns(UserWarning, match="vs by the mudrock .* 200 and rho by the gardner .* 961"):
        medium = inv.Well(DEPTH, ROCK.replace(vs=vs, rho=np.nan)).fill().medium
    assert_allclose(medium.vs, 1700)
    assert_allclose(medium.rho, 230 * (3200 / 0.3048) ** 0.25, 2e-3)  # Gardner's own, in ft/s.
    with pytest.warns(UserWarning, match="mudrock"):
        medium = inv.Well(DEPTH, ROCK.replace(vs=np.nan)).fill().medium
    assert_allclose(1.16 * medium.vs + 1360, 3200)
    with pytest.raises(ValueError, match="sandstone"):
        inv.Well(DEPTH, ROCK).fill(vs="sand")


@pytest.mark.filterwarnings("ignore:.*(repeat a depth|left out|has no unit|not physical)")
def test_published_checkshots_agree_with_their_surveys_and_sonics(shared_data):
    field = shared_data / "field"
    boreas = inv.read_checkshots(field / "boreas_1_checkshots.txt")
    assert_allclose([boreas.md[1], boreas.tvd[1], boreas.time[1]], [522.3, 501.2, 0.6554])
    along = inv.read_deviation(field / "boreas_1_deviation.txt").vertical_depth(boreas.md)
    assert_allclose(along - boreas.tvd, 21.1, atol=0.3)

    torosa = inv.read_checkshots(field / "torosa_1_time_depth.las")
    assert_allclose([torosa.md[1], torosa.tvd[1], torosa.time[1]], [20.9424, 0.1524, 2e-4])
    assert (
        2.9 < np.nanmax(inv.read_well(field / "torosa_1.las").two_way_time(checkshots=torosa)) < 3.1
    )

    volve = inv.read_checkshots(field / "volve_checkshots.txt")
    assert_allclose([volve.tvd[1], volve.time[1], volve.elevation], [1078.3, 1.1022, 25])
    logs = shared_data / "wells" / "volve_15_9-19.las"
    well = inv.read_well(logs, deviation=field / "volve_deviation.txt")
    start = inv.read_well(shared_data / "seismic" / "volve_tied_logs.csv").time[0]
    assert_allclose(well.two_way_time(checkshots=volve)[0] + 0.013, start, atol=0.008)
