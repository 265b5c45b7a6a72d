"""Mapping a function over tiles: on this process's threads, or on the workers of Dask."""

import itertools
import logging
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp

from inversion._extras import require
from inversion._solver.batching import on_one_core, usable_cores

if TYPE_CHECKING:
    from distributed import Client

Task = TypeVar("Task")
Result = TypeVar("Result")

_LOOPBACK = "127.0.0.1"


def map_unordered(
    function: Callable[[Task], Result], tasks: Sequence[Task], client: "Client | None"
) -> Generator[Result, None, None]:
    """Results as they are ready. Two tasks a thread are under way, so memory does not grow."""
    numbered, is_double = enumerate(tasks), jnp.result_type(float) == jnp.float64
    if client is None:
        threads = max(usable_cores(), jax.local_device_count())
        run = partial(_on_a_device, function, is_double)
        # The first runs alone, or every thread would compile the same program.
        # So do all if they are too few for the cores, which each of them then shares.
        is_few = len(tasks) < usable_cores() and jax.local_device_count() == 1
        yield from itertools.starmap(run, itertools.islice(numbered, None if is_few else 1))
        with ThreadPoolExecutor(threads) as pool:
            yield from _as_ready(
                partial(pool.submit, on_one_core()(run)), numbered, lambda: threads
            )
        return
    # As the result of a task, the function is sent once, and is made again if its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # The index of a large survey.
        sent = client.submit(bytes, require("cloudpickle", "seismic").dumps(function), pure=False)
    submit = client.get_executor(pure=False).submit
    submit_one = partial(submit, _on_a_worker, sent, is_double)
    try:
        yield from _as_ready(submit_one, numbered, lambda: sum(client.nthreads().values()))
    except (require("distributed", "seismic").KilledWorker, CancelledError) as error:
        raise ConnectionError(
            "Dask lost its scheduler, or every worker that took one tile, as when memory is short; "
            f"mend that, and run again to resume ({error})"
        ) from error


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator["Client | None"]:
    """The client of a new local cluster, or of a scheduler; None if neither is asked for."""
    if workers is None and scheduler is None:
        yield None
        return
    distributed = require("distributed", "seismic")
    with _deaf_to_interrupts():
        started = local_cluster(workers) if workers else nullcontext(scheduler)
    with started as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes that start meanwhile stay so, and leave Ctrl-C to this one, which ends them."""
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


def local_cluster(workers: int) -> Any:
    """Without a host, Dask would look up this machine's address by way of a public one."""
    settings = {
        "JAX_COMPILATION_CACHE_DIR": jax.config.values["jax_compilation_cache_dir"] or "",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # The workers share any accelerator.
    }
    return require("distributed", "seismic").LocalCluster(
        n_workers=workers,
        threads_per_worker=max(1, usable_cores() // workers),
        host=_LOOPBACK,
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        memory_limit=None,
        # Workers log tracebacks as they are closed. A task's own error comes with its result.
        silence_logs=logging.CRITICAL,
        env={name: value for name, value in settings.items() if value},
    )


def _as_ready(
    submit: Callable[[int, Task], Future[Result]],
    numbered: Iterator[tuple[int, Task]],
    threads: Callable[[], int],
) -> Iterator[Result]:
    running: set[Future[Result]] = set()
    try:
        while True:
            room = max(2 * max(threads(), 1) - len(running), 0)
            running |= set(itertools.starmap(submit, itertools.islice(numbered, room)))
            if not running:
                return
            # The limit lets workers that join later get their share.
            done, running = wait(running, timeout=5, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        for future in running:
            future.cancel()


def _on_a_device(
    function: Callable[[Task], Result], is_double: bool, number: int, task: Task
) -> Result:
    devices = jax.local_devices()
    # Naming the only device would compile again what the main thread has compiled.
    device = devices[number % len(devices)] if len(devices) > 1 else None
    with jax.enable_x64(is_double), jax.default_device(device):
        return function(task)


def _on_a_worker(pickled: bytes, is_double: bool, number: int, task: Any) -> Any:
    # Without the first, arrays would lose their precision as they are loaded.
    with jax.enable_x64(is_double), on_one_core():
        return _on_a_device(_loaded(pickled), is_double, number, task)


@lru_cache(maxsize=1)
def _loaded(pickled: bytes) -> Callable[[Any], Any]:
    """The same object each time, so that a user's own functions are compiled once."""
    return pickle.loads(pickled)
