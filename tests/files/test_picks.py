"""Pick tables as people save them."""

import numpy as np
import pytest

import inversion as inv
from inversion._io.text.decoding import read_text

CLEAN = "theta,phi,rpp\n5,0,-0.125\n12.5,30,0.002\n20,60,0.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "picks.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return inv.read_picks(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", ").replace("-", "\u2212"),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        CLEAN.replace("0.002", "2E-03").replace("0.25", "+.25"),
        CLEAN.replace("12.5", '"12,5"'),
        CLEAN.replace("20", "２０"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Top reservoir, line 12\n\n" + CLEAN,
        "# " + CLEAN.replace(",", " "),
        ("Incidence (°),AZIMUTH [deg],PP\n" + BODY).encode("cp1252"),
        "Angle of incidence,Azim,R_PP\ndeg,degrees,-\n" + BODY,
        "θ,φ,PP amplitude\n" + BODY,
        "angle_deg,azimuth_deg,Rpp\n" + BODY,
        ",theta,phi,rpp\n0,5,0,-0.125\n1,12.5,30,0.002\n2,20,60,0.25\n",
        "rpp (%),phi,theta\n-12.5,0,5\n0.2,30,12.5\n25,60,20\n",
        "theta (rad),phi,rpp\n0.0872664626,0,-0.125\n0.2181661565,30,0.002\n0.3490658504,60,0.25",
    ],
)
def test_the_same_table_in_many_forms(read, content):
    picks = read(content)
    np.testing.assert_allclose(picks.theta, [5, 12.5, 20])
    np.testing.assert_allclose(picks.phi, [0, 30, 60])
    assert list(picks.observed) == ["rpp"]
    np.testing.assert_allclose(picks.observed["rpp"], [-0.125, 0.002, 0.25])


def test_blank_cells_complex_picks_and_their_noise(read):
    picks = read("angle,rpp_real,rpp_imag,rps,sigma,rps_std\n5,1,2,,0.1,\n9,3,4,5,0.2,0.3\n")
    np.testing.assert_equal(picks.observed, {"rpp": [1 + 2j, 3 + 4j], "rps": [np.nan, 5]})
    np.testing.assert_equal(picks.sigma, {"rpp": [0.1, 0.2], "rps": [np.nan, 0.3]})


def test_locations_share_their_angles_and_lose_no_pick(read):
    picks = read("Inline,Xline,angle,amp\n1,7,5,0.1\n1,8,9,0.2\n1,7,9,0.3\n1,7,9,0.4\n")
    assert picks.locations == {"Inline": ["1", "1"], "Xline": ["7", "8"]}
    np.testing.assert_equal(picks.theta, [5, 9, 9])
    np.testing.assert_equal(picks.observed, [[0.1, 0.3, 0.4], [np.nan, 0.2, np.nan]])


@pytest.mark.parametrize(
    ("content", "message", "amplitudes"),
    [
        ("angle,amp\n5,1\n9,-999.25\n", "line 3.*taken as missing", [1, np.nan]),
        ("well,angle,amp\nÅsgard,5,1\n".encode("cp1252"), "Windows-1252", [[1]]),
        ("angle,amp\n5,1\n,2\n9,3\n", "line 3.*left out", [1, 3]),
        ("angle,amp,azimut\n5,1,0\n9,2,3\n", "not using the columns 'azimut'", [1, 2]),
    ],
)
def test_what_is_passed_over_is_said(read, content, message, amplitudes):
    with pytest.warns(UserWarning, match=message):
        np.testing.assert_equal(read(content).observed, amplitudes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (BODY, "no header"),
        ("theta,rpp\n", "no numbers"),
        (b"PK\x03\x04", "spreadsheet"),
        ("offset,rpp\n100,0.1\n", "converted to angles"),
        ("theta,value\n5,0.1\n", "name it amplitude"),
        ("theta,angle,rpp\n5,6,0.1\n", "mean the same"),
        ("theta,amp,rps\n5,6,0.1\n", "which wave"),
        ("theta,mode,amp\n5,PS,0.1\n", "its own column"),
        ("theta,rpp,rps_imag\n5,1,0.1\n", "belongs to no column"),
        (CLEAN.replace("0.002", "O.002"), "line 3, column 'rpp'.*not a number"),
        (CLEAN.replace("12.5", "#DIV/0!"), "line 3, column 'theta'.*not a number"),
        (SEMICOLONS.replace("20;", "#WERT!;"), "line 4, column 'theta'.*not a number"),
        (CLEAN.replace("\n5,0,-0.125", "\n#REF!,#REF!,#REF!"), "line 2.*not a number"),
        (CLEAN.replace(".", ","), "line 2.*decimal commas"),
        (CLEAN.replace("20,", "120,"), "line 4.*±90"),
        ("theta,rpp\n0.1,1\n0.2,1\n0.3,1\n", "may be radians"),
        ("theta (m),rpp\n5,1\n", "unit 'm'"),
        ("theta,rpp,sigma\n5,1,0\n", "line 2.*positive sigma"),
        ("theta,phi,rpp\n5,0,1\n6,,1\n7,,1\n", "line 3.*every row"),
        ("cdp,theta,rpp\n1,5,1\n,6,1\n", "line 3.*every row"),
        ("well,theta,rpp\nAda,5,1\nADA,6,1\n", "line 3.*the same as 'Ada'"),
        ("well,theta,rpp\nAda,5,1\nTotal,5,1\n", "line 3.*not a pick"),
        ("cdp,theta,rpp\n" + "".join(f"{i},{i / 100},1\n" for i in range(3000)), "common bins"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes_name_the_file_the_place_and_the_remedy(read, content, message):
    with pytest.raises(ValueError, match=f"picks.csv.*{message}"):
        read(content)


def test_a_file_over_the_limit_is_refused(tmp_path):
    (path := tmp_path / "large.csv").write_text(CLEAN)
    with pytest.raises(ValueError, match="larger than the limit"):
        read_text(path, max_bytes=10)


def test_one_number_in_two_spellings_is_one_location(read):
    assert read("cdp,angle,amp\n100,5,1\n100.0,9,2\n").locations == {"cdp": ["100"]}
    with pytest.raises(ValueError, match="is '1.10' the same as '1.1'"):
        read("site,angle,amp\n1.1,5,1\n1.10,9,2\n")


def test_columns_and_units_get_any_table_through(tmp_path):
    (path := tmp_path / "picks.txt").write_text("Picks 2021 3\n0.1 10\n0.2 8\n0.3 5\n")
    picks = inv.read_picks(
        path, columns={"theta": 1, "rps": 2}, units={"angle": "rad", "amplitude": "%"}
    )
    np.testing.assert_allclose(picks.theta, np.degrees([0.1, 0.2, 0.3]))
    np.testing.assert_allclose(picks.observed["rps"], [0.1, 0.08, 0.05])
