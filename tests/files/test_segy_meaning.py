"""What the headers of SEG-Y say of domain, place and angle, as it is read and as it is written."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

import inversion as inv
from inversion._io.segy.shot import write_shot
from tests.gathers.segy_files import write_gathers

SAMPLES = Path(__file__).parent / "samples" / "segy"
DATA = np.arange(48.0).reshape(4, 3, 4) + 1


def titled(folder, *lines):
    path = write_gathers(folder / "titled.sgy", DATA, [5, 15, 25])
    text = "".join(f"C{number:2} {line:76}" for number, line in enumerate(lines, start=1))
    path.write_bytes(text.ljust(3200).encode("cp037") + path.read_bytes()[3200:])
    return path


@pytest.mark.parametrize(
    "line",
    [
        *("Domain: DEPTH", "Sample interval: 5 m", "FIRST SAMPLE: 0 FT", "Depth (m)  min: 0"),
        *("Domain: TVDSS", "DEPTH STEP 5", "Record length: 6000 m", "Z range: 0 - 5000 m"),
    ],
)
def test_traces_in_depth_are_refused_unless_dt_is_given(tmp_path, line):
    with pytest.raises(ValueError, match="are in depth"):
        inv.read_gathers(path := titled(tmp_path, line))
    assert inv.read_gathers(path, dt=0.002).dt == 0.002
    with pytest.warns(UserWarning, match="says both"):
        inv.read_gathers(titled(tmp_path, line, "Time min: 0"))


def test_other_depths_in_a_header_do_not_count(tmp_path):
    lines = (
        "Water depth range: 90-120 m",
        "Gun depth: 6 m",
        "Spatial sample interval: 12.5 m",
        "PSDM in the depth domain, then to time",
    )
    assert len(inv.read_gathers(titled(tmp_path, *lines))) == 4


def test_a_hint_of_depth_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="'Final PSDM stack in depth', but time is taken"):
        inv.read_gathers(titled(tmp_path, "Final PSDM stack in depth"))


def test_exports_in_time_and_depth(shared_data):
    folder = shared_data / "formats" / "segy"
    assert len(inv.read_gathers(folder / "volve_time.sgy", theta=0)) == 225
    for path in (folder / "volve_depth.sgy", SAMPLES / "stack_in_depth.sgy"):
        with pytest.raises(ValueError, match="'Depth min.*are in depth"):
            inv.read_gathers(path, theta=0)


def test_renumbered_stacks_are_paired_by_place():
    paths = [SAMPLES / f"renumbered_{name}.sgy" for name in ("near", "far")]
    with pytest.warns(UserWarning, match="paired by x and y"):
        gathers = inv.read_gathers(paths, theta=[10, 30])
    for column, path in enumerate(paths):
        stack = inv.read_gathers(path, theta=0)
        rows = np.searchsorted(gathers.locations["x"], stack.locations["x"])
        assert_array_equal(gathers.locations["x"][rows], stack.locations["x"])
        assert_array_equal(gathers[rows][:, column], stack[:][:, 0])


def test_stacks_whose_coordinates_just_disagree_say_so(tmp_path):
    near = write_gathers(tmp_path / "near.sgy", DATA[:, :1], [0])
    far = write_gathers(tmp_path / "far.sgy", DATA[:, 1:2], [0], words={(71, "h"): -100})
    with pytest.warns(UserWarning, match="apart.*scalar"):
        assert_array_equal(inv.read_gathers([near, far], theta=[10, 30])[:], DATA[:, :2])


def test_a_repeated_location_is_named():
    with pytest.raises(ValueError, match="CDP 304 has two traces"):
        inv.read_gathers(SAMPLES / "stack_repeated_cdp.sgy", theta=0)


def test_gathers_without_an_angle_word_take_theta_in_order(tmp_path):
    codes = np.where(np.arange(12) == 3, 2, 1)
    path = write_gathers(tmp_path / "g.sgy", DATA, [0, 0, 0], words={(29, "h"): codes})
    gathers, expected = inv.read_gathers(path, theta=[30, 10, 20]), DATA.copy()
    expected[1, 0] = np.nan
    assert_array_equal(gathers.theta, [10, 20, 30])
    assert_array_equal(gathers[:], expected[:, [1, 2, 0]])
    with pytest.raises(ValueError, match="gather 1 has 3 traces for 2 angles"):
        inv.read_gathers(path, theta=[10, 20])
    with pytest.raises(ValueError, match="runs from 100 to 300"):
        inv.read_gathers(write_gathers(path, DATA, [100, 200, 300]), theta=[10, 20, 30])


def test_a_written_shot_has_the_words_of_revision_1(tmp_path):
    write_shot(
        path := tmp_path / "s.sgy", DATA[0], 0.004, np.array([50.0, 100, 150]), 0, (5, 0), []
    )
    with segyio.open(path, ignore_geometry=True) as file:
        assert [file.bin[byte] for byte in (3213, 3229, 3255)] == [3, 5, 1]
        assert [file.header[2][byte] for byte in (1, 89)] == [3, 1]
