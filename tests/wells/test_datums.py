"""Datums, signs and rival columns: every word is understood, or else reported."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv

ROWS = "\n1000,900\n2000,1600\n"
LAS = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\n{}\n~C\nDEPT.M :\nVP.M/S :\n~A\n1000 3000\n1001 3000\n"
SONIC_ONLY = {"optional": ["vs", "rho"]}


def test_a_depth_below_sea_level_is_vertical(samples):
    well = inv.read_well(samples / "datum_well.txt", **SONIC_ONLY)
    shots = inv.read_checkshots(samples / "shots_below_sea.csv")
    with pytest.warns(UserWarning, match="taken as vertical"):
        assert_allclose(well.two_way_time(checkshots=shots)[0], 1.02)


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        ("Depth (mSS)", 1000),
        ("TVD_MSL_m", 1000),
        ("Depth (m TVD SS)", 1000),
        ("Depths in feet below mean sea level\nDepth", 304.8),
        ("TVDSS (usft)", 304.8),
        ("Water depth: 110 m\nTVD below seabed (m)", 1110),
        ("Seabed depth 110 m below MSL\nDepth (mbsf)", 1110),
        ("Depth to seabed: 110 m\nDepth (mbsf)", 1110),
        ("KB to seabed: 135 m\nKB elevation: 25 m\nTVDBML (m)", 1110),
        ("SRD: 500 m\nTVDSRD (m)", 500),
        ("Ground level 412 m AMSL\nTVD (m below GL)", 588),
    ],
)
def test_depths_are_moved_to_sea_level(saved, heading, first):
    shots = inv.read_checkshots(saved(f"{heading},TWT (ms){ROWS}"))
    assert shots.md is None
    assert_allclose(shots.vertical_depth("sea")[0], first)


@pytest.mark.parametrize(
    ("title", "elevation"),
    [
        ("Well 15/9-19, KB = 25 m, TD 3000 m", 25),
        (
            "Total depth below KB: 3000 m\nShoe below KB: 500 m\nRT elevation 100 ft above MSL",
            30.48,
        ),
        ("KB elevation (ft): 100", 30.48),
        ("KB elevation,25,m", 25),
        ("KB: 25", 25),
        ("KB: 100'", 30.48),
        ("KB: 1,250 ft", 381),
        ("KB: 1 250.5 m", 1250.5),
        ("KB: 25,125 m", 25.125),
        ("KB: 25 m\nDF: 24.5 m\nGeodetic datum: ED50", 25),
        ("KB height: 6.5 m\nGL: 412 m", 418.5),
        ("KB above ground: 6.5 m", None),
        ("Well KB-2", None),
    ],
)
def test_the_height_of_the_rig_in_a_title(saved, title, elevation):
    shots = inv.read_checkshots(saved(f"{title}\nTVDSS (m),TWT (ms){ROWS}"))
    assert shots.elevation == pytest.approx(elevation)


@pytest.mark.parametrize(
    ("items", "elevation"),
    [
        ("ELEV.M 25 :\nELEV_TYPE. KB :", 25),
        ("ELEV.FT 100 : kelly bushing", 30.48),
        ("ELEV.M 25 :\nELEV_TYPE. GL :", None),
        ("EKB.M 26 :\nEDF.M 25 :\nLMF. DF :", 25),
        ("EKB.M 420 :\nEGL.M 412 :\nLMF. GL :", 412),
        ("APD.M 6.5 :\nEPD.M 412 :", 418.5),
        ("NULL. -999.25 :\nEKB.M -999.25 :", None),
    ],
)
def test_the_height_of_the_rig_in_a_las_header(saved, items, elevation):
    text = 600 * "# A long notice.\n" + LAS.format(items)
    assert inv.read_well(saved(text), **SONIC_ONLY).elevation == pytest.approx(elevation)


@pytest.mark.parametrize(
    ("name", "tvd", "elevation"),
    [
        ("path_kb_above_ground.csv", [0, 1000, 1990], 418.5),
        ("path_high_ground.txt", [0, 800, 1600, 2400], 1650),
        ("land_deviation.csv", [0, 1000, 1955], 1600),
        ("path_two_azimuths.dev", [0, 1000, 1286.48], 31),
    ],
)
def test_paths_run_down_from_the_rig(samples, name, tvd, elevation):
    survey = inv.read_deviation(samples / name)
    assert_allclose([*survey.tvd, survey.elevation], [*tvd, elevation])


def test_checkshots_on_land_and_at_sea(samples):
    assert_allclose(inv.read_checkshots(samples / "land_shots.csv").tvd, [-1400, -600, 400])
    assert inv.read_checkshots(samples / "kb_seabed.csv").elevation == 25


def test_a_hole_that_climbs_is_not_turned_over(saved):
    text = "MD (m),TVDSS (m),VP (m/s)\n3000,2000,3000\n3500,1990,3000\n4000,1950,3000\n"
    assert_allclose(inv.read_well(saved(text), **SONIC_ONLY).tvd, [2000, 1990, 1950])


def test_a_constant_elevation_is_no_depth(samples):
    assert inv.read_well(samples / "flat_well.csv").tvd is None


def test_a_tvd_from_sea_level_shows_at_the_top_of_the_hole(samples):
    with pytest.warns(UserWarning, match="taken as from sea level"):
        survey = inv.read_deviation(samples / "path_tvd_from_sea.csv")
    assert_allclose([*survey.tvd, survey.elevation], [0, 1000, 2100, 350])


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("TVD below seabed (m),TWT (ms)", "from the seabed.*water depth"),
        ("Depth below LAT (m),TWT (ms)", "'lat' in its name"),
        ("MD below MSL (m),TWT (ms)", "from the sea.*KB"),
        ("MD (m),TWT from KB (ms)", "starts at the rig"),
        ("MD (m),TWT PS (ms)", "'ps' in its name"),
        ("MD (m),Raw TWT (ms)", "taken as vertical time"),
        ("Datum: MSL\nDepth (m),TWT (ms)", "names the sea as a datum"),
        ("Depth below datum (m),TWT (ms)", "does not say from which datum"),
        ("Datum: LAT\nTVD (m),TWT (ms)", "'Datum: LAT' is not understood"),
        ("Depths are not subsea\nDepth (m),TWT (ms)", "not subsea' is not understood"),
        ("Depths below MSL\nMD (m),TWT (ms)", "counts depths from the sea"),
        ("Times relative to LAT\nMD (m),TWT (ms)", "despite 'Times relative to LAT'"),
        ("Times are one-way\nMD (m),TWT (ms)", "though the title says one-way"),
        ("Not one-way\nMD (m),Time (ms)", "does not say which time"),
        ("KB to wellhead: 12 m\nTVDSS (m),TWT (ms)", "'KB to wellhead: 12 m' is not understood"),
    ],
)
def test_what_is_not_understood_is_reported_until_the_user_settles_it(saved, heading, message):
    with pytest.warns(UserWarning, match=message):
        inv.read_checkshots(path := saved(heading + ROWS))
    if "wellhead" not in heading:
        assert_allclose(inv.read_checkshots(path, columns={"md": 1, "twt": 2}).md, [1000, 2000])


@pytest.mark.parametrize(
    ("heading", "message"),
    [("Depths in feet\nMD (m)", "the title says ft"), ("Depth unit: yards\nMD", "yards' is not")],
)
def test_a_doubtful_unit_in_a_title_is_reported_until_the_user_settles_it(saved, heading, message):
    with pytest.warns(UserWarning, match=message):
        inv.read_checkshots(path := saved(f"{heading},TWT (ms){ROWS}"))
    assert_allclose(inv.read_checkshots(path, units={"depth": "m"}).md, [1000, 2000])


def test_two_heights_of_the_rig_give_none(saved):
    with pytest.warns(UserWarning, match="both 25 and 31"):
        shots = inv.read_checkshots(saved(f"KB: 25 m\nKB: 31 m\nTVDSS (m),TWT (ms){ROWS}"))
    assert shots.elevation is None


def test_a_title_gives_the_unit_of_a_log(saved):
    text = "Velocities in ft/s, slowness in us/m, water at 1480 m/s\nMD (m),{}\n1000,{}\n"
    for name, value, vp in (("VP", 6000, 1828.8), ("DT", 200, 5000)):
        well = inv.read_well(saved(text.format(name, value)), **SONIC_ONLY)
        assert_allclose(well.medium.vp, vp)


def test_other_logs_are_taken_for_neither_names_nor_depths(saved):
    rows = "\n1000,3000,50\n1001,3100,50\n1002,3200,51\n"
    for name in ("Well temperature", "Borehole diameter (in)", "GR (API)"):
        assert len(inv.read_well(saved(f"MD (m),VP (m/s),{name}{rows}"), **SONIC_ONLY).md) == 3
    with pytest.warns(UserWarning, match="Height above FWL is not used"):
        well = inv.read_well(saved(f"MD (m),VP (m/s),Height above FWL (m){rows}"), **SONIC_ONLY)
    assert well.tvd is None


def test_time_that_starts_above_its_datum_is_not_turned_over(saved):
    rows = "\n200,-1400,-1000\n1000,-600,-400\n2000,400,300\n"
    shots = inv.read_checkshots(path := saved("MD (m),TVDSS (m),TWT (ms)" + rows))
    with pytest.warns(UserWarning, match="both signs"):
        without_md = inv.read_checkshots(path, columns={"md": None})
    for found in (shots, without_md):
        assert_allclose([found.tvd, found.time], [[-1400, -600, 400], [-1, -0.4, 0.3]])


@pytest.mark.parametrize(
    "text", ["MD (m),INC,AZI\n0,90,0\n1000,80,45\n", "MD (ft),TVD\n0,0\n3280.84,1000\n"]
)
def test_a_hole_that_leaves_the_rig_sideways_is_reported(saved, text):
    with pytest.warns(UserWarning, match="descends only"):
        inv.read_deviation(saved(text))


@pytest.mark.parametrize("rows", ["MD (m);TVD (m)\n0;0\n1.000;1.000", "MD(m) INC\n800 0\n1.400 0"])
def test_points_that_may_group_thousands_are_reported(saved, rows):
    with pytest.warns(UserWarning, match="groups thousands|out of order") as doubts:
        inv.read_deviation(saved(rows))
    assert "line 3, column 'MD': the point in 1." in str(doubts[0].message)


def test_paths_between_stations(samples, saved):
    survey = inv.read_deviation(samples / "path_planned.csv")
    radius = 600 / np.radians(60)
    expected = [400, 800 + radius / 2, 800 + radius * np.sin(np.radians(60)) + 1180 / 2]
    assert_allclose(survey.vertical_depth([400, 1100, 2580]), expected)
    assert_allclose(expected[-1], 1886.2, atol=0.05)
    without_angles = inv.Deviation(survey.md, survey.tvd)
    assert_allclose(without_angles.vertical_depth(400), 400)


def test_a_guess_above_the_first_station_is_reported(samples, saved):
    with pytest.warns(UserWarning, match="starts at 2400 m.*guessed"):
        inv.read_deviation(samples / "path_sidetrack.csv")
    tied = inv.read_deviation(saved("MD (m),INC,AZI,TVD (m)\n2400,60,0,2100\n2500,60,0,2150\n"))
    assert_allclose(tied.vertical_depth(2450), 2125)
    with pytest.warns(UserWarning, match="path up to 1000 m is guessed"):
        tied.vertical_depth([1000, 2450])


def test_rivals_and_several_wells_are_asked_about(samples, saved):
    with pytest.raises(ValueError, match="columns={'owt': 'OWT corrected to SRD'}"):
        inv.read_checkshots(samples / "rival.csv")
    shots = inv.read_checkshots(samples / "rival.csv", columns={"owt": "OWT corrected to SRD"})
    assert_allclose(shots.time, [1.6, 1.93])
    with pytest.raises(ValueError, match="well='A'"):
        inv.read_checkshots(samples / "wells_shots.csv")
    foreign = saved((samples / "wells_shots.csv").read_text().replace("Wellbore name", "Puits"))
    for path in (samples / "wells_shots.csv", foreign):
        assert_allclose(inv.read_checkshots(path, well="B").md, [2200, 2700])
    with pytest.warns(UserWarning, match="line 4.*several wells|Puits changes") as doubts:
        inv.read_checkshots(foreign)
    assert len(doubts) == 2
    with pytest.warns(UserWarning, match="nothing in the file names the well 'B'"):
        inv.read_checkshots(saved("# Well A\nMD (m),TWT (ms)" + ROWS), well="B")
    with pytest.raises(ValueError, match="well='7'"):
        inv.read_checkshots(saved("API,MD (m),TWT (ms)\n7,900,800\n7,1000,900\n8,2000,1600\n"))
    with pytest.warns(UserWarning, match="DT and DT_CORR differ"):
        inv.read_well(saved("MD (m),DT,DT_CORR\n1000,100,90\n1001,100,91\n"), **SONIC_ONLY)


@pytest.mark.parametrize(
    "title",
    [
        "# Well G-2\n# first column: depth MD (m)\n# second column: one-way time (ms)\n\n",
        "Survey 2021 03 04\n25.0 30.1 7\nDepth and time of the shots\n",
        "Well G2\n",
        "MD TVD TWT OWT\n",
        700 * "# A long notice.\n",
    ],
    ids=range(5),
)
@pytest.mark.parametrize("delimiter", " ,")
def test_columns_by_number_get_any_table_through(saved, title, delimiter):
    path = saved(title + "1000 450\n2000 800\n3000 1100\n".replace(" ", delimiter))
    shots = inv.read_checkshots(path, columns={"md": 1, "owt": 2}, units={"depth": "m"})
    assert_allclose([shots.md, shots.time], [[1000, 2000, 3000], [0.9, 1.6, 2.2]])
    curves, units = {"depth": 1, "vp": 2}, {"depth": "m", "vp": "us/m"}
    well = inv.read_well(path, curves=curves, units=units, **SONIC_ONLY)
    assert_allclose(well.medium.vp[1], 1250)


def test_a_row_above_the_header_is_reported(saved):
    with pytest.warns(UserWarning, match="line 1: this looks like a row"):
        shots = inv.read_checkshots(
            saved("500,25\nTeufe,Zeit" + ROWS), columns={"md": 1, "twt": 2}, units={"depth": "m"}
        )
    assert_allclose(shots.md, [1000, 2000])


@pytest.mark.parametrize("heading", ["MD TWT\n# ft ms\n", "# MD,TWT\n# ft,ms\n"])
def test_units_in_a_comment_under_the_names(saved, heading):
    rows = "5000 900\n10000 1600\n".replace(" ", "," if "," in heading else " ")
    assert_allclose(inv.read_checkshots(saved(heading + rows)).md, [1524, 3048])


def test_a_marker_that_the_column_runs_through_is_a_value(saved):
    with pytest.warns(UserWarning, match="1 incomplete rows"):
        shots = inv.read_checkshots(
            saved("MD (m),TWT (ms)\n500,500\n999,999\n1500,-999" + ROWS[9:])
        )
    assert_allclose([shots.md, shots.time], [[500, 999, 2000], [0.5, 0.999, 1.6]])


RMS = """1.0
Unknown
Well 7 462480.0 5934232.0 25.0
3
MDepth CONT linear
VP UNK lin
Facies DISC 0 Shale 1 Sand
462480.0 5934232.0 975.0 1000.0 3000.0 1
462480.0 5934232.0 976.0 1001.0 3100.0 -999
"""


def test_an_rms_well_keeps_its_facies(saved):
    well = inv.read_well(saved(RMS), units={"depth": "m"}, **SONIC_ONLY)
    assert (well.name, well.elevation, well.datum) == ("Well 7", 25, "sea")
    assert_allclose([well.md, well.tvd, well.medium.vp], [[1000, 1001], [975, 976], [3000, 3100]])
    assert_allclose(well.curves["Facies"], [1, np.nan])
    in_feet = inv.read_well(saved("# Exported\n" + RMS.replace("CONT", "ft")), **SONIC_ONLY)
    assert_allclose([in_feet.md[0], in_feet.tvd[0], in_feet.elevation], [304.8, 297.18, 7.62])
    with pytest.raises(ValueError, match="line 8: 5 values for 6 columns"):
        inv.read_well(saved(RMS.replace(" 3000.0", "")), **SONIC_ONLY)


def test_published_wells_and_paths(shared_data):
    path = shared_data / "facies" / "drogon_55_33-A-1.rmswell"
    with pytest.warns(UserWarning, match="missing"):
        well = inv.read_well(path, units={"depth": "m"})
    table = np.loadtxt(path, skiprows=18)
    table[table == -999] = np.nan
    found = [well.tvd, well.md, well.medium.vp, well.medium.rho, well.curves["Facies"]]
    assert_allclose(found, table[:, [2, 3, 7, 10, 16]].T)

    path = shared_data / "formats" / "paths" / "petrel.dev"
    with pytest.warns(UserWarning, match="rig 167.9 m above the sea, and the header 127.9 m"):
        survey = inv.read_deviation(path)
    assert_allclose([survey.md, survey.tvd], np.loadtxt(path, skiprows=17)[:, [0, 4]].T)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('FSASCI 0 1 "Computed" 0 1E30 0\n', "a CPS-3 grid"),
        ("DSAA\n2 2\n0 1\n0 1\n1 2\n1 2 3 4\n", "a Surfer grid"),
        ("ncols 2\nnrows 2\n1 2\n3 4\n", "an Esri grid"),
        ("GOCAD TSurf 1\nVRTX 1 0 0 2100\n", "a GOCAD object"),
        ("   1V1.00RECORD 8192\0", "DLIS"),
        ("Landmark ASCII Wavelet\n3\n2\n4\n0\n1\n0\n", "a Landmark wavelet; read_wavelet"),
    ],
)
@pytest.mark.parametrize("read", [inv.read_well, inv.read_horizon, inv.read_picks])
def test_other_formats_are_refused_by_name(saved, read, text, name):
    with pytest.raises(ValueError, match=f"the file is {name}"):
        read(saved(text))


@pytest.mark.parametrize("delimiter", " ,")
def test_too_many_columns_are_refused(saved, delimiter):
    with pytest.raises(ValueError, match="60,000 columns are over the limit of 10,000"):
        inv.read_well(saved(3 * (delimiter.join(["1.5"] * 60_000) + "\n")))
