"""The cost of `jaxrt invert-gathers` from SEG-Y to store, and its peak memory.

python -m benchmarks.survey speed [GATHERS]    # beside fit_gather on arrays in memory
python -m benchmarks.survey memory [GATHERS]   # on a survey, and on one ten times as large
python -m benchmarks.survey wells [GATHERS]    # with a tie at three wells, and the leave-one-out
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
import scipy.ndimage
import segyio

import inversion as inv
import jaxrt as rt

jax.config.update("jax_enable_x64", True)

THETA, DT, SIGMA, PER_LINE = np.array([8, 17, 26, 35]), 0.004, 0.01, 50
WAVELET = np.asarray(rt.ricker(30, DT, samples=31))
BACKGROUND = np.array([3000.0, 1500, 2300])
MODEL = f"""
background = {{vp = 3000, vs = 1500, rho = 2300}}
wavelet = {{ricker = 30, samples = 31}}
noise = {{sigma = {SIGMA}}}
"""
# A child inherits the peak memory of its parent, so the command is started from a small process.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def write_survey(folder, count, samples):
    """Beds that dip along the crosslines, with new noise in every gather."""
    rng, mixing = np.random.default_rng(0), [[0.05, 0, 0], [0.07, 0.035, 0], [0.01, 0, 0.02]]
    beds = scipy.ndimage.gaussian_filter1d(mixing @ rng.normal(size=(3, samples)), 0.7) * 1.5
    beds = np.stack([np.roll(beds, shift // 4, axis=1) for shift in range(PER_LINE)], axis=1)
    medium = rt.Isotropic(*BACKGROUND[:, None, None] * np.exp(beds))
    clean = np.asarray(rt.synthetic_gather(medium, THETA, WAVELET))
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = (
        5,
        1e3 * DT * np.arange(samples),
        count * len(THETA),
    )
    with segyio.create(str(folder / "gathers.sgy"), spec) as file:
        for trace, (gather, angle) in enumerate(np.ndindex(count, len(THETA))):
            line, place = divmod(gather, PER_LINE)
            file.header[trace] = {189: line + 1, 193: place + 1, 37: THETA[angle]}
            file.trace[trace] = np.float32(clean[place, angle] + SIGMA * rng.normal(size=samples))


def run(folder, settings="", model=MODEL):
    """The CPU seconds and the peak MB of the whole command."""
    (folder / "model.toml").write_text(model + settings)
    command = [sys.executable, "-m", "inversion", "invert-gathers", "gathers.sgy", "-q"]
    with tempfile.TemporaryDirectory() as output:
        command += ["--model", "model.toml", "-o", Path(output, "result.zarr")]
        cache = {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}
        launch = [sys.executable, "-c", LAUNCHER, *command]
        printed = subprocess.check_output(launch, cwd=folder, env=os.environ | cache)
    seconds, peak = map(float, printed.split()[-2:])
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def rate_in_memory(data):
    background = rt.Isotropic(*BACKGROUND[:, None] * np.ones(data.shape[-1]))
    for _ in range(2):  # The first call compiles.
        began = time.process_time()
        assert inv.fit_gather(data, background, THETA, WAVELET, sigma=SIGMA).std
    return len(data) / (time.process_time() - began)


def speed(folder, count=5000):
    write_survey(folder, count, 1000)
    first, later = (run(folder, "gathers = {inlines = [1, 1]}")[0] for _ in range(2))
    print(f"{PER_LINE} gathers: {first:.0f} CPU s the first time, and {later:.0f} once compiled")
    peer = rate_in_memory(inv.read_gathers(folder / "gathers.sgy")[:512])
    print(f"{count} gathers of 4 angles and 1,000 samples{'gathers/CPU s':>20}{'ratio':>13}")

    def report(label, rate):
        print(f"{label:55}{rate:9.0f}{rate / peer:13.2f}", flush=True)

    report("fit_gather, in memory", peer)
    seconds, _ = run(folder)
    report("the command, with its start", count / seconds)
    report("the command, without its start", (count - PER_LINE) / (seconds - later))
    report(
        "with lateral = true, its start and its compilation",
        count / run(folder, "fit = {lateral = true}")[0],
    )


def memory(folder, count=5000):
    print("gathers  file MB  peak MB   (4 angles, 250 samples)")
    for size in (count, 10 * count):
        write_survey(folder, size, 250)
        if size == count:  # Compiling has a peak of its own, which would hide a growth.
            run(folder, "gathers = {inlines = [1, 1]}")
        print(f"{size:7}{(folder / 'gathers.sgy').stat().st_size / 1e6:9.0f}{run(folder)[1]:9.0f}")


def wells(folder, count=1000):
    from tests.survey import finely_modelled

    logs, cdps = finely_modelled.earth(count, samples=230), [count // 10, count // 2, count - 20]
    model = finely_modelled.write_survey(folder, logs, cdps)[1].read_text()
    for number, cdp in enumerate(cdps):  # So that the tie has shifts to find.
        shots = np.loadtxt(path := folder / f"W{cdp}_shots.txt") + [0, 0.006 * (number - 0.7)]
        np.savetxt(path, shots, header="MD(m) TWT(s)")
    first, *later = (run(folder, model=model)[0] for _ in range(3))
    print(
        f"{count} gathers of 3 stacks and 230 samples, with three wells: {first:.0f} CPU s the "
        f"first time, and {min(later):.1f} once compiled"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for measure in (speed, memory, wells):
            if sys.argv[1:2] in ([], [measure.__name__]):
                measure(Path(scratch), *map(int, sys.argv[2:]))
