"""AVO and AVA inversion on the coefficients of `jaxrt`, with uncertainty."""

from ._solver.solution import Solution
from ._solver.solve import solve
from ._solver.status import Status

__all__ = [
    "Solution",
    "Status",
    "solve",
]
