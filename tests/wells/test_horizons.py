"""Horizons as interpretation packages export them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
from inversion._data import horizon_times

LINES = {"inline": [1300, 1302], "crossline": [1500, 1504]}
MAP = {"x": [456789.1, 456801.6], "y": [6789012.3, 6789037.3]}
XY = "456789.1 6789012.3", "456801.6 6789037.3"
FORMS = {
    "bare": ("1300 1500 2084.9\n1302 1504 2086\n", LINES),
    "title": ("Top sand, exported 2021\n1300 1500 2084.9\n1302 1504 2086\nEOD\n", LINES),
    "nulls": ("1300 1500 2084.9\n1 2 -999.25\n1 3 1e30\n1 4 0\n1 5\n1302 1504 2086\n", LINES),
    "declared null": ("# null: -5\n1300 1500 2084.9\n1 2 -5\n1302 1504 2086\n", LINES),
    "seconds": ("XL;IL;TWT [s]\n1500;1300;2,0849\n1504;1302;2,086\n1;1;\n", LINES),
    "own name": ("iline_no,xline_no,Top\n1300,1500,2084.9\n1302,1504,2086\n", LINES),
    "numbered": (
        '# 1: "Crossline"\n# 2: "Inline"\n# 3: "Z"\n# 4: "Amplitude"\n'
        "1500\t1300\t2084.9\t3\n1504\t1302\t2086\t4\n",
        LINES,
    ),
    "negative": (f'"Top A" {XY[0]} -2084.9\n"Top A" {XY[1]} -2086\n', MAP),
    "labelled": (
        f"INLINE : 1300 XLINE : 1500 {XY[0]} 2084.9\nINLINE : 1302 XLINE : 1504 {XY[1]} 2086\n",
        LINES | MAP,
    ),
    "lines last": (f"{XY[0]} 2084.9 1300 1500\n{XY[1]} 2086 1302 1504\n", LINES | MAP),
    "time last": (f"{XY[0]} 1300 1500 2084.9\n{XY[1]} 1302 1504 2086\n", LINES | MAP),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_horizon_in_many_forms(saved, form):
    text, places = FORMS[form]
    found = {k: v for k, v in vars(inv.read_horizon(saved(text))).items() if v is not None}
    assert_allclose(found.pop("time"), [2.0849, 2.086])
    np.testing.assert_equal(found, places)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A 1 1 2084\nB 1 2 2184\n", "horizon='A'"),
        ("1 1 2084\n1 1 2184\n", "line 2.*already has another time"),
        ("1 1 2084 0.3\n1 2 2085 0.2\n", "columns={'inline': 1"),
        ("inline,xline,depth (m)\n1,1,2084\n", "is a depth"),
        ("1 1 2084\n1 2 -5\n", "if one is a null"),
    ],
)
def test_ambiguous_horizons_are_refused_by_cause(saved, text, message):
    with pytest.raises(ValueError, match=message):
        inv.read_horizon(saved(text))


def test_a_published_horizon(shared_data):
    path = shared_data / "field" / "top_heimdal.txt"
    horizon = inv.read_horizon(path)
    assert_allclose(np.c_[horizon.inline, horizon.crossline, 1e3 * horizon.time], np.loadtxt(path))


SIX = 1.42025 + 0.0015 * np.arange(6)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("horizon_iesx.dat", SIX),
        ("horizon_numbered_header.dat", SIX),
        ("horizon_whole_ms.txt", [2.1, 2.104]),
        ("horizon_owt.txt", [2.0004, 2.002]),
        ("horizon_deep.txt", [9.985, 10.004, 10.01]),
        ("horizon_end_mark.poi", SIX - 0.424),
        ("horizon_cdp.csv", [2.1, 2.101]),
    ],
)
def test_exports(samples, name, time):
    assert_allclose(inv.read_horizon(samples / name).time, time)


@pytest.mark.parametrize("name", ["in_depth.dat", "depth.txt", "amplitude_only.csv"])
def test_what_is_not_time_is_refused(samples, name):
    with pytest.raises(ValueError, match="is a depth|needs a time"):
        inv.read_horizon(samples / f"horizon_{name}")


def test_a_layout_that_nothing_checks_is_reported(samples, saved):
    with pytest.warns(UserWarning, match="columns={'inline': 1, 'crossline': 2, 'time': 3}"):
        assert_allclose(inv.read_horizon(samples / "horizon_attributes.dat").time, SIX)
    for title in ("# Xline Inline Two way time", "# RMS amplitude at top", "IL XL Heimdal"):
        with pytest.warns(UserWarning, match="taken as"):
            inv.read_horizon(saved(f"{title}\n101 201 2100\n101 202 2101\n"))


@pytest.mark.parametrize(
    "title", ["Isochron", "Velocity map", "Units: m", "Z below MSL", "Domain: frequency"]
)
def test_a_title_that_does_not_suit_a_time_is_reported(saved, title):
    with pytest.warns(UserWarning, match="taken as time, though"):
        inv.read_horizon(path := saved(f"# {title}\nIL XL Z\n101 201 2100\n101 202 2101\n"))
    assert_allclose(inv.read_horizon(path, units={"time": "ms"}).time, [2.1, 2.101])


def test_an_attribute_of_the_horizon_is_not_its_name(saved):
    horizon = inv.read_horizon(saved("IL,XL,TWT,Horizon dip\n101,201,2100,3\n101,202,2101,4\n"))
    assert_allclose(horizon.time, [2.1, 2.101])


def test_the_advice_for_two_horizons_works(samples):
    with pytest.raises(ValueError, match="columns={'twt': 'Base TWT'}"):
        inv.read_horizon(path := samples / "horizon_two.csv")
    for choice in ({"columns": {"twt": "Base TWT"}}, {"horizon": "base"}):
        assert_allclose(inv.read_horizon(path, **choice).time, [2.15, 2.152])


def test_iesx_in_other_spellings_and_numbered_lines(samples, saved):
    text = (samples / "horizon_iesx.dat").read_text().replace("5.12300500E+05", "512300.5")
    text = text.replace("1420.25", "1420.2500").replace("1427.75", "1.0E+30")
    assert_allclose(inv.read_horizon(saved(text)).time, SIX[:5])
    lines = saved("Line,CDP,TWT\n7,1,2100\n7,2,2101\n8,1,2200\n")
    assert_allclose(inv.read_horizon(lines, horizon="7").time, [2.1, 2.101])


def test_grids(samples, saved):
    with pytest.warns(UserWarning, match="does not give its domain"):
        grid = inv.read_horizon(samples / "horizon_zmap.dat")
    assert_allclose(grid.time, 1.42025 + 0.0015 * np.arange(12))
    assert_allclose([grid.x[:4] - 512300, grid.y[:4] - 6412800], [[0, 0, 0, 25], [50, 25, 0, 50]])
    zmap = (samples / "horizon_zmap.dat").read_text()
    with pytest.warns(UserWarning, match="does not give its domain"):  # RMS is not r and ms.
        inv.read_horizon(saved(zmap.replace("made up", "RMS grid to ZYCOR\n! Creation time: 8")))
    with pytest.raises(ValueError, match="is a depth"):
        inv.read_horizon(saved(zmap.replace("made up", "depth map")))

    irap = "-996 2 10 20\n100 120 500 520\n3 90 100 500\n0 0 0 0 0 0 0\n2100 2101 9999900\n"
    turned = inv.read_horizon(saved(irap + "2103 2104 2105\n"), units={"time": "ms"})
    assert_allclose(turned.time, [2.1, 2.101, 2.103, 2.104, 2.105])
    assert_allclose([turned.x, turned.y], [[100, 100, 80, 80, 80], [500, 510, 500, 510, 520]])
    titled = inv.read_horizon(saved(f"One-way time\n{irap}2103 2104 2105\n"))
    assert_allclose(titled.time, 2 * turned.time)
    narrow = "! TWT\n@A, GRID, 2\n9, -99999.0, , 3, 1\n2, 2, 0, 25, 0, 25\n0, 0, 0\n@\n"
    narrow += "-1420.250-99999.00\n-1424.750-1426.250\n"
    assert_allclose(inv.read_horizon(saved(narrow)).time, [1.42025, 1.42475, 1.42625])
    with pytest.raises(ValueError, match="3 values for 6 nodes"):
        inv.read_horizon(saved(irap))
    with pytest.raises(ValueError, match="over the limit of 16,000,000"):
        inv.read_horizon(saved(irap.replace("-996 2", "-996 9000000")))


def test_published_exports(shared_data):
    folder = shared_data / "formats" / "horizons"
    table = np.loadtxt(folder / "Segment_ILXL_Multi-line-header.dat")
    for name in ("Segment_ILXL_Multi-line-header.dat", "Segment_IESX.dat"):
        found = inv.read_horizon(folder / name)
        assert_allclose(
            np.c_[found.inline, found.crossline, 1e3 * found.time], table[:, :3], 0, 0.0051
        )
    with pytest.warns(UserWarning, match="taken as x, y, time"):
        assert len(inv.read_horizon(folder / "Segment_XY_No-header_NULLs.dat").time) == 825
    line = inv.read_horizon(folder / "IESX2D_horizon_extract.txt", horizon="276-109::normTOv")
    assert_allclose([line.x[0], line.time[0]], [419846.879, 2.74285])
    with pytest.raises(ValueError, match="is a depth"):
        inv.read_horizon(folder / "ijxyz1.dat")
    zmap = inv.read_horizon(folder / "zmap_example.zmap", units={"time": "ms"})
    assert_allclose([len(zmap.time), zmap.y[0], zmap.time[0]], [17, 5925787, 0.0418596])
    irap = inv.read_horizon(folder / "ib_test_horizon2.gri", units={"time": "ms"})
    raw = np.fromfile(folder / "ib_test_horizon2.gri", ">f4")
    assert_allclose([irap.x[0], irap.y[0], 1e3 * irap.time[0]], raw[[3, 5, 26]])


def test_a_horizon_by_cdp_is_looked_up_along_its_line():
    horizon = inv.Horizon([2.0, 2.1], cdp=[10, 20])
    times = horizon_times.horizon_times(horizon, {"cdp": np.array([10, 12, 20])})
    assert_allclose(times, [2, 2.02, 2.1])


def test_the_picks_around_a_few_places_give_the_times_that_all_do(monkeypatch):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 1000, (2, 5000))
    is_picked = np.hypot(x - 400, y - 500) > 250
    horizon = inv.Horizon(rng.uniform(2, 3, is_picked.sum()), x=x[is_picked], y=y[is_picked])
    places = dict(zip("xy", rng.uniform(-5, 1005, (2, 50)), strict=True))
    expected = horizon_times.horizon_times(horizon, places)
    around, used = horizon_times._around, []
    monkeypatch.setattr(horizon_times, "_MANY_PICKS", 0)
    monkeypatch.setattr(horizon_times, "_around", lambda *a: used.append(around(*a)) or used[0])
    assert_allclose(horizon_times.horizon_times(horizon, places), expected)
    assert len(used[0]) < len(horizon.time) / 4
