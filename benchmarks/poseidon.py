"""A blind test on the Poseidon full stack: calibrate at one well, and score at the other.

    python benchmarks/poseidon.py [DATA_FOLDER]

The rules, which were committed before any score was computed:

1. `jaxrt tie` at one well gives the wavelet (33 samples), the noise and the prior. It sees that
   well's window alone. Every other setting is the default.
2. The blind well gets one constant time shift: the mean that `jaxrt tie` finds there with the first
   well's wavelet. It is not stretched, and the shift is not chosen by the score.
3. `jaxrt invert-gathers` fits the blind well's trace, from half a wavelet above its window to half
   a wavelet below. The background is the blind well's own logs, smoothed over 32 ms, since the
   published files hold no horizon to carry another well's there.
4. The score is the rms error of ln impedance in the window, where sonic and density were measured.
   Coverage is the share of those samples within one standard deviation.
5. PyLops gets the same trace, wavelet and background, and whichever further time shift and
   regularization give it the best score at the blind well.

These were added after the first scores had been seen, so they are not blind choices:

6. The test is repeated with the blind well's whole corrected time-depth table from step 2, drift
   included, because Boreas 1 drifts by 24 ms and so no constant shift suits it.
7. PyLops is also scored without the answer: with its damping chosen at the first well.

The tie's own rules were developed with these two wells in view, so it is blind only in that the
blind well gives nothing but its shift to each run.

Data: Geoscience Australia, ConocoPhillips, Occam Technology (CC BY 4.0).
"""

import json
import subprocess
import sys
import tempfile
import tomllib
import warnings
from collections import namedtuple
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import tomli_w
import xarray as xr

