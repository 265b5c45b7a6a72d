"""Stores that versions 0.1.0 and 0.2.0 began, with their inputs, and the results that they gave."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from inversion._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, request):
    samples = Path(__file__).parent / "samples"
    shutil.unpack_archive(samples / f"begun-v{getattr(request, 'param', 1)}.zip", tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(name, *options, file="gathers.sgy"):
        arguments = [file, "--model", f"{name}.toml", "-o", f"{name}.zarr", "-q", *options]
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


@pytest.mark.parametrize("run", [2], indirect=True)
@pytest.mark.parametrize("name", ["tied", "coupled", "given", "statistical"])
def test_the_second_format_resumes_and_exports(run, name):
    begun = xr.open_zarr(f"{name}.zarr").load()
    assert_array_equal(begun.status, [0] * 4 + [-1] * 8)
    # The spike spoilt that version's statistical wavelet, with which the store must go on.
    file = "spiked.sgy" if name == "statistical" else "gathers.sgy"
    result = run(name, "--segy", "out", file=file)
    assert (result.exit_code, "pending" in result.output) == (0, False), result.output
    found = xr.open_zarr(f"{name}.zarr")
    with np.load(f"{name}.npz") as finished:
        difference = (found.vp.values - finished["vp"]) / finished["vp_std"]
    # That version coupled its gathers by another method. Gather 9 may hold the spike.
    assert np.std(np.delete(difference, 9, axis=0)) < (
        0.8 if name in ("coupled", "given") else 0.05
    )
    assert found.settings == begun.settings
    assert len(list(Path("out").iterdir())) == 6


@pytest.mark.parametrize("run", [2], indirect=True)
def test_another_lateral_length_is_refused(run):
    path = Path("given.toml")
    path.write_text(path.read_text().replace("lateral = 5", "lateral = 6"))
    result = run("given")
    assert (result.exit_code, "other settings (lateral.lateral)" in result.output) == (2, True)


@pytest.mark.parametrize("run", [2], indirect=True)
def test_the_summary_counts_a_gather_with_a_spike(run):
    shutil.rmtree("given.zarr")
    result = run("given", file="spiked.sgy")
    assert "exceeds the noise at 1 of 12 gathers" in result.output
    assert_array_equal(np.flatnonzero(xr.open_zarr("given.zarr").exceeds_noise), [9])
