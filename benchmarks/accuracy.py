"""The largest errors of the exact solvers: python -m benchmarks.accuracy [DATA_FOLDER]"""

import json
import sys
from pathlib import Path

import jax
import numpy as np

import jaxrt as rt
from tests.core import support
from tests.core.test_general_solver import ANGLES, FAST, SLOW, TABLES, run
from tests.oracle import eigen, propagator


def report(what, errors):
    errors = abs(np.asarray(errors))
    print(f"{what:<62}{np.nanmax(errors):9.1e}", flush=True)


def reference_tables(data):
    models, errors = json.loads((data / "reference" / "models.json").read_text()), []
    for name in [*TABLES, "hti_layer"]:
        table = support.read_columns(data / "reference" / f"{name}.csv")
        media, angles = (
            [(m["c"], m["rho"]) for m in models[name]["media"]],
            (table["theta"], table["phi"]),
        )
        if name in TABLES:
            ours = run(rt.exact, *media, *angles)
        else:
            upper, layer, lower = (rt.Anisotropic(*medium) for medium in media)
            thickness = models[name]["thickness"]
            ours = support.six(
                rt.layered(upper, [layer], lower, thickness, table["frequency"], *angles)
            )
        errors += [ours[:, 0] - table["rpp"], ours[:, 3] - table["tpp"]]
    report("reference tables, rpp and tpp", np.concatenate(errors))


def against_eigenvectors(what, upper, lower, rng):
    angles = rng.uniform(0, 90, len(upper[0])), rng.uniform(0, 360, len(upper[0]))
    report(
        f"{what}: six amplitudes",
        run(rt.exact, upper, lower, *angles) - eigen.solve(upper, lower, *angles).polarized,
    )
    report(f"{what}: energy balance", run(rt.energy, upper, lower, *angles).sum(-1) - 1)


def main(data):
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(11)
    reference_tables(data)
    c, rho = support.measured_rocks(data)
    pairs = (
        (support.turn_randomly(c[i], rng), rho[i]) for i in rng.integers(len(c), size=(2, 20_000))
    )
    against_eigenvectors("measured rocks", *pairs, rng)
    against_eigenvectors(
        "random triclinic", *(support.random_triclinic(rng, 20_000, 0.4) for _ in "ul"), rng
    )
    for distance in (1e-12, 1e-8, 1e-3):
        noises = distance * support.random_symmetric(rng, 4000).reshape(2, 2000, 6, 6)
        media = (
            (support.isotropic_stiffness(*x) + n, x[2])
            for x, n in zip((SLOW, FAST), noises, strict=True)
        )
        against_eigenvectors(f"{distance:.0e} from isotropy", *media, rng)
    closed_form = support.six(rt.exact(rt.Isotropic(*SLOW), rt.Isotropic(*FAST), ANGLES))
    media = ((support.isotropic_stiffness(*x), x[2]) for x in (SLOW, FAST))
    report(
        "isotropy as Anisotropic, against the closed form",
        run(rt.exact, *media, ANGLES, 0.0) - closed_form,
    )

    c, rho = support.random_triclinic(rng, 10)
    media, thickness = list(zip(c, rho, strict=True)), rng.uniform(0.002, 0.01, 8)
    upper, layers, lower = (rt.Anisotropic(c[i], rho[i]) for i in (0, slice(1, -1), -1))
    ours = support.six(rt.layered(upper, layers, lower, thickness, 30.0, ANGLES[:89]))
    report(
        "8 triclinic layers",
        ours
        - propagator.solve(
            media[0], media[1:-1], media[-1], thickness, 30.0, ANGLES[:89]
        ).polarized,
    )

    for kind in (rt.Isotropic, rt.VTI, rt.Orthorhombic, rt.TTI):
        media = [support.random_medium(kind, rng, 20_000) for _ in "ul"]
        angles = rng.uniform(0, 90, 20_000), rng.uniform(0, 360, 20_000)
        double = support.six(rt.exact(*media, *angles))
        fields = [
            [np.asarray(x) * (1000 if i < 3 else 1) for i, x in enumerate(jax.tree.leaves(m))]
            for m in media
        ]
        with jax.enable_x64(False):
            error = abs(support.six(rt.exact(*(kind(*x) for x in fields), *angles)) - double).max(
                -1
            )
        print(
            f"float32, {kind.__name__}: median, 99%, 99.9%", np.nanpercentile(error, [50, 99, 99.9])
        )


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "../shared/data"))