import inversion as inv

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DT, LENGTH, SMOOTH = 0.004, 33, 0.032
MARGIN = DT * (LENGTH // 2)
DAMPINGS = np.geomspace(1e-3, 1e2, 21)
Problem = namedtuple("Problem", "trace wavelet background truth")


class Site(NamedTuple):
    """A well's published files, and the times in s at which it has sonic and density."""

    name: str
    trace: Path
    logs: Path
    checkshots: Path
    window: tuple[float, float]


def sites(folder):
    field = folder / "field"
    return [
        Site(
            "Boreas 1",
            field / "boreas_1_trace.sgy",
            folder / "wells" / "boreas_1.las",
            field / "boreas_1_checkshots.txt",
            (2.76, 3.29),
        ),
        Site(
            "Torosa 1",
            field / "torosa_1_trace.sgy",
            field / "torosa_1.las",
            field / "torosa_1_time_depth.las",
            (2.46, 2.98),
        ),
    ]


def jaxrt(command, site, output, tables, *options, **well):
    """Run a command on a site's trace, with these tables and any further keys of its well."""
    own = {"file": str(site.logs), "checkshots": str(site.checkshots), "times": site.window}
    settings = {
        "gathers": {"theta": [0], "times": [site.window[0] - MARGIN, site.window[1] + MARGIN]},
        "well": own | well,
        "background": {"smooth": SMOOTH},
    }
    (model := output.with_suffix(".toml")).write_text(tomli_w.dumps(settings | tables))
    words = [command, site.trace, "--model", model, "--output", output, *options]
    done = subprocess.run(
        [sys.executable, "-m", "inversion", *words], capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def tie(site, output, wavelet):
    return json.loads(jaxrt("tie", site, output, {"wavelet": wavelet}, "--json"))["wells"][0]


def corrected_table(output):
    return next(output.glob("*_time_depth.csv"))


def invert(site, table, calibration, store):
    """ln impedance less the well's, its std, and the same problem for PyLops."""
    tied = tomllib.loads((calibration / "tied.toml").read_text())
    wavelet = {"file": str(calibration / "wavelet.csv"), "scale": 1}
    tables = {"wavelet": wavelet, "noise": tied["noise"], "prior": tied["prior"]}
    jaxrt("invert-gathers", site, store, tables, "--quiet", checkshots=str(table), max_shift=0)
    result = xr.open_zarr(store).squeeze()
    time = result.time.values
    logs = inv.read_well(site.logs).to_time(time, checkshots=inv.read_checkshots(table)).medium
    is_inside = (time > site.window[0] - 1e-6) & (time < site.window[1] + 1e-6)
    truth = np.where(is_inside, np.log(logs.vp * logs.rho), np.nan)
    background = np.log(result.vp_background * result.rho_background).values
    trace = inv.read_gathers(site.trace, theta=[0]).select(time=time[[0, -1]])[0][0]
    problem = Problem(trace, inv.read_wavelet(wavelet["file"], DT), background, truth)
    return np.log(result.ip.values) - truth, (result.ip_std / result.ip).values, problem


def rms(values):
    return float(np.sqrt(np.nanmean(values**2)))


def pylops_error(problem, lag, **options):
    from pylops.avo.poststack import PoststackInversion

    trace, wavelet, background, truth = problem
    size = np.abs(wavelet).max()
    data = scipy.ndimage.shift(np.nan_to_num(trace) / size, lag, mode="nearest")
    # Its model is half the logarithm of impedance.
    found, _ = PoststackInversion(data, wavelet / size, m0=background / 2, **options)
    return rms(2 * found - truth)


def best_damping(problem, lags):
    """PyLops' least error, and the lag and the damping that give it."""
    return min(
        (pylops_error(problem, lag, explicit=True, epsI=damping), lag, damping)
        for lag in lags
        for damping in DAMPINGS
    )


def best_pylops_error(problem):
    """The least over time shifts and damping, and then over smoothing too."""
    best, lag, _ = best_damping(problem, np.arange(-6, 6.1, 0.25))
    smoothed = (
        pylops_error(problem, lag, epsR=smoothing, damp=np.sqrt(damping), iter_lim=200)
        for smoothing in np.geomspace(0.03, 10, 6)
        for damping in DAMPINGS[::2]
    )
    return min(best, *smoothed)


def blind_test(known, blind, folder):
    calibration = folder / "known"
    own = tie(known, calibration, {"estimate": LENGTH})
    found = tie(blind, folder / "blind", {"file": str(calibration / "wavelet.csv")})
    print(
        f"{blind.name}, blind. The wavelet of {known.name} validates at {own['validated']:.2f} "
        f"there and {found['validated']:.2f} here, at a mean shift of {1e3 * found['shift']:.1f} ms"
    )
    *_, at_home = invert(known, corrected_table(calibration), calibration, folder / "known.zarr")
    *_, damping = best_damping(at_home, [0])
    shots = inv.read_checkshots(blind.checkshots)
    inv.write_checkshots(folder / "constant.csv", replace(shots, time=shots.time + found["shift"]))
    tables = {"constant shift": folder / "constant.csv", "drift": corrected_table(folder / "blind")}
    for rule, table in tables.items():
        miss, std, problem = invert(blind, table, calibration, table.with_suffix(".zarr"))
        coverage = np.mean((np.abs(miss) <= std)[np.isfinite(miss)])
        print(f"  {rule}: {np.isfinite(miss).sum()} samples, {coverage:.0%} within one std")
        errors = {
            "background": rms(problem.background - problem.truth),
            "jaxrt": rms(miss),
            "PyLops, blind": pylops_error(problem, 0, explicit=True, epsI=damping),
            "PyLops, tuned to the answer": best_pylops_error(problem),
        }
        for name, error in errors.items():
            print(f"    {name:28}{error:7.4f}{1 - error / errors['background']:6.0%} less")


def main():
    warnings.filterwarnings("ignore", ".*(missing or not physical|left out|averaged|convmtx)")
    for known, blind in permutations(sites(Path(sys.argv[1]).resolve() if sys.argv[1:] else DATA)):
        with tempfile.TemporaryDirectory() as folder:
            blind_test(known, blind, Path(folder))


if __name__ == "__main__":
    main()
