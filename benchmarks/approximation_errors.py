"""The largest error of each approximation against the exact coefficients, as a Markdown table.

With --speed, the time of jitted rpp on triclinic media beside that of `exact`.

Run it from the repository's root: python benchmarks/approximation_errors.py
"""

import sys
import time
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxrt as rt

jax.config.update("jax_enable_x64", True)

THETA, PHI = np.arange(0.0, 40.5), np.arange(0.0, 360, 10)[:, None]
LIMITS = 20, 30, 40
SHALE = rt.Isotropic(3.0, 1.5, 2.4)
MODELS = {
    "weak": (SHALE, rt.Isotropic(3.15, 1.65, 2.3)),
    "strong": (SHALE, rt.Isotropic(4.0, 2.3, 2.55)),
    "VTI": (rt.VTI(3.0, 1.5, 2.4, 0.15, 0.08, 0.1), rt.Isotropic(3.15, 1.65, 2.3)),
    "HTI": (SHALE, rt.HTI(3.15, 1.65, 2.3, -0.08, -0.1, 0.08, azimuth=30)),
    "TTI": (rt.TTI(3.0, 1.5, 2.4, 0.15, 0.08, 0.1, tilt=30), rt.Isotropic(4.0, 2.3, 2.55)),
}
FORMULAS = [
    ("`shuey`, two terms", partial(rt.shuey, terms=2), "rpp"),
    ("`shuey`", rt.shuey, "rpp"),
    ("`fatti`", rt.fatti, "rpp"),
    ("`aki_richards`", rt.aki_richards, "rpp"),
    ("`ruger`", rt.ruger, "rpp"),
    ("`linearized`", rt.linearized, "rpp"),
    ("`first_order`", rt.first_order, "rpp"),
    ("`aki_richards`", rt.aki_richards, "rps"),
    ("`linearized`", rt.linearized, "rps"),
    ("`first_order`", rt.first_order, "rps"),
    ("`linearized`", rt.linearized, "tpp"),
    ("`first_order`", rt.first_order, "tpp"),
]
# vs, rho and Q above and below, of Brokešová & Červený's models.
LOSSY = {
    "M1": ((1.44, 2.0, 15), (2.08, 2.0, 22)),
    "M2": ((3.698, 2.98, 50), (4.618, 3.3, 75)),
    "M3": ((3.698, 2.98, 75), (4.618, 3.3, 50)),
}
BACKGROUND = rt.Isotropic(3.0, 1.5, 2.6)
LAYERS = {"fast": rt.VTI(3.2, 1.6, 2.8, 0.1, 0.2), "slow": rt.VTI(2.8, 1.4, 2.8, 0.1, 0.2)}


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def by_limit(values):
    """The largest modulus up to each limit, in thousandths."""
    sizes = [1000 * float(abs(values[..., limit >= THETA]).max()) for limit in LIMITS]
    return " / ".join(f"{size:.1f}" if size < 9.95 else f"{size:.0f}" for size in sizes)


def interface_errors():
    exact = {name: rt.exact(*media, THETA, PHI) for name, media in MODELS.items()}
    rows = [["*size of exact*", "rpp", *(by_limit(c.rpp) for c in exact.values())]]
    for label, forward, mode in FORMULAS:
        rows.append([label, mode])
        for name, media in MODELS.items():
            if forward is rt.ruger and name == "TTI":
                rows[-1].append("refused")
                continue
            found = getattr(forward(*media, THETA, PHI), mode)
            rows[-1].append(by_limit(found - getattr(exact[name], mode)))
    print_table(["formula", "", *MODELS], rows)


def attenuation_errors():
    theta, rows = np.arange(0.0, 90, 0.1), []
    for name, rocks in LOSSY.items():
        media = [rt.Viscoelastic(2 * vs, vs, rho, np.inf, q) for vs, rho, q in rocks]
        exact = rt.exact(*media, theta, incident="SH").rss
        is_clear = abs(theta - np.degrees(np.arcsin(rocks[0][0] / rocks[1][0]))) > 5
        elastic = [medium.replace(qs=np.inf) for medium in media]
        results = [
            rt.weak_attenuation(*media, theta),
            rt.weak_attenuation(*media, theta, simplified=True),
            rt.weak_attenuation(*elastic, theta),
        ]
        errors = (f"{1000 * abs(c.rss - exact)[is_clear].max():.1f}" for c in results)
        rows.append([f"{name}, Q {rocks[0][2]} over {rocks[1][2]}", *errors])
    print_table(["model", "`weak_attenuation`", "`simplified=True`", "ignoring Q"], rows)


def thin_layer_errors():
    theta, rows = np.arange(0.0, 20.5), []
    for thickness in (0.015, 0.005):
        for name, layer in LAYERS.items():
            rows.append([f"{name}, {1000 * thickness:.0f} m"])
            for incident, modes in (("P", ("rpp", "rps")), ("SV", ("rss", "rsp"))):
                found = rt.thin_layer(BACKGROUND, layer, thickness, 20, theta, incident)
                exact = rt.layered(
                    BACKGROUND, [layer], BACKGROUND, thickness, 20, theta, 0, incident
                )
                for a, b in ((getattr(found, mode), getattr(exact, mode)) for mode in modes):
                    rows[-1].append(f"{100 * abs(a - b).max() / abs(b).max():.0f}%")
    print_table(["layer", "rpp", "rps", "rss", "rsp"], rows)


def triclinic(rock, shape, rng):
    noise = rng.normal(size=(*shape, 6, 6)) * 0.03 * rock.rho * rock.vs**2
    return rt.Anisotropic(rock.stiffness + noise + noise.mT, rock.rho)


def speed_ups(rounds=5):
    rng, rows = np.random.default_rng(0), []
    layouts = {
        "one interface, 500,000 directions": ((), 500_000),
        "10,000 interfaces by 50 directions": ((10_000, 1), 50),
        "200,000 interfaces, one direction each": ((200_000,), 200_000),
        "the same with 200,003, which no chunk divides": ((200_003,), 200_003),
    }
    for label, (shape, count) in layouts.items():
        media = [triclinic(rock, shape, rng) for rock in MODELS["strong"]]
        angles = [jnp.asarray(rng.uniform(0, limit, count)) for limit in (75, 360)]
        routines = [
            jax.jit(lambda *arguments, forward=forward: forward(*arguments).rpp)
            for forward in (rt.exact, rt.first_order, rt.linearized)
        ]
        seconds = np.empty((rounds, len(routines)))
        for index in np.ndindex(seconds.shape):
            start = time.perf_counter()
            routines[index[1]](*media, *angles).block_until_ready()
            seconds[index] = time.perf_counter() - start
        exact, *others = seconds.min(axis=0)
        rows.append([label, *(f"{exact / other:.0f}" for other in others)])
    print_table(["times faster than `exact`", "`first_order`", "`linearized`"], rows)


if __name__ == "__main__":
    if "--speed" in sys.argv:
        speed_ups()
    else:
        warnings.filterwarnings("ignore", ".* ignores the anisotropy")
        interface_errors()
        attenuation_errors()
        thin_layer_errors()
