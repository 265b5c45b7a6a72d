"""Recover eight layers' epsilon and delta from another code's gather, from an isotropic start.

python -m benchmarks.shot_inversion [SEED]
"""

import sys
import time
from pathlib import Path

import jax
import numpy as np

import inversion as inv
import jaxrt as rt
from benchmarks.timing import report

GATHER = Path(__file__).parents[2] / "shared" / "data" / "point_source" / "eight_open_vti.npz"


def main(seed):
    jax.config.update("jax_enable_x64", True)
    case, dt, began = np.load(GATHER), 1 / 128, time.process_time()
    clean = case["explosion_trace"][0]
    sigma = 0.01 * abs(clean).max()
    fit = inv.fit_shot(
        np.random.default_rng(seed).normal(clean, sigma),
        rt.VTI(case["vp"], case["vs"], case["rho"]),
        case["thickness"],
        case["offset"],
        rt.ricker(15, dt),
        dt=dt,
        source_depth=case["source_depth"],
        free=["epsilon", "delta"],
        sigma=sigma,
        delay=0.1,
    )
    print(fit)
    errors = {name: abs(getattr(fit.medium, name) - case[name]) for name in ("epsilon", "delta")}
    for name, error in errors.items():
        report(f"median error of {name}", np.median(error), "", at_most=0.01)
        report("its largest, in standard deviations", np.max(error / fit.std[name]), "")
    report("median error of both", np.median(list(errors.values())), "", at_most=0.01)
    report("CPU time, with compilation", time.process_time() - began, "s", at_most=60)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
