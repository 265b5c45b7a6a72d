"""Overburdens, PS stacks and weak-anisotropy parameters through the settings file."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import jaxrt as rt
from inversion._cli import main
from inversion._io.settings_file import read_settings
from inversion._survey.job.inputs import open_gathers
from tests.gathers.segy_files import write_gathers, write_traces

THETA = np.array([10, 22, 34])
PP, PS = rt.ricker(30, 0.004, samples=31), 3 * rt.ricker(20, 0.004, samples=41)
ROCK = "[background]\nvp = 3000\nvs = 1500\nrho = 2300\n"
WAVELET = "[wavelet]\nricker = 30\nsamples = 31\nscale = 1\n"


def settings(folder, text):
    (folder / "s.toml").write_text(f"format_version = 1\n{text}", "utf-8")
    return folder / "s.toml"


def invert(folder, text):
    words = ["invert-gathers", folder / "pp.sgy", "--model", settings(folder, text), "-q"]
    result = CliRunner().invoke(main, [*map(str, words), "-o", str(folder / "s"), "--overwrite"])
    assert result.exit_code == 0, result.output
    return xr.open_zarr(folder / "s").load(), result.output


def test_an_rms_volume_that_starts_above_the_gathers_gives_each_its_own_angles(tmp_path):
    offset, time = np.arange(0, 4000, 100), 0.02 * np.arange(60)
    words = {21: np.repeat([1, 2], 40), 37: np.tile(offset, 2), (109, "h"): 1000}
    data = np.tile(offset, 2)[:, None] + np.full(8, 1e-3)
    files = [write_traces(tmp_path / "o.sgy", data, words, dt=0.02)]
    vp = np.array([[1800.0], [2200]]) + 700 * time
    moveout = vp**2 * (1 + 2 * 0.1)
    rms = np.sqrt(np.c_[moveout[:, :1], np.cumsum(moveout, 1)[:, :-1] / np.arange(1, 60)])
    write_traces(tmp_path / "v.sgy", rms[::-1] / 1000, {21: [2, 1]}, dt=0.02)
    table = '[gathers.overburden]\ntype = "vti"\nepsilon = 0.2\ndelta = 0.1\nvp = "v.sgy"\n'
    table += 'rms = true\nunits.vp = "km/s"\n'
    text = f"[gathers]\ntheta = [15, 30]\ncdps = [2, 2]\n{table}{ROCK}{WAVELET}"
    gathers = open_gathers(read_settings(settings(tmp_path, text)), files)
    for cdp in (1, 2):
        shale = rt.VTI(vp[cdp - 1], vp[cdp - 1] / 2, 2300, 0.2, 0.1)
        slowness = np.sin(np.radians([15, 30])) / rt.phase_velocity(shale[54], [15, 30])
        wanted = rt.ray_fan(shale, shale.vp[:-1] * 0.01, slowness).offset[:, 54]
        assert_allclose(gathers.select(cdp=(cdp, cdp))[0][:, 5], wanted, 1e-3)
    for old, new, message in [
        ('units.vp = "km/s"', "", "in km/s"),
        ("cdps = [2, 2]", 'correct = ["transmission"]', "vs, rho missing"),
        ("cdps = [2, 2]", "velocity = 2000", "not both"),
        ("rms = true", "smooth = 0.1", "cannot give the overburden"),
    ]:
        with pytest.raises(ValueError, match=message):
            open_gathers(read_settings(settings(tmp_path, text.replace(old, new))), files)


@pytest.mark.parametrize("is_registered", [False, True])
def test_ps_stacks_at_other_angles_are_tied_and_improve_vs(tmp_path, is_registered):
    rng = np.random.default_rng(0)
    beds = np.repeat(rng.normal(size=(3, 3, 30)), 3, axis=-1)
    logs = np.exp([0.05 * beds[0], 0.07 * beds[0] + 0.05 * beds[1], 0.02 * beds[2]])
    truth = rt.Isotropic(*logs * np.array([3000, 1500, 2300])[:, None, None])
    own_time = {} if is_registered else {"ps_time": True, "samples": 150}
    pp = rt.synthetic_gather(truth, THETA, PP)
    ps = rt.synthetic_gather(truth, [22, 40], PS, mode="rps", **own_time)
    pp, ps = (x + size * rng.normal(size=x.shape) for x, size in ((pp, 0.004), (ps, 0.008)))
    write_gathers(tmp_path / "pp.sgy", pp, THETA, words={(109, "h"): 1000})
    start = 1000 if is_registered else 1600
    write_gathers(tmp_path / "ps.sgy", ps, [22, 40], words={(109, "h"): start})
    well = np.c_[1 + 0.004 * np.arange(90), truth.vp[0], truth.vs[0], truth.rho[0]]
    header = "twt (s),vp (m/s),vs (m/s),rho (kg/m3)"
    np.savetxt(tmp_path / "w.csv", well, "%g", ",", header=header, comments="")
    text = f"{ROCK}{WAVELET}[noise]\nsigma = 0.004\n[fit]\ncentred = false\n"
    text += '[output]\nresidual = true\n[well]\nfile = "w.csv"\ninline = 10\ncrossline = 20\n'
    alone, _ = invert(tmp_path, text)
    text += '[converted]\nradial = "ps.sgy"\nwavelet = {ricker = 20, samples = 41}\n'
    text += "registered = true" if is_registered else "event = {pp = 1.0, ps = 1.6}"
    joint, printed = invert(tmp_path, text)
    errors = [np.std(np.log(store.vs.values / truth.vs)) for store in (joint, alone)]
    assert errors[0] < 0.85 * errors[1]
    assert "PS at w: correlation 0.9" in printed or "PS at w: correlation 1.00" in printed
    assert joint.residual.shape == pp.shape and 0.003 < joint.residual.std() < 0.0045
    assert_allclose(joint.wavelet, alone.wavelet)


def test_the_report_names_the_resolved_combinations(tmp_path):
    theta, phi = np.tile([15, 30], 4), np.repeat([0, 45, 90, 135], 2)
    bed = 0.1 * (abs(np.arange(40) - 20) < 3)
    truth = rt.WeakAnisotropy(3000, 1500, 2300, delta_x=bed, chi_z=-bed / 2)
    data = rt.synthetic_gather(truth, theta, PP, phi, rt.linearized)
    write_gathers(tmp_path / "pp.sgy", np.asarray(data)[None], theta, words={233: phi})
    text = ROCK + 'type = "weak anisotropy"\n[gathers]\nheader_bytes.azimuth = 233\n'
    text += f'{WAVELET}[noise]\nsigma = 0.001\n[fit]\nmethod = "linearized"\n'
    text += 'free = ["delta_x", "delta_y", "gamma_44", "chi_z", "gamma_66"]\n'
    store, printed = invert(tmp_path, text)
    # P waves see delta_y and gamma_44 as one number, and gamma_66 not at all.
    assert "The data resolve 3 of the 5 combinations" in printed
    assert "gamma_66" not in printed
    assert any("delta_y" in line and "gamma_44" in line for line in printed.splitlines())
    assert store.delta_x[0, 20] > 0.04 and store.chi_z[0, 20] < -0.02
