import gc
import os
import tempfile
import time
from pathlib import Path

import jax
import pytest

import jaxrt as rt

jax.config.update("jax_enable_x64", True)
os.environ.setdefault("MPLBACKEND", "Agg")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MAPS, MOST_MAPS = Path("/proc/self/maps"), 30_000
# What `make check` runs: all that compiles little, and one pass through the whole chain.
QUICK = tuple(
    f"tests/{name}"
    for name in (
        *("files/", "plot/", "synthetics/", "test_end_to_end", "docs/test_public_api"),
        *("core/test_bad_input", "core/test_media", "core/test_rock", "rocks/test_reference"),
        *("approximations/test_classic", "fits/test_solve", "gathers/test_statistics"),
        *("wells/test_reading", "wells/test_depth", "wells/test_horizons", "wells/test_awkward"),
        *("wells/test_datums", "wells/test_random_files", "cli/test_inspect"),
    )
)


def pytest_configure(config):
    """Workers and the commands that tests start share what they compile, within this run alone."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    rt.use_compilation_cache()
    gc.set_threshold(100_000)


def pytest_runtest_setup():
    """JAX's caches hold millions of objects, which every full collection would visit again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def room_for_compiled_code():
    """Each kernel takes three of the 65,530 memory maps of a Linux process, and XLA crashes beyond.

    What is dropped here comes back from the cache on disk.
    """
    start = time.monotonic()
    yield
    may_have_compiled = time.monotonic() - start > 0.3
    if may_have_compiled and MAPS.exists() and MAPS.read_bytes().count(b"\n") > MOST_MAPS:
        jax.clear_caches()


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_data" in item.fixturenames:
            item.add_marker(pytest.mark.shared)
        if item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.quick)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data beside the checkout. CI must have it."""
    if not SHARED_DATA.is_dir():
        if os.environ.get("JAXRT_REQUIRE_SHARED"):
            pytest.fail("../shared/data is missing, and JAXRT_REQUIRE_SHARED is set")
        pytest.skip("needs ../shared/data")
    return SHARED_DATA
