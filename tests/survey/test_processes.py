"""The command in processes of its own: killed, on two devices, on Dask, and as two on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import jax
import psutil
import pytest
import xarray as xr

from inversion._io.store.reading import Store
from inversion._survey.cluster import join_cluster
from tests.survey.small import invert

MAIN = "from inversion._cli import main; main()"
# Every process imports this first, and so can neither listen nor call beyond the loopback address.
GUARD = """
import os, sys
def check(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        if arguments[1][0] != "127.0.0.1":
            print("stopped before", event, arguments[1], flush=True)
            os._exit(9)
sys.addaudithook(check)
"""
# Waits after each batch for as long as the file "hold" lies beside the store.
HELD = """
import time
from inversion._io.store.writing import StoreWriter
def write(self, *arguments, write=StoreWriter.write):
    write(self, *arguments)
    (self.store.path.parent / "written").touch()
    while (self.store.path.parent / "hold").exists():
        time.sleep(0.05)
StoreWriter.write = write
"""
# Joins a cluster by its address. The command itself can then fit nothing.
SCHEDULER = """
import sys
from inversion._survey import tile_fit, workers
cluster = workers.local_cluster(1)
sys.argv += ["--scheduler", cluster.scheduler_address]
del tile_fit.TileFit.__call__
"""
DEVICE_SPY = """
import os, jax
from inversion._survey.tile_fit import TileFit
def fit(*arguments, fit=TileFit.__call__):
    os.write(1, b"on device %d" % jax.numpy.zeros(1).device.id)
    return fit(*arguments)
TileFit.__call__ = fit
"""


@pytest.fixture(scope="module")
def expected(survey, tmp_path_factory):
    store = tmp_path_factory.mktemp("expected") / "result.zarr"
    invert(survey, store)
    return xr.open_zarr(store)


@pytest.fixture(scope="module")
def launch(survey, tmp_path_factory, pytestconfig):
    # Without proxies, gRPC goes straight to loopback.
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    environment.pop("JAXRT_NO_CACHE", None)
    environment.setdefault("JAX_COMPILATION_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
    (guard := tmp_path_factory.mktemp("guard") / "sitecustomize.py").write_text(GUARD)
    path = os.pathsep.join(map(str, [guard.parent, pytestconfig.rootpath]))
    environment |= {"JAX_PLATFORMS": "cpu", "PYTHONPATH": path}

    @contextmanager
    def launch(store, *options, devices=1, code=MAIN):
        arguments = [
            "invert-gathers",
            "gathers.sgy",
            "--model",
            "model.toml",
            "-o",
            store,
            *options,
        ]
        with subprocess.Popen(
            [sys.executable, "-c", code, *arguments],
            cwd=survey,
            env=environment | {"JAX_NUM_CPU_DEVICES": str(devices)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    return launch


def finish(process, status=0):
    output, _ = process.communicate(timeout=600)
    assert process.returncode == status, output
    assert "stopped before" not in output
    return output


@contextmanager
def held(launch, store, *options, code=""):
    """A run that has written one batch of two gathers, and waits."""
    (store.parent / "hold").touch()
    with launch(store, "--batch-size", "2", *options, code=code + HELD + MAIN) as process:
        while not (store.parent / "written").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.05)
        yield process


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def assert_same(store, expected):
    xr.testing.assert_allclose(xr.open_zarr(store), expected, rtol=1e-6)


def test_the_driver_is_killed_and_resumes_on_two_devices(launch, survey, expected, tmp_path):
    store = tmp_path / "result.zarr"
    with held(launch, store, code=SCHEDULER) as process:
        assert len(workers := workers_of(process)) == 1
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(ValueError, match="another run .* or is suspended"):
            invert(survey, store, sigma=0.004, overwrite=True)
    for worker in workers:  # None outlives the driver.
        while status_of(worker) not in (None, psutil.STATUS_ZOMBIE):
            time.sleep(0.05)
    assert Store(store).counts()["pending"] == 22
    with launch(store, devices=2, code=DEVICE_SPY + MAIN) as process:
        output = finish(process)
    assert sorted(output.count(f"on device {number}") for number in "01") == [5, 6]
    assert "24/24" in output
    assert_same(store, expected)


def status_of(process):
    with suppress(psutil.NoSuchProcess):
        return process.status()


def test_a_worker_is_killed_and_the_survey_finishes(launch, expected, tmp_path):
    store = tmp_path / "result.zarr"
    with held(launch, store, "--workers", "2") as process:
        first, _ = workers_of(process)
        first.kill()
        assert Store(store).counts()["pending"] == 22
        (tmp_path / "hold").unlink()
        assert "21 converged, 1 no_data, 2 not_finite" in finish(process)
    assert_same(store, expected)


def test_an_interrupt_from_the_terminal_gives_one_line(launch, tmp_path):
    store = tmp_path / "result.zarr"
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with held(launch, store, "--workers", "2", "--quiet", code=code) as process:
        os.killpg(process.pid, signal.SIGINT)  # Ctrl-C reaches the workers too.
        output = finish(process, 130)
    assert output.splitlines() == [f"Stopped; the same command resumes {store}."]


def test_of_two_processes_on_loopback_one_fails_and_both_resume(launch, expected, tmp_path):
    store = tmp_path / "result.zarr"

    def run(second, statuses):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        options = ["--coordinator", address, "--bind", address, "--processes", "2"]
        options += ["--batch-size", "5", "--segy", tmp_path / "segy", "--process-id"]
        with launch(store, *options, "0") as one, launch(store, *options, "1", *second) as other:
            return list(map(finish, (one, other), statuses))

    first, _ = run(["--model", "absent.toml"], (1, 2))
    assert "10 pending" in first
    first, second = run([], (0, 0))
    assert ("14/14" in first, "10/10" in second) == (True, True)
    assert "21 converged, 1 no_data, 2 not_finite" in first
    assert len(list((tmp_path / "segy").iterdir())) == 6
    assert_same(store, expected)


def test_detection_and_collectives_are_off_unless_asked_for(monkeypatch):
    """JAX's entry is replaced by a recorder, so nothing here opens a socket."""
    calls, settings = [], {}
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **options: calls.append(options))
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    join_cluster(None, None, None, None, detect=False)
    for arguments, message in [
        (("127.0.0.1:5000", None, None, 0), "give all of"),
        (("127.0.0.1", None, 2, 0), "HOST:PORT"),
        (("127.0.0.1:5000", None, 2, 2), "from 0 to 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            join_cluster(*arguments, detect=False)
    assert not calls
    join_cluster("127.0.0.1:5000", None, 2, 1, detect=False)
    assert calls[0]["cluster_detection_method"] == "deactivate"
    assert calls[0]["coordinator_bind_address"] == "127.0.0.1:5000"
    assert settings["jax_cpu_collectives_implementation"] is None
