"""A medium as named logs, each one number for each sample."""

from typing import Any

import jax

import jaxrt as rt
from jaxrt.extend import namespace


def logs_of(medium: rt.Medium, name: str) -> dict[str, Any]:
    """The fields in the medium's shape. A stiffness matrix becomes c11, c12, ..., c66."""
    if not isinstance(medium, rt.Medium) or not medium.shape or medium.shape[-1] < 2:
        raise ValueError(
            f"{name} must be a medium whose fields have two or more time samples on their last "
            "axis, such as Isotropic(vp_log, vs_log, rho_log)"
        )
    # In NumPy, where a new shape compiles nothing.
    logs = jax.tree.map(lambda x: namespace(x).asarray(x), medium).parameter_values
    return {field: namespace(log).broadcast_to(log, medium.shape) for field, log in logs.items()}
