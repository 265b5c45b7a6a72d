"""Lazy imports of the libraries that only an extra installs."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional library is not installed."""


def require(module_name: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra of jaxrt installs it."""
    try:
        return importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name or module_name}, which is not installed; "
            f'run pip install ".[{extra}]" in your clone of jaxrt',
            name=error.name,
        ) from error
