"""The peak memory of `jaxrt invert-gathers` on a survey, and on one ten times as large.

python benchmarks/survey_memory.py [GATHERS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import segyio

import jaxrt as rt

THETA, SAMPLES = np.arange(4, 41, 4), 250
MODEL = """
background = {vp = 3000, vs = 1500, rho = 2300}
wavelet = {ricker = 35}
noise = {sigma = 0.01}
"""


def write_survey(path, count):
    rng = np.random.default_rng(0)
    logs = np.array([[3000], [1500], [2300]]) * rng.lognormal(0, 0.03, (3, SAMPLES))
    clean = np.asarray(rt.synthetic_gather(rt.Isotropic(*logs), THETA, rt.ricker(35, 0.004)))
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 4.0 * np.arange(SAMPLES), count * len(THETA)
    with segyio.create(str(path), spec) as file:
        for trace, (gather, angle) in enumerate(np.ndindex(count, len(THETA))):
            file.header[trace] = {21: gather + 1, 37: THETA[angle]}
            file.trace[trace] = (clean[angle] + 0.01 * rng.normal(size=SAMPLES)).astype("f4")


def measure(count):
    with tempfile.TemporaryDirectory() as folder:
        write_survey(survey := Path(folder, "gathers.sgy"), count)
        Path(folder, "model.toml").write_text(MODEL)
        command = [sys.executable, "-c", "from inversion._cli import main; main()", "--no-cache"]
        command += ["invert-gathers", survey, "--model", "model.toml", "-o", "result.zarr", "-q"]
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        size, seconds = survey.stat().st_size / 1e6, time.perf_counter() - began
        print(f"{count:7}{size:9.0f}{peak:9.0f}{seconds:9.0f}")


if __name__ == "__main__":
    small = int(sys.argv[1]) if sys.argv[1:] else 500
    print("gathers  file MB  peak MB  seconds")
    measure(small)
    measure(10 * small)
