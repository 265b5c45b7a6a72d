"""Facies, draws, maps and a monitor in a survey's store."""

import shutil

import numpy as np
import pytest
import segyio
import xarray as xr
from click.testing import CliRunner

import inversion as inv
import jaxrt as rt
from inversion._cli import main
from tests.gathers.segy_files import write_gathers
from tests.survey.small import THETA, TIME, WAVELET, invert

INVERT = "invert-gathers near.sgy mid.sgy far.sgy --model survey.toml -q --draws 20 -o"
NET = "--horizon top_sand.txt --above 0.02 --below 0.05 --net"


def run(line, *more, status=0):
    result = CliRunner().invoke(main, ["--no-cache", *line.split(), *more])
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(scope="module")
def made(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("answers")
    shutil.copytree(example.settings.parent, folder, dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, run(f"{INVERT} r.zarr --batch-size 8 --segy volumes")


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_store_has_facies_and_draws_that_agree_with_its_intervals(example, made, folder):
    found, truth = xr.open_zarr("r.zarr").load(), example.facies.reshape(24, -1) > 0
    assert found.facies_probability.dims == ("gather", "facies", "time")
    assert found.facies.values.tolist() == ["shale", "sand"]
    likeliest = found.facies_probability.argmax("facies").values
    assert np.mean(likeliest == truth) > 0.97 and np.mean((likeliest == truth)[truth > 0]) > 0.65
    assert "Brier score" in made[1] and np.sum(found.facies_left_out["confusion"]) > 400
    assert float(((found.ip_draws - found.ip) / found.ip_std).std()) == pytest.approx(1, abs=0.08)
    with segyio.open("volumes/facies_1_sand.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], found.facies_probability[:, 1])


def test_they_resume_as_they_began(made, folder):
    before = xr.open_zarr("r.zarr").load()
    (folder / "r.zarr" / "ip_draws" / "1.0.0").unlink()
    assert "Brier score" in run(f"{INVERT} r.zarr")
    xr.testing.assert_allclose(xr.open_zarr("r.zarr").load(), before, rtol=1e-5, atol=1e-6)
    assert "other settings (draws)" in run(f"{INVERT} r.zarr --draws 5", status=2)


def test_a_map_of_net_sand(folder):
    run(f"map r.zarr --in-time -o net.csv {NET}", "sand")
    table = np.genfromtxt("net.csv", delimiter=",", names=True)
    assert np.median(table["net_sand"]) == pytest.approx(32, abs=5)
    assert np.mean((table["p10"] <= 32.01) & (table["p90"] >= 31.99)) > 0.6
    assert (folder / "net.png").stat().st_size > 10_000
    assert "did you mean 'sand'" in run(f"map r.zarr {NET}", "snad", status=2)
    assert "window is empty" in run("map r.zarr --horizon top_sand.txt --net shale", status=2)


def test_windows_against_sums_by_hand(folder):
    found = xr.open_zarr("r.zarr").load()

    def flat(time):
        return inv.Horizon(np.full(24, time), found.inline.values, found.crossline.values)

    inside = found.sel(time=slice(2.059, 2.101))  # Eleven samples, whose cells fill the window.
    mean = inv.map_horizon("r.zarr", flat(2.058), base=flat(2.102))
    np.testing.assert_allclose(mean.value, inside.ip.mean("time"), rtol=1e-5)
    low = inside.ip_draws.mean("time").quantile(0.1, "draw")
    np.testing.assert_allclose(mean.percentiles[10], low, rtol=1e-5)
    least = inv.map_horizon("r.zarr", flat(2.08), "vp", "min", above=0.022, below=0.022)
    np.testing.assert_array_equal(least.value, inside.vp.min("time"))
    net = inv.map_horizon("r.zarr", flat(2.058), net="sand", below=0.044)
    metres = (inside.facies_probability[:, 1] * inside.vp * 0.002).sum("time")
    np.testing.assert_allclose(net.value, metres, rtol=1e-5, atol=1e-6)
    at = inv.map_horizon("r.zarr", flat(2.061), "vp_std")
    np.testing.assert_allclose(at.value, found.vp_std.interp(time=2.061), rtol=1e-5)
    assert (net.unit, at.percentiles) == ("m", {})

    (folder / "r.zarr" / "ip" / "1.0").unlink()
    with pytest.warns(UserWarning, match="8 of 24 gathers have no value"):
        assert np.isnan(inv.map_horizon("r.zarr", flat(2.08)).value[8:16]).all()
    with pytest.warns(UserWarning, match="24 of 24"):
        inv.map_horizon("r.zarr", flat(2.39), "vp", below=0.05)
    with pytest.raises(ValueError, match="outside the store's"):
        inv.map_horizon("r.zarr", flat(4.0))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"LITH"', '"FACIES"', "the wells have"), ('{0 = "shale"', '{a = "shale"', "whole code")],
)
def test_mistakes_in_the_table_of_facies(folder, old, new, message):
    settings = folder / "survey.toml"
    settings.write_text(settings.read_text().replace(old, new))
    assert message in run(f"{INVERT} other.zarr", status=2)


def test_a_monitor(survey, truth, tmp_path):
    """It lacks the last line, and the base's gather 2 is dead and 5 and 7 corrupt."""
    change = -0.15 * (abs(np.arange(len(TIME)) - 28) < 2) * (np.arange(24) >= 12)[:, None]
    after = rt.Isotropic(truth[0] * np.exp(change), *truth[1:])
    data = np.random.default_rng(1).normal(rt.synthetic_gather(after, THETA, WAVELET), 0.002)
    write_gathers(tmp_path / "later.sgy", 3 * data[:21], THETA, words={(109, "h"): 2000})
    (tmp_path / "model.toml").write_text(
        (survey / "model.toml").read_text() + "[timelapse]\nmax_shift = 0"
    )
    line = f"invert-gathers {survey}/gathers.sgy --model {tmp_path}/model.toml -q"
    output = run(f"{line} -o {tmp_path}/r.zarr --monitor {tmp_path}/later.sgy --segy {tmp_path}")
    found = xr.open_zarr(tmp_path / "r.zarr").load()
    assert "NRMS" in output and found.monitor_scale == pytest.approx(3, rel=0.03)
    assert (
        np.isnan(found.ip_change[[2, 5, 7, 21, 22, 23]]).all() and np.isfinite(found.vp[23]).all()
    )
    assert float(found.ip_change[12:21, 27:30].mean()) == pytest.approx(-0.15, abs=0.04)
    assert float(abs(found.ip_change[9:21, :15]).max()) < 0.01
    assert (tmp_path / "ip_change.sgy").exists()
    assert "other settings (monitor" in run(f"{line} -o {tmp_path}/r.zarr", status=2)
    with pytest.raises(ValueError, match="angles and the times of the base"):
        shorter = inv.read_gathers(tmp_path / "later.sgy").select(time=(2, 2.1))
        invert(survey, tmp_path / "other.zarr", monitor=shorter)
