"""Surveys that were not made by the product's own convolution, from Python."""

import numpy as np
import pytest
import scipy.interpolate
import xarray as xr
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt
from inversion._survey.alignment import Alignment
from inversion._survey.job.survey_tie import tie_survey
from tests.survey.finely_modelled import (
    SPACING,
    at_samples,
    earth,
    times,
    write_gathers,
    write_survey,
    write_well,
)

COUNT, CDPS = 96, (3, 18, 36, 60, 94)
FINE, TIME = times(earth(1))
RICKER = "[wavelet]\nricker = 28\nsamples = 31\n"


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.fixture(scope="module")
def logs():
    return earth(COUNT)


@pytest.fixture(scope="module")
def inverted(tmp_path_factory, logs):
    folder = tmp_path_factory.mktemp("fine")
    tied = tie_survey(*write_survey(folder, logs, CDPS))
    assert tied.invert(folder / "r.zarr", progress=False) == {"converged": COUNT}
    return tied, xr.open_zarr(folder / "r.zarr").load()


def test_exact_checkshots_need_no_shift_and_the_volume_lines_up(inverted, logs, tmp_path):
    tied, found = inverted
    scaled = tie_survey(*write_survey(tmp_path, logs, CDPS[:1], RICKER))
    for tie in [*tied.ties.values(), *scaled.ties.values()]:
        assert np.abs(tie.shift).max() < 0.1
    truth, lags = scipy.interpolate.CubicSpline(FINE, logs[0] + logs[2], axis=1), np.arange(-20, 21)
    errors = [rms(np.log(found.ip.values) - truth(TIME + 1e-4 * lag)) for lag in lags]
    assert abs(lags[np.argmin(errors)]) <= 4  # A tenth of a sample.


def test_the_std_covers_the_error_of_the_stored_background(inverted, logs):
    tied, found = inverted
    for name in ("ip", "vp_vs"):
        shares = [row["coverage"] for row in tied.leave_one_out() if row["quantity"] == name]
        assert len(shares) == len(CDPS)
        assert 0.6 < np.mean(shares) < 0.8
    vp, _, rho = at_samples(logs)
    spread = (found.ip_std / found.ip).values
    is_covered = np.abs(np.log(found.ip.values) - vp - rho) < spread
    assert 0.6 < is_covered.mean() < 0.8
    assert spread[76].mean() > 1.1 * spread[59].mean()
    smooth = inv.smooth_logs(tied.ties["W36"].logs, 8)
    assert_allclose(found.vp_background[35, 25:-25], smooth.vp[25:-25], rtol=1e-3)


def test_kriging_honours_the_wells_and_cuts_the_error_near_them(inverted, logs, tmp_path):
    tied = tie_survey(*write_survey(tmp_path, logs, CDPS, "krige = true\n"))
    tied.invert(tmp_path / "r.zarr", progress=False)
    plain, kriged, (vp, vs, _) = inverted[1], xr.open_zarr(tmp_path / "r.zarr"), at_samples(logs)
    before, after = (np.log(x.vp_vs.values) - vp + vs for x in (plain, kriged))
    distance = np.abs(np.arange(COUNT)[:, None] + 1 - CDPS).min(axis=1)
    assert_allclose(kriged.vs[35], tied.ties["W36"].logs.vs, rtol=1e-3)
    is_near = (distance > 0) & (distance <= 4)
    assert rms(after[is_near]) < 0.9 * rms(before[is_near])
    assert rms(after[distance > 10]) < rms(before[distance > 10])
    assert 0.55 < np.mean((np.abs(after) < kriged.vp_vs_std / kriged.vp_vs)[distance > 0]) < 0.8


@pytest.mark.parametrize("head", [True, False])
def test_a_deviated_well_is_tied_along_its_path(tmp_path, head):
    logs = earth(COUNT, reach=5)
    files = write_survey(tmp_path, logs, [], RICKER)
    along, depth, rows = np.zeros((3, len(FINE))), 200.0, []
    for sample in range(len(FINE)):  # At 45°, the hole is as far east as it is deep.
        rows.append(9 + round(depth / SPACING))
        along[:, sample] = logs[:, rows[-1], sample]
        depth += np.exp(along[0, sample]) * 0.0005
    cdp = 10 if head else 1 + rows[len(rows) // 2]
    files[1].write_text(write_well(tmp_path, "D", along, cdp, 45.0) + files[1].read_text())
    with pytest.warns(UserWarning, match=f"D: its location .* head = {str(head).lower()}"):
        tie = tie_survey(*files).ties["D"]
    # A place that is known only to the nearest gather puts some samples one gather off.
    assert tie.validated > (0.85 if head else 0.75)
    gather = inv.read_gathers(files[0])[rows[len(rows) // 2]]
    made = tie.synthetic.ravel()
    assert np.corrcoef(gather.ravel(), made)[0, 1] < 0.5


def test_a_survey_is_aligned_smoothly_whatever_its_tiles(tmp_path, logs):
    write_gathers(tmp_path / "gathers.sgy", logs, 1.0, [0, 0.003, 0.006])
    gathers = inv.read_gathers(tmp_path / "gathers.sgy")
    alignment, rows = Alignment.of(gathers, 0.012), np.arange(COUNT)
    assert rms(alignment.shifts - [0, 0.75, 1.5]) < 0.15
    assert np.abs(np.diff(alignment.shifts, axis=0)).max() < 0.1
    assert_allclose(alignment(gathers[40:45], rows[40:45]), alignment(gathers[:], rows)[40:45])


def test_a_survey_without_wells_has_one_noise_and_keeps_its_bright_spot(tmp_path):
    logs = earth(32, trend=0)
    is_gas = (np.arange(len(FINE)) + 2) % 40 < 12
    logs[0, 8:24] -= 0.3 * is_gas
    logs[1] -= 0.3
    write_gathers(tmp_path / "gathers.sgy", logs, 20.0)
    gathers, wavelet = inv.read_gathers(tmp_path / "gathers.sgy"), rt.ricker(28, 0.004, samples=31)
    background = rt.Isotropic(np.full(len(TIME), 2900.0), 1040, 2300)
    inv.invert_survey(gathers, tmp_path / "r.zarr", background, wavelet, progress=False)
    found = xr.open_zarr(tmp_path / "r.zarr")
    assert_allclose(found.sigma, found.survey_noise["sigma"], rtol=1e-6)
    assert found.unexplained[8:24].max() < 0.2
