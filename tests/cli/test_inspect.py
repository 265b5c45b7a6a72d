"""`jaxrt inspect` on every kind of file, and the checks of `jaxrt shot`."""

import zipfile
from pathlib import Path

import pytest
import segyio
from click.testing import CliRunner

import inversion as inv
from inversion._cli import main

TESTS = Path(__file__).parents[1]
FEET = TESTS / "cli/samples/shot_feet.toml"


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["--no-cache", *map(str, arguments)])
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("datum_well.txt", ["logs", "VP P velocity, in m/s", "rig 350 m above sea level"]),
        ("shots_below_sea.csv", ["checkshots", "tvd 1000 to 2100 m", "counted from sea level"]),
        ("path_high_ground.txt", ["deviation", "X not used", "Assumed Z is an elevation"]),
        ("horizon_zmap.dat", ["a ZMAP grid", "1.42025 to 1.43675 s", "Warnings the grid does"]),
        ("horizon_whole_ms.txt", ["horizon", "taken as x, y, time, inline, crossline"]),
        ("wavelet_one_column.txt", ["HampsonRussell", "sample interval 0.004 s", "peak 0 s"]),
        ("hash_location.csv", ["picks", "well 2 different"]),
        ("../../files/samples/segy/renumbered_far.sgy", ["gathers, from SEG-Y", "a stack"]),
        (FEET, ["model", "vp 6500, vs 3000, rho 2.1, thickness 1000"]),
    ],
)
def test_what_was_understood_is_shown(name, parts):
    output = run("inspect", TESTS / "wells/samples" / name)
    assert [part for part in parts if part not in output] == []


def test_a_refused_file_shows_its_columns_and_takes_the_advice():
    path = TESTS / "wells/samples/rival.csv"
    assert "Columns MD" in run("inspect", path, status=2)
    assert "1.6 to 1.93 s" in run("inspect", path, "--column", "owt=OWT corrected to SRD")
    path = path.with_name("shots_described.txt")
    assert "give --kind" in run("inspect", path, status=2)
    options = ["--kind=checkshots", "--column=md=1", "--column=owt=2", "--unit=depth=ft"]
    assert "md 304.8 to 609.6 m" in run("inspect", path, *options)


def test_settings_and_stores(tmp_path):
    inv.write_example(tmp_path / "example", shape=(2, 4))
    assert "well 1: file" in run("inspect", tmp_path / "example/survey.toml")
    (tmp_path / "plain.toml").write_text("[background]\nvp = 3000\n[wavelet]\nricker = 30\n")
    assert "background: vp 3000" in run("inspect", tmp_path / "plain.toml")
    zipfile.ZipFile(TESTS / "survey/samples/survey-v1.zarr.zip").extractall(tmp_path / "old")
    store = next((tmp_path / "old").rglob(".zgroup")).parent
    assert "version 1" in (output := run("inspect", store)) and "damaged batches 0" in output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--delay 60", "--delay 60 is outside the 0.256 s"),
        ("--azimuth nan", "--azimuth nan: give a finite number"),
        ("--dt nan", "--dt nan: give a finite number"),
        ("--source-depth 1e9", "no wave from --source-depth 1e+09"),
        ("--source-depth 1e9 --receiver-depth 1e9", "they are in m"),
    ],
)
def test_a_shot_that_would_be_empty_is_refused(tmp_path, options, message):
    common = ["--offset", "500", "--samples", "64", "--source-depth", "10", "-o"]
    output = run("shot", FEET, *common, tmp_path / "s.sgy", *options.split(), status=2)
    assert message in output
    assert ("--length-unit ft" in output) == ("nan" not in options)


def test_a_shot_in_feet_is_written_in_metres(tmp_path):
    options = ["--offset=1000", "--samples=64", "--source-depth=10", "--length-unit=ft", "-o"]
    assert "Warning" not in run("shot", FEET, *options, tmp_path / "s.sgy")
    with segyio.open(tmp_path / "s.sgy", ignore_geometry=True) as file:
        assert file.header[0][37] == 305
