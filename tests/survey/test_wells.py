"""From the files of a made-up survey to a volume, by the command line."""

import json
import re
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import inversion as inv
from inversion._cli import main
from inversion._cli.survey_figures import of_sections
from inversion._io.store.reading import Store
from inversion._survey.job.reading import read_job
from inversion._survey.job.survey_tie import tie_survey
from inversion._survey.job.tie_files import write_tie_files
from tests.gathers.segy_files import write_traces

STACKS = ["near.sgy", "mid.sgy", "far.sgy"]
TO_STORE = ["--model", "survey.toml", "-o", "r.zarr"]


def run(command, *options, files=STACKS, model="survey.toml"):
    result = CliRunner().invoke(main, ["--no-cache", command, *files, "--model", model, *options])
    assert result.exit_code == 0, (result.output, result.exception)
    return result


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


@pytest.fixture
def folder(example, tmp_path, monkeypatch):
    shutil.copytree(example.settings.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def impedance(example):
    return np.array(example.medium.vp * example.medium.rho).reshape(24, -1)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def keep_first_well(path):
    text = path.read_text()
    edit(path, text[text.index('[[wells]]\nfile = "B') : text.index("[background]")], "")


def test_the_tie_finds_the_misties_and_writes_files_that_correct_them(folder, example):
    wells = json.loads(run("tie", "-o", "ties", "--json").stdout)["wells"]
    assert [well["name"] for well in wells] == list(example.misties)
    assert_allclose([well["shift"] for well in wells], [*example.misties.values()], atol=0.002)
    assert all(0.8 < well["validated"] <= well["correlation"] for well in wells)
    wavelet = inv.read_wavelet("ties/wavelet.csv", 0.004, theta=[10, 22, 34])
    assert rms(wavelet - example.wavelet) < 0.25 * rms(example.wavelet)
    assert (folder / "ties" / "B.png").read_bytes().startswith(b"\x89PNG")
    tied = tomllib.loads((folder / "ties" / "tied.toml").read_text())
    assert [tied["wells"][0][key] for key in ("file", "checkshots")] == [
        "../A.las",
        "A_time_depth.csv",
    ]

    again = read_job("ties/tied.toml", example.stacks, max_shift=0.02).tie_figures()
    for before, after in zip(wells, again, strict=True):
        assert abs(after["shift"]) < 0.001
        assert after["correlation"] > before["correlation"] - 0.03


def test_a_volume_that_the_wells_confirm_blind(folder, example, impedance):
    output = run("invert-gathers", "-o", "r.zarr", "-q", "--plot", "sections.png").output
    assert "24 converged" in output and "poor" not in output
    found = xr.open_zarr("r.zarr")
    error = np.log(found.ip.values / impedance)
    assert 0.5 < np.mean(np.abs(error) < found.ip_std / found.ip) < 0.9
    scores = found.leave_one_out
    assert [(s["well"], s["quantity"]) for s in scores[:2]] == [("A", "ip"), ("A", "vp_vs")]
    for score in scores[::2]:
        assert score["result"] < 0.7 * score["background"]
        assert f"{score['result']:.3f}" in output
    # Near a well, that well's own background helps, so the blind error is the larger.
    assert rms(error) < rms([score["result"] for score in scores[::2]]) < 2 * rms(error)
    assert (folder / "sections.png").stat().st_size > 50_000

    write_tie_files(read_job("survey.toml", example.stacks), folder)
    run("invert-gathers", "-o", "tied.zarr", "-q", model="tied.toml")
    assert rms(np.log(xr.open_zarr("tied.zarr").ip / found.ip)) < 0.4 * rms(error)


def test_nothing_of_a_well_enters_its_own_score(folder):
    """Scaling its density leaves its reflections alone, and so can only add to its errors."""

    def score():
        run("invert-gathers", "-o", "r.zarr", "-q", "--overwrite")
        return xr.open_zarr("r.zarr").leave_one_out[0]

    header, rows = (folder / "A.las").read_text().split("~ASCII\n")
    curves = np.loadtxt(rows.splitlines()) * [1, 1, 1, np.exp(0.2), 1]
    np.savetxt("A.las", curves, "%.4f", header=header + "~ASCII", comments="")
    found = score()
    assert_allclose([found["background"], found["result"]], 0.2, atol=0.03)
    assert found["coverage"] < 0.05


def test_a_poor_tie_does_no_harm_and_says_so(folder, impedance):
    """The wells are those of other beds, from which the sand is cut by the range of times."""
    other = inv.write_example(folder / "other", shape=(3, 8), seed=1)
    keep_first_well(other.settings)
    edit(other.settings, 'horizons = ["top_sand.txt"]', "")
    edit(other.settings, "crossline = 204", "crossline = 204\ntimes = [2.13, 2.4]")
    options = {"model": str(other.settings)}
    last = run("invert-gathers", "-o", "r.zarr", "-q", **options).output.splitlines()[-1]
    found = xr.open_zarr("r.zarr")
    assert "The tie is poor at A" in last and "falls back towards the background" in last
    assert (found.warning, found.wells[0]["is_poor"]) == (last, True)
    background = found.vp_background * found.rho_background
    assert rms(np.log(found.ip / impedance)) < 1.02 * rms(np.log(background.values / impedance))
    assert "The tie is poor" in run("tie", "-o", "ties", **options).output
    assert not (folder / "ties" / "tied.toml").exists()


def without_shear(folder):
    for name in "ABC":
        edit(folder / f"{name}.las", "DTS.us/ft : Shear slowness", "GR.gAPI : Gamma ray")


def test_wells_without_shear(folder):
    without_shear(folder)
    output = run("invert-gathers", "-o", "r.zarr", "-q").output
    assert "B: filled vs by the mudrock relation" in output
    found = xr.open_zarr("r.zarr")
    assert {score["quantity"] for score in found.leave_one_out} == {"ip"}
    assert all(score["result"] < 0.8 * score["background"] for score in found.leave_one_out)
    prior = found.settings["prior"]
    assert (prior["std"]["vs"], prior["correlation"]["vp, vs"]) == (0.085, 0.9)


def test_a_full_stack_gives_impedance_in_a_window_from_a_horizon(folder, impedance):
    without_shear(folder)
    keep_first_well(folder / "survey.toml")
    near = inv.read_gathers("near.sgy")
    words = {189: near.locations["inline"], 193: near.locations["crossline"], (109, "h"): 1800}
    write_traces("full.sgy", near[:][:, 0], words)
    window = '[gathers]\nwindow = {horizon = "top_sand.txt", above = 0.1, below = 0.2}'
    edit(folder / "survey.toml", '[output]\nderived = ["ip", "vp_vs"]', window)
    output = run("invert-gathers", "-o", "r.zarr", "-q", "--segy", "out", files=["full.sgy"]).output
    assert "impedance alone" in output and "filled" not in output
    found = xr.open_zarr("r.zarr")
    assert "vs" not in found
    below = found.time.values - inv.read_horizon("top_sand.txt").time[:, None]
    is_known = np.isfinite(found.ip.values)
    assert is_known[(below > -0.097) & (below < 0.197)].all()
    assert not is_known[(below < -0.103) | (below > 0.203)].any()
    assert rms(np.log(found.ip / impedance)) < 0.5 * np.log(impedance[is_known]).std()


def test_the_example_replaces_only_itself(tmp_path):
    for _ in range(2):
        result = CliRunner().invoke(main, ["--no-cache", "example", str(tmp_path)])
        assert (result.exit_code, "jaxrt tie" in result.output) == (0, True)
    (tmp_path / "survey.toml").write_text("mine")
    with pytest.raises(FileExistsError, match="survey.toml"):
        inv.write_example(tmp_path)


@pytest.mark.filterwarnings("ignore::UserWarning")  # The published files have gaps.
def test_volve_ties_from_its_published_files(shared_data, tmp_path):
    """Its logs are hardly longer than the wavelet, and are known to be about 13 ms early."""
    (tmp_path / "volve.toml").write_text(
        f"""
        gathers = {{angles = [5, 35], times = [2.3, 2.8]}}
        wavelet = {{ricker = 15}}
        [well]
        file = '{shared_data}/wells/volve_15_9-19.las'
        checkshots = '{shared_data}/field/volve_checkshots.txt'
        deviation = '{shared_data}/field/volve_deviation.txt'
        """
    )
    files = [shared_data / "seismic" / "volve_gather.sgy"]
    (found,) = read_job(tmp_path / "volve.toml", files, only_ties=True).tie_figures()
    assert found["correlation"] > 0.75 and not found["is_poor"], found
    assert found["shift"] == pytest.approx(0.013, abs=0.005)


def test_other_ways_to_give_wells_and_a_wavelet(folder, example):
    """A is found by its coordinates, B is upscaled, and C lies outside, with its own traces."""
    gathers, settings = inv.read_gathers(STACKS), folder / "survey.toml"
    write_traces("C.sgy", gathers[17], {37: gathers.theta, (109, "h"): 1800})
    edit(settings, "inline = 102\ncrossline = 204", "x = 505108\ny = 6002541")
    edit(settings, "inline = 101", "backus = 6\ninline = 101")
    edit(settings, "inline = 103\ncrossline = 202", 'seismic = "C.sgy"')
    edit(settings, "estimate = 31", "statistical = 31\nphase = 20")
    job = read_job(settings, example.stacks)
    assert [well.row for well in job.wells] == [11, 6, None]
    shifts = [well["shift"] for well in job.tie_figures()]
    assert_allclose(shifts, [*example.misties.values()], atol=0.002)
    edit(settings, "x = 505108", "x = 505.108")
    with pytest.raises(ValueError, match=r"line 4, \[wells\]: the nearest gather is 504"):
        read_job(settings, example.stacks)


def test_checkshots_beyond_the_limit_are_named_with_the_polarity(folder, example):
    for name, mistie in example.misties.items():
        shots = inv.read_checkshots(path := f"{name}_checkshots.csv")
        inv.write_checkshots(path, replace(shots, time=shots.time + mistie - 0.032))
    edit(folder / "survey.toml", "estimate = 31", "ricker = 28\nphase = 20")
    output = run("tie", "-o", "ties").output
    assert output.count("A better match lies beyond the limit of 24 ms: at +32 ms") == 3
    assert "reversed polarity" in output


def test_a_well_that_is_logged_at_the_top_leaves_the_rest_to_the_others(folder, impedance):
    header, rows = (folder / "B.las").read_text().split("~ASCII\n")
    rows = rows.splitlines()[:480]
    header = re.sub(r"STOP.m \S+", f"STOP.m {rows[-1].split()[0]}", header)
    (folder / "B.las").write_text(header + "~ASCII\n" + "\n".join(rows))
    run("invert-gathers", "-o", "r.zarr", "-q")
    found = xr.open_zarr("r.zarr").isel(gather=6, time=slice(90, None))
    assert abs(np.mean((found.ip - impedance[6, 90:]) / found.ip_std)) < 1


def test_a_later_run_reports_the_held_out_figure_and_what_it_uses(folder):
    first = tie_survey(STACKS, "survey.toml")
    first.write("ties")
    edit(folder / "ties" / "tied.toml", f"sigma = {first.noise.sigma}", "sigma = 123")
    again = tie_survey(STACKS, "ties/tied.toml")
    assert_allclose(*([well["validated"] for well in x.wells] for x in (first, again)), atol=1e-3)
    assert str(again).count("noise 123 as stated, scale 1 as stated") == 3


def test_a_tie_never_replaces_its_inputs_nor_leaves_stale_settings(folder):
    (folder / "A_checkshots.csv").rename(table := folder / "A_time_depth.csv")
    edit(folder / "survey.toml", "A_checkshots", "A_time_depth")
    before, tied = table.read_text(), tie_survey(STACKS, "survey.toml")
    with pytest.raises(ValueError, match=r"A_time_depth\.csv: the tie reads this"):
        tied.write(".")
    assert (table.read_text(), (folder / "wavelet.csv").exists()) == (before, False)
    assert folder.joinpath(tied.write("ties")[-1]) == folder / "ties" / "tied.toml"
    edit(folder / "survey.toml", "[[wells]]", "[[wells]]\nvalidated = 0.1")
    tie_survey(STACKS, "survey.toml").write("ties")
    assert not (folder / "ties" / "tied.toml").exists()


def test_a_dead_gather_at_a_well_is_named_and_the_tie_goes_on(folder):
    gathers = inv.read_gathers(STACKS)
    words = {189: gathers.locations["inline"], 193: gathers.locations["crossline"]}
    words = {byte: np.repeat(x, 3) for byte, x in words.items()}
    words |= {37: np.tile(gathers.theta, 24), (109, "h"): 1800}
    for dead, message, names in (
        (np.arange(24) == 17, "C: its gather is dead, so it is tied at", "ABC"),
        (
            ~np.isin(np.arange(24), [5, 6, 7, 12]),
            "C: the gathers there are dead|A: its gather",
            "AB",
        ),
    ):
        write_traces("dead.sgy", (gathers[:] * ~dead[:, None, None]).reshape(72, -1), words)
        with pytest.warns(UserWarning, match=message):
            assert "".join(tie_survey("dead.sgy", "survey.toml").ties) == names


def test_a_resumed_run_does_not_tie_again_and_wells_on_a_line_share_a_section(folder, monkeypatch):
    edit(folder / "survey.toml", "inline = 101", "inline = 102")
    first = CliRunner().invoke(main, ["--no-cache", "invert-gathers", *STACKS, *TO_STORE])
    assert first.output.index("Tying the wells") < first.output.index("At A")
    whole = xr.open_zarr("r.zarr").load()
    assert len(of_sections(read_job("survey.toml", STACKS), Store("r.zarr")).axes) == 2 * 6
    (folder / "r.zarr" / "vp" / "0.0").unlink()
    with monkeypatch.context() as patch:
        patch.setattr("inversion._survey.job.calibration.tie_wells", None)
        again = run("invert-gathers", "-o", "r.zarr", "-q")
    assert again.stdout == first.stdout
    xr.testing.assert_identical(xr.open_zarr("r.zarr").load(), whole)
    shots = inv.read_checkshots("B_checkshots.csv")
    inv.write_checkshots("B_checkshots.csv", replace(shots, time=1.005 * shots.time))
    refused = CliRunner().invoke(main, ["--no-cache", "invert-gathers", *STACKS, *TO_STORE])
    assert (refused.exit_code, "other settings" in refused.output) == (2, True)
