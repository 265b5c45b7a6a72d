"""Every speed target, each beside its peer in one run: `make bench`.

Each row runs in a fresh process, so that its first call is cold and its peak memory its own.
Name rows to run only those: python -m benchmarks.speed vti triclinic
On a processor with AVX-512, the kernels' rows are run again with AVX2 alone.
"""

import itertools
import os
import platform
import resource
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import inversion as inv
import jaxrt as rt
from benchmarks import peers
from benchmarks.timing import measure, report, timed
from tests.core import support
from tests.oracle import propagator

OTHER_SCRIPTS = {
    "fit_interface": "benchmarks.fit_interface",
    "fit_gather": "benchmarks.gather_scaling",
    "fit_section": "benchmarks.sections",
    "survey": "benchmarks.survey",
    "point_source": "benchmarks.point_source",
    "fit_shot": "benchmarks.shot_inversion",
    "notebook": "benchmarks.interactive",
}


def require_agreement(ours, theirs, tolerance=1e-8):
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def interfaces(kind, count, angles=50, widest=80):
    """Different rocks at every interface. To 80°, about a fifth of the points are post-critical."""
    rng = np.random.default_rng(0)

    def rocks():
        if kind in (rt.Anisotropic, rt.WeakAnisotropy):
            c, rho = support.random_triclinic(rng, count, 0.15)
            return kind.from_stiffness(c[:, None], rho[:, None])
        return jax.tree.map(lambda x: x[:, None], support.random_medium(kind, rng, count))

    return (
        rocks(),
        rocks(),
        jnp.linspace(0, widest, angles),
        jnp.asarray(rng.uniform(0, 360, (count, 1))),
    )


def jitted_rpp(forward=rt.exact):
    return jax.jit(lambda *problem: forward(*problem).rpp)


def misfit(media, observed, *angles):
    residual = rt.exact(*media, *angles).rpp - observed
    return jnp.nansum(residual.real**2 + residual.imag**2)


def numpy_seconds_per_point(problem, ours):
    count = peers.NUMPY_POINTS // ours.shape[1]
    upper, lower, theta, phi = problem
    media = (tuple(x[:count] for x in support.raw(medium)) for medium in (upper, lower))
    _, best, theirs = measure(
        peers.numpy_solver, *media, np.asarray(theta), np.asarray(phi[:count]), rounds=3
    )
    is_valid = np.isfinite(ours[:count])
    assert is_valid.mean() > 0.9
    require_agreement(ours[:count][is_valid], theirs[is_valid])
    report("NumPy eigen solver, per point", best / theirs.size * 1e9, "ns")
    return best / theirs.size


def report_gradient(problem, rpp, forward_seconds, most_ratio, most_first):
    first, best, gradient = measure(
        jax.jit(jax.grad(misfit)), problem[:2], 0.9 * jnp.nan_to_num(rpp), *problem[2:]
    )
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    report(
        "gradient of a misfit, over the forward time",
        best / forward_seconds,
        "x",
        at_most=most_ratio,
    )
    report("first call of the gradient", first, "s", at_most=most_first)


def isotropic():
    problem = interfaces(rt.Isotropic, 20_000)[:3]
    first, best, rpp = measure(jitted_rpp(), *problem, rounds=30)
    report("jaxrt, per point", best / rpp.size * 1e9, "ns")
    plain = (
        *(np.array(jax.tree.leaves(medium))[..., 0] for medium in problem[:2]),
        np.asarray(problem[2]),
    )
    for name, peer, target, rounds in (
        ("bruges", peers.bruges_solver, 80, 2),
        ("a parallel Numba loop", peers.numba_solver(), 1, 30),
    ):
        _, seconds, theirs = measure(peer, *plain, rounds=rounds)
        require_agreement(rpp, theirs)
        report(f"times as fast as {name}", seconds / best, "x", at_least=target)
    report("first call", first, "s", at_most=3)
    report_gradient(problem, rpp, best, 7, 10)


