import equinox as eqx
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import jaxrt as rt
from inversion._cli import main
from inversion._survey.job.reading import read_job
from tests.gathers.segy_files import write_traces
from tests.survey.small import COUNT, MODEL, TIME, WAVELET

WELL = '[well]\nfile = "well.csv"\ninline = 11\ncrossline = 21\n'
AT_WELL = WELL + "[background]\nsmooth = 0.03\n[wavelet]\nricker = 35\nsamples = 13\n"
SAND = 'type = "sand"\nporosity = 0.2\nclay = 0.1\nwater_saturation = 1'


def save(path, header, *columns):
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")


@pytest.fixture
def folder(tmp_path, truth, monkeypatch):
    save(tmp_path / "well.csv", "twt_s,vp_m_s,vs_m_s,rho_kg_m3", TIME, *truth[:, 4])
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(survey, folder):
    def run(model, *options):
        (folder / "model.toml").write_text(model)
        arguments = [str(survey / "gathers.sgy"), "--model", "model.toml", "-o", "r.zarr", "-q"]
        return CliRunner().invoke(main, ["--no-cache", "invert-gathers", *arguments, *options])

    return run


@pytest.fixture
def read(survey, folder):
    def read(model):
        (folder / "model.toml").write_text(model)
        return read_job(folder / "model.toml", [survey / "gathers.sgy"]).arguments()

    return read


def test_from_a_well_to_segy(run, folder, truth):
    result = run(AT_WELL, "--segy", "volumes")
    assert result.exit_code == 0, result.output
    assert "At the well: correlation 1.00, validated 1.00" in result.output
    assert "21 converged" in result.output
    found = xr.open_zarr(folder / "r.zarr")
    assert_allclose(found.sigma[0], 0.002, rtol=0.15)
    impedance = np.log(truth[0, 4] * truth[2, 4])
    assert np.std(np.log(found.vp[4] * found.rho[4]) - impedance) < 0.25 * impedance.std()
    assert (folder / "volumes" / "rho_std.sgy").exists()
    assert run(AT_WELL, "--segy", "volumes").exit_code == 0
    refused = run(MODEL)
    assert (refused.exit_code, "other settings" in refused.output) == (2, True)
    assert run(MODEL, "--overwrite").exit_code == 0


def test_a_run_in_which_nothing_converges_fails(run):
    result = run(MODEL.replace("ricker", "scale = 1e-6\nricker").replace("0.002", "1e-9"))
    assert (result.exit_code, "wavelet's scale" in result.output) == (1, True)


def test_a_well_in_depth_with_checkshots_and_an_estimated_wavelet(read, folder, truth):
    fine = np.linspace(TIME[0] - 0.01, TIME[-1] + 0.01, 900)
    logs = [np.interp(fine, TIME, log) for log in truth[:, 4]]
    depth = 1500 + np.cumsum(logs[0]) * (fine[1] - fine[0]) / 2
    save(folder / "well.csv", "depth_m,vp_m_s,vs_m_s,rho_kg_m3", depth, *logs)
    save(folder / "shots.csv", "depth_ft,twt_ms", depth[::200] / 0.3048, 1e3 * fine[::200])
    model = AT_WELL.replace("ricker = 35\nsamples", "estimate")
    job = read(model.replace("inline", 'checkshots = "shots.csv"\ninline'))
    assert np.corrcoef(job["wavelet"][0], WAVELET)[0, 1] > 0.95


