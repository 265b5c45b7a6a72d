"""The Volve field gather, inverted by jaxrt and by PyLops and scored against the well.

    python benchmarks/volve.py [DATA_FOLDER]

jaxrt's settings follow the rules in docs/gathers.md, and none depends on the score. PyLops gets
the damping with the best score. Data: Equinor, Volve (Equinor Open Data Licence).
"""

import sys
import warnings
from collections import namedtuple
from pathlib import Path

import jax
import numpy as np

import inversion as inv
import jaxrt as rt

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RICKER_HZ, DT = 15, 0.004
Logs = namedtuple("Logs", "vp vs rho")


def load(folder):
    """The gather from 5 to 35 degrees, its angles, the tied logs and the background."""
    logs, background = (
        inv.read_well(folder / "seismic" / f"volve_{name}.csv")
        for name in ("tied_logs", "background")
    )
    gathers = inv.read_gathers(folder / "seismic" / "volve_gather.sgy")
    gathers = gathers.select(theta=(5, 35), time=logs.time[[0, -1]])
    return gathers[0], gathers.theta, logs.medium, background.medium


def errors(medium, logs):
    """The rms errors of ln(vp rho) and ln(vp / vs)."""
    vp, vs, rho = (np.log(getattr(medium, n) / getattr(logs, n)) for n in ("vp", "vs", "rho"))
    return float(np.sqrt(np.mean((vp + rho) ** 2))), float(np.sqrt(np.mean((vp - vs) ** 2)))


def fits(observed, theta, logs, background):
    scaled = inv.tie_well(observed, logs, theta, rt.ricker(RICKER_HZ, DT))
    # Two periods of that Ricker wavelet.
    estimated = inv.tie_well(observed, logs, theta, length=33)
    uniform = inv.tie_well(observed, logs, theta, rt.ricker(RICKER_HZ, DT), by_angle=False)
    prior = inv.GatherPrior.from_well(logs, background)

    def fit(tie, **statistics):
        return inv.fit_gather(observed, background, theta, tie.wavelet, **statistics)

    return {
        "all from the well": fit(estimated, sigma=estimated.noise, prior=prior),
        "Ricker, scale by angle": fit(scaled, sigma=scaled.noise, prior=prior),
        "Ricker, one scale": fit(uniform, sigma=uniform.noise, prior=prior),
        "defaults": fit(uniform),
    }


def pylops_media(observed, theta, logs, background, by_angle):
    from pylops.avo.prestack import PrestackInversion

    # It takes one wavelet, so the data are divided by the scale instead.
    wavelet = np.asarray(rt.ricker(RICKER_HZ, DT))
    observed = (
        observed / inv.tie_well(observed, logs, theta, wavelet, by_angle=by_angle).scale[:, None]
    )
    start = np.log([background.vp, background.vs, background.rho]).T
    ratio = np.asarray(background.vs / background.vp)
    for damping in np.geomspace(1e-3, 1e3, 25):
        found = PrestackInversion(
            observed.T, theta, wavelet, m0=start, explicit=True, epsI=damping, vsvp=ratio
        )
        # At the least damping the result is not a rock, so it cannot be a medium.
        yield Logs(*np.exp(found.T))


def main():
    jax.config.update("jax_enable_x64", True)
    data = observed, theta, logs, background = load(Path(sys.argv[1]) if sys.argv[1:] else DATA)
    print(f"{'':36}ln(vp rho)  ln(vp/vs)  vp, vs, rho within 95% interval")
    row = "{:36}{:10.4f}{:11.4f}".format
    print(row("background", *errors(background, logs)))
    for name, fit in fits(*data).items():
        assert fit.converged
        inside = [
            np.mean(np.abs(fit.parameters[n] - getattr(logs, n)) < 1.96 * fit.std[n])
            for n in fit.names
        ]
        print(row(f"jaxrt, {name}", *errors(fit.medium, logs)), *(f"{x:5.0%}" for x in inside))
    warnings.filterwarnings("ignore", "A new implementation of convmtx")
    for name, by_angle in {"scale by angle": True, "one scale": False}.items():
        best = min(errors(medium, logs) for medium in pylops_media(*data, by_angle))
        print(row(f"PyLops, best damping, {name}", *best))


if __name__ == "__main__":
    main()
