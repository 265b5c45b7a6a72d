"""Keep compiled programs on disk, so that a later process need not compile them again."""

import importlib
import os
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def use_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Turn on JAX's cache on disk for this process. Call it at the top of a script or notebook.

    The command line does so by itself, and shares the default folder.

    Args:
        folder: by default JAX_COMPILATION_CACHE_DIR, or else `jaxrt` in your user's cache folder.
            The cache holds code that will be run, so the default is not used if others can write
            to it. You may delete the folder at any time. Entries that were cut short are removed.

    Returns:
        The folder, or None if the default one cannot be used.

    Examples:
        >>> rt.use_compilation_cache()  # doctest: +SKIP
    """
    chosen = folder or os.environ.get("JAX_COMPILATION_CACHE_DIR")
    path = Path(chosen).expanduser() if chosen else _default_folder()
    if path is None:
        return None
    if folder:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    _remove_damaged_entries(path)
    # JAX decides at its first compilation whether it has a cache.
    compilation_cache.reset_cache()
    jax.config.update("jax_compilation_cache_dir", str(chosen if chosen and not folder else path))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    return path


def _remove_damaged_entries(folder: Path) -> None:
    """JAX compiles again what it cannot read, but never replaces it. Each entry is checked once."""
    stamp = folder / ".checked"
    with suppress(OSError):  # The folder may be read-only, or not a local one.
        since = stamp.stat().st_mtime if stamp.exists() else 0
        stamp.touch()
        for entry in folder.glob("*-cache"):
            with suppress(OSError):  # Another process may be doing the same.
                status = entry.stat()
                if max(status.st_mtime, status.st_ctime) >= since and _is_cut(entry.read_bytes()):
                    entry.unlink()


def _is_cut(entry: bytes) -> bool:
    """JAX compresses by Zstandard if a library for it is installed, and else by zlib."""
    libraries = [zlib]
    if entry.startswith(_ZSTD_MAGIC):
        libraries = []
        for name in ("compression.zstd", "zstandard"):
            with suppress(ImportError):
                libraries.append(importlib.import_module(name))
    try:
        return any(not library.decompress(entry) for library in libraries[:1])
    except Exception:  # Each library has its own class of error.
        return True


def _default_folder() -> Path | None:
    folder = platformdirs.user_cache_path("jaxrt", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None  # Without a cache, work is only slower.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        warnings.warn(
            f"{folder}: others can write here, so it is not used; chmod 700 it", stacklevel=3
        )
        return None
    return folder