def test_volumes_units_a_wavelet_file_and_a_prior(read, folder, truth):
    number = np.arange(COUNT)
    words = {9: 10 + number // 3, 13: 20 + number % 3, (109, "h"): 2000}
    write_traces(folder / "vp.sgy", np.outer(number > 0, np.full(40, 3.25)), words)
    save(folder / "w.csv", "amplitude,time_ms", [1, -0.5, 0.25], [0, 4, 8])
    job = read(
        '[gathers]\nangles = [15, 35]\n[background]\ntype = "VTI"\nfile = "well.csv"\n'
        'vp = "vp.sgy"\ndelta = 0.1\nunits = {vp = "km/s", rho = "g/cc"}\n'
        'header_bytes = {inline = 9, crossline = [13, "int32"]}\n'
        '[wavelet]\nfile = "w.csv"\nscale = 2\n'
        "[prior]\nstd = {vp = 0.2}\ncorrelation = {vp.vs = 0.5}\n"
    )
    assert_array_equal(job["gathers"].theta, [22, 34])
    assert_array_equal(job["wavelet"], [0, 0, 2, -1, 0.5])
    medium = job["background"]
    assert_allclose(
        [medium.vp[0], medium.vs[0], medium.rho[0], medium.delta[0]],
        [3.25, *truth[1:, 4, 0] / 1e3, 0.1],
    )
    assert job["units"] == {"vp": "km/s", "vs": "km/s", "rho": "g/cm3"}
    assert job["prior"].correlation == {("vp", "vs"): 0.5}


def test_ranges_of_lines(run, folder):
    assert run(MODEL + "[gathers]\ninlines = [11, 12]\ncrosslines = [20, 20]").exit_code == 0
    found = xr.open_zarr(folder / "r.zarr")
    assert_array_equal([found.inline, found.crossline], [[11, 12], [20, 20]])
    assert "crosslines = [20, 20]" in found.settings_file


@pytest.mark.parametrize(
    ("table", "free", "expected"),
    [
        (
            SAND,
            "porosity",
            lambda one: rt.Sand(0.2 * one, 0.1 * one, one),
        ),
        (
            'type = "attenuating"\nmedium = "cracked"\nvp = 3e3\nvs = 1.5e3\nrho = 2e3\n'
            "crack_density = 0.05\ninverse_qp = 0.02\ninverse_qs = 0.02\norder = 2",
            "crack_density",
            lambda one: rt.Attenuating(
                rt.Cracked(3e3 * one, 1.5e3, 2e3, 0.05, order=2), 0.02, 0.02
            ),
        ),
    ],
    ids=["sand", "cracked"],
)
def test_a_background_of_rock(read, table, free, expected):
    job = read(f'[background]\n{table}\n[wavelet]\nricker = 35\n[fit]\nfree = ["{free}"]')
    assert eqx.tree_equal(job["background"].broadcast(), expected(np.ones(40)).broadcast())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MODEL.replace("[noise]", "[nois]"), "did you mean 'noise'"),
        (MODEL.replace("vs = 1400", ""), "vs missing"),
        (MODEL.replace("vs = 1400", "vs = 4000"), "line 2, [background]"),
        (MODEL.replace("rho = 2300", "rho = 2.3"), "not in SI units"),
        (MODEL.replace("vp = 2900", 'vp = "none.sgy"'), "there is no file"),
        (MODEL.replace("ricker = 35", 'ricker = "35 Hz"'), "line 8, [wavelet]"),
        (MODEL.replace("ricker = 35\nsamples", "estimate"), "at a [well]"),
        (MODEL.replace("0.002", "0"), "positive sigma"),
        (MODEL + "[gathers]\ntimes = [1000, 1100]", "run from 2 to 2.156 s"),
        (MODEL + "[gathers]\nangles = 30", "a list of 2 numbers"),
        (MODEL + "[gathers]\nheader_bytes = {angle = [1, 2, 3]}", "give one from 1"),
        (MODEL + '[fit]\nfree = ["epsilon"]', "unknown free parameter"),
        (AT_WELL.replace("crossline = 21", ""), "3 gathers match"),
        (AT_WELL.replace("0.03", "32"), "in seconds"),
        (AT_WELL.replace("inline", "max_shift = 24\ninline"), "line 3, [well]: max_shift is 24;"),
        (AT_WELL.replace("[well]", "[[wells]]") + WELL.replace("[well]", "[[wells]]"), "two wells"),
        (AT_WELL.replace("smooth = 0.03", SAND) + '[fit]\nfree = "clay"', "as the wells are"),
        (MODEL + "[gathers]\ninlines = [1, 5]", "run from 10 to 17"),
        (MODEL + "[gathers]\nwindow = {above = 0.1, below = 0.1}", "add horizon"),
        (MODEL + '[output]\nderived = ["vpvs"]', "did you mean 'vp_vs'"),
        (MODEL + '[fit]\nlateral = "yes"', "line 14, [fit]: lateral is 'yes'; write true"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_store(run, folder, model, message):
    result = run(model)
    assert result.exit_code == 2, result.output
    assert result.output.count("\n") == 1
    assert "model.toml" in result.output
    assert message in result.output
    assert not (folder / "r.zarr").exists()


def test_one_axis_may_be_left_uncoupled(run, folder):
    result = run(MODEL + "[fit]\nlateral = [5, 0]")
    assert "21 converged" in result.output
    assert xr.open_zarr(folder / "r.zarr").settings["lateral"]["lateral"] == [5, 0]