def other_layouts(problem):
    """The same number of points: one interface on a grid of directions, and all scattered."""
    upper, lower, theta, phi = problem
    media = upper[0, 0], lower[0, 0]
    rng = np.random.default_rng(1)
    count, widest = theta.size * phi.size, float(theta[-1])
    grid = jnp.linspace(0, widest, 500), jnp.linspace(0, 360, count // 500)[:, None]
    scattered = jnp.asarray(rng.uniform(0, widest, count)), jnp.asarray(rng.uniform(0, 360, count))
    return {
        "a grid of theta and phi": (*media, *grid),
        "scattered directions": (*media, *scattered),
    }


def anisotropic(kind, count, target, most_first, most_gradient_first, loss=None, widest=80):
    problem = interfaces(kind, count, widest=widest)
    forward = jitted_rpp()
    first, best, rpp = measure(forward, *problem)
    peer = numpy_seconds_per_point(problem, rpp)
    if loss:  # The peer's time stays that of the elastic rocks, which flatters it.
        problem = (*(rt.Attenuating(x, loss, loss) for x in problem[:2]), *problem[2:])
        first, best, rpp = measure(forward, *problem)
    report("logs by angles, per point", best / rpp.size * 1e9, "ns")
    report("times as fast as NumPy", peer * rpp.size / best, "x", at_least=target)
    for name, layout in other_layouts(problem).items():
        _, seconds, values = measure(forward, *layout)
        report(f"the same for {name}", peer * values.size / seconds, "x", at_least=target)
    report("first call", first, "s", at_most=most_first)
    report_gradient(problem, rpp, best, 6, most_gradient_first)


def layered(kind, target, count=100, thicknesses=(0.001, 0.005)):
    rng = np.random.default_rng(0)
    if kind is rt.Anisotropic:
        layers = rt.Anisotropic(*support.random_triclinic(rng, count, 0.15))
    else:
        layers = support.random_medium(kind, rng, count)
    thickness = rng.uniform(*thicknesses, count)
    upper, lower = rt.Isotropic(3.0, 1.5, 2.3), rt.Isotropic(3.5, 2.0, 2.5)
    frequency, theta = jnp.linspace(0, 127, 128), jnp.linspace(0, 60, 30)[:, None]
    first, best, rpp = measure(
        jitted_rpp(rt.layered), upper, layers, lower, thickness, frequency, theta
    )
    rocks = support.raw(upper), list(zip(*support.raw(layers), strict=True)), support.raw(lower)
    require_agreement(rpp[:, 5], propagator.solve(*rocks, thickness, 5.0, theta[:, 0]).split[:, 0])
    per_layer = best / rpp.size / count
    report("jaxrt, per layer, frequency and angle", per_layer * 1e9, "ns")
    problem = interfaces(kind, 200)
    peer = numpy_seconds_per_point(problem, jitted_rpp()(*problem))
    report("times as fast as a NumPy point", peer / per_layer, "x", at_least=target)
    report("first call", first, "s")


def surface_motion():
    """A crust of ten triclinic layers, for 512 frequencies and 36 back azimuths."""
    rng = np.random.default_rng(0)
    c, rho = support.random_triclinic(rng, 11, 0.05)
    thickness, frequency = rng.uniform(1, 5, 10), jnp.linspace(0, 2, 512)
    phi = np.arange(0.0, 360, 10)[:, None]
    first, best, motion = measure(
        jax.jit(rt.surface_motion), rt.Anisotropic(c, rho), thickness, frequency, 15.0, phi
    )
    layers = list(zip(c, rho, strict=True))
    _, seconds, theirs = measure(
        propagator.surface_motion, layers, thickness, float(frequency[100]), 15.0, phi[:, 0]
    )
    require_agreement(np.stack([motion.r, motion.t, motion.z], -1)[:, 100], theirs)
    report("jaxrt, per layer, frequency and azimuth", best / motion.z.size / 10 * 1e9, "ns")
    report("times as fast as SciPy's matrix exponentials", seconds * 512 / best, "x")
    report("first call", first, "s")


def shot_kernels():
    """Six fields and the thickness of 40 VTI layers, for 48 offsets and 512 samples."""
    vp = np.linspace(2, 4, 40) * np.random.default_rng(0).uniform(0.95, 1.05, 40)
    layers = rt.VTI(vp, vp / 1.9, 2.3, 0.1, 0.05, 0.1)
    given = np.full(39, 0.04), 0.05 * np.arange(1, 49), rt.ricker(20, 0.004)
    shot = {"dt": 0.004, "samples": 512, "source_depth": 0.02, "delay": 0.08}
    shot["sampling"] = rt.extend.shot_sampling(layers, *given, **shot)
    _, forward, _ = measure(lambda: rt.shot_gather(layers, *given, **shot), rounds=2)
    first, best, kernels = measure(lambda: inv.shot_sensitivity(layers, *given, **shot), rounds=1)
    step = 1e-6 * np.eye(40)[20]
    above, below = (
        rt.shot_gather(layers.replace(vp=vp + x), *given, **shot) for x in (step, -step)
    )
    peak = abs(kernels["vp"][20]).max()
    require_agreement(kernels["vp"][20] / peak, (above - below) / 2e-6 / peak, 1e-5)
    report("the gather", forward, "s")
    report("all 279 kernels, over that time", best / forward, "x", at_most=60)
    report("compiling them", first - best, "s")


def approximations():
    problem = interfaces(rt.Anisotropic, 4000)
    _, exact_seconds, exact = measure(jitted_rpp(), *problem)
    for forward, target in ((rt.first_order, 1), (rt.linearized, 20)):
        first, best, rpp = measure(jitted_rpp(forward), *problem)
        # They are approximations, so agreement is asked only near normal incidence.
        assert np.median(abs(rpp - exact)[:, :5]) < 0.02
        report(
            f"{forward.__name__}, times as fast as exact",
            exact_seconds / best,
            "x",
            at_least=target,
        )
        report("first call", first, "s")


def small_call():
    theta, speeds = np.linspace(0, 60, 50), itertools.cycle(np.linspace(3, 4, 1000))
    first, best, _ = measure(
        lambda: rt.exact(rt.Isotropic(2, 1, 2), rt.Isotropic(next(speeds), 1.7, 2.3), theta).rpp,
        rounds=300,
    )
    report("50 angles, new media, no jit, with checks", best * 1e3, "ms", at_most=0.3)
    report("first call", first, "s", at_most=3)


def ten_million():
    upper, lower = jax.tree.map(lambda x: x[0, 0], interfaces(rt.Anisotropic, 1)[:2])
    evaluate, per_point = jax.jit(jax.value_and_grad(misfit)), []
    for azimuths, rounds in ((1000, 2), (10_000, 1)):
        angles = jnp.linspace(0, 80, 1000), jnp.linspace(0, 360, azimuths)[:, None]
        compiled = evaluate.lower((upper, lower), 0.1, *angles).compile()
        best = min(timed(compiled, (upper, lower), 0.1, *angles)[0] for _ in range(rounds))
        per_point.append(best / azimuths / 1000)
    report("value and gradient, per point", per_point[1] * 1e9, "ns")
    report("over the same at a million points", per_point[1] / per_point[0], "x", at_most=1.5)


ROWS = {
    "isotropic": isotropic,
    "vti": lambda: anisotropic(rt.VTI, 20_000, 1500, 3, 10),
    "hti": lambda: anisotropic(rt.HTI, 10_000, 250, 3, 10),
    "orthorhombic": lambda: anisotropic(rt.Orthorhombic, 10_000, 250, 3, 10),
    "tti": lambda: anisotropic(rt.TTI, 4000, 80, 10, 6.5, widest=60),
    "triclinic": lambda: anisotropic(rt.Anisotropic, 4000, 80, 10, 6.5, widest=60),
    "weak_anisotropy": lambda: anisotropic(rt.WeakAnisotropy, 4000, 80, 10, 6.5, widest=60),
    "lossy_vti": lambda: anisotropic(rt.VTI, 10_000, None, None, None, loss=0.02),
    "lossy_hti": lambda: anisotropic(rt.HTI, 2000, None, None, None, loss=0.02),
    "layered": lambda: layered(rt.VTI, 390),
    "layered_hti": lambda: layered(rt.HTI, 80),
    "layered_triclinic": lambda: layered(rt.Anisotropic, None),
    "cracked_layers": lambda: layered(rt.HTI, 80, 20, (0.005, 0.015)),
    "surface_motion": surface_motion,
    "shot_kernels": shot_kernels,
    "approximations": approximations,
    "small_call": small_call,
    "ten_million": ten_million,
}


def run_row(name):
    jax.config.update("jax_enable_x64", True)
    ROWS[name]()
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e9
    report(
        "peak host memory, peers included", peak, "GB", at_most=2 if name == "ten_million" else None
    )


def main(names):
    for name in set(names) - {*ROWS, *OTHER_SCRIPTS}:
        sys.exit(f"There is no row {name!r}. The rows are: {', '.join([*ROWS, *OTHER_SCRIPTS])}")
    # Asked of a child, since a process that touches a GPU keeps most of its memory.
    ask = [sys.executable, "-c", "import jax; print(jax.devices()[0].device_kind)"]
    device = subprocess.run(ask, capture_output=True, text=True, check=True).stdout.strip()
    cpu = Path("/proc/cpuinfo")
    flags = cpu.read_text().split() if cpu.exists() else []
    instructions = next((name for name in ("avx512f", "avx2") if name in flags), platform.machine())
    print(
        f"JAX {jax.__version__}, Python {platform.python_version()}, float64,",
        f"{device}, {os.cpu_count()} cores with {instructions}",
    )
    runs = [(name, "") for name in names or [*ROWS, *OTHER_SCRIPTS]]
    if instructions == "avx512f" and device == "cpu":
        runs += [(name, "--xla_cpu_max_isa=AVX2") for name, _ in runs if name in ROWS]
    failures = 0
    for name, flag in runs:
        print(name, flag, flush=True)
        command = (
            [OTHER_SCRIPTS[name]] if name in OTHER_SCRIPTS else ["benchmarks.speed", "--row", name]
        )
        environment = os.environ | {
            "XLA_FLAGS": f"{os.environ.get('XLA_FLAGS', '')} {flag}".strip()
        }
        failures += (
            subprocess.run([sys.executable, "-m", *command], env=environment).returncode != 0
        )
    sys.exit(failures)


if __name__ == "__main__":
    run_row(sys.argv[2]) if sys.argv[1:2] == ["--row"] else main(sys.argv[1:])
