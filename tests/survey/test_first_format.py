"""Stores that version 0.1.0 began, with their inputs, and the stores that it finished."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from inversion._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "samples" / "begun-v1.zip", tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(name, *options):
        arguments = ["gathers.sgy", "--model", f"{name}.toml", "-o", f"{name}.zarr", "-q", *options]
        return CliRunner().invoke(main, ["--no-cache", "invert-gathers", *arguments])

    return run


@pytest.mark.parametrize("name", ["plain", "scaled", "estimated"])
def test_it_resumes_and_exports(run, name):
    begun = xr.open_zarr(f"{name}.zarr").load()
    assert_array_equal(begun.status, [0, 0, -1, -1])
    result = run(name, "--segy", "out")
    assert (result.exit_code, "4 converged" in result.output) == (0, True), result.output
    found = xr.open_zarr(f"{name}.zarr")
    with np.load(f"{name}.npz") as file:
        finished = dict(file)
    assert found.format_version == 1
    assert_array_equal(found.vp[:2], begun.vp[:2])
    # That version stopped a tenth of a standard deviation or two short of the minimum.
    assert np.max(np.abs(found.vp.values - finished["vp"]) / finished["vp_std"]) < 0.3
    assert_allclose(found.vp_std, finished["vp_std"], rtol=0.03)
    assert len(list(Path("out").iterdir())) == 6


def test_other_settings_are_still_refused(run):
    path = Path("scaled.toml")
    path.write_text(path.read_text().replace("ricker = 35", "ricker = 36"))
    result = run("scaled")
    assert (result.exit_code, "other settings (wavelet)" in result.output) == (2, True)
