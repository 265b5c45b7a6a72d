"""Timing, coverage and kriging on lines that are modelled at 1 ms, with exact checkshots.

    python -m benchmarks.between_wells [SEEDS]

Each line has 96 gathers of 3 stacks. The beds lose their correlation over 30 gathers, and a
smooth trend of 4% in vp over 120. Figures are means over the seeds.
"""

import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import xarray as xr

import inversion as inv
from tests.survey.finely_modelled import at_samples, earth, write_survey

COUNT = 96
LAYOUTS = {"five wells": (3, 18, 36, 60, 94), "two close, one far": (5, 15, 90)}
ZONES = {"1-4 from a well": (1, 4), "5-10": (5, 10), "over 10": (11, COUNT)}


def figures(folder, cdps, seed):
    logs, found = earth(COUNT, seed), {}
    vp, vs, rho = at_samples(logs)
    distance = np.abs(np.arange(COUNT)[:, None] + 1 - cdps).min(axis=1)
    for label, more in {"plain": "", "kriged": "krige = true\n"}.items():
        tied = inv.tie_survey(*write_survey(folder, logs, cdps, more))
        tied.invert(folder / "result.zarr", progress=False, overwrite=True)
        result = xr.open_zarr(folder / "result.zarr").load()
        for name, truth in {"ip": vp + rho, "vp_vs": vp - vs}.items():
            error = np.log(result[name].values) - truth
            is_covered = np.abs(error) < (result[f"{name}_std"] / result[name]).values
            for zone, (first, last) in ZONES.items():
                rows = (distance >= first) & (distance <= last)
                found[f"{label} {name}, {zone}: rms error"] = np.sqrt(np.mean(error[rows] ** 2))
                found[f"{label} {name}, {zone}: coverage"] = is_covered[rows].mean()
    for name in ("ip", "vp_vs"):
        shares = [row["coverage"] for row in tied.leave_one_out() if row["quantity"] == name]
        found[f"{name} at wells left out: coverage"] = np.mean(shares)
        found[f"{name} at the furthest well: coverage"] = shares[-1]
    return found | {
        "largest shift, samples": max(np.abs(t.shift).max() for t in tied.ties.values())
    }


def main(seeds=6):
    jax.config.update("jax_enable_x64", True)
    for layout, cdps in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            runs = [figures(Path(folder), cdps, seed) for seed in range(1, seeds + 1)]
        print(f"{layout:48}   mean  least   most")
        for name in runs[0]:
            values = [run[name] for run in runs]
            print(f"  {name:46}", *(f"{f(values):6.3f}" for f in (np.mean, min, max)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
