"""Running a solver of one gather over many."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import equinox as eqx
import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from inversion._fits.gathers.direct import Direct
from inversion._fits.gathers.problem import Gather
from inversion._solver.batching import map_locations


def map_gathers(function: Any, gathers: Gather, *others: np.ndarray, points: int = 0) -> Any:
    """With `others`, the function takes a tuple. `points` is its memory, if that is large."""
    count, free = gathers.spread.shape[:2]
    inputs, points = (
        (gathers, *others) if others else gathers,
        max(points, free * gathers.weight[0].size),
    )
    results = map_locations(function, inputs, (count,), points, tunes_loops=True)
    return jax.tree.map(lambda leaf: np.require(leaf, requirements="W"), results)


def map_directly(method: Any, direct: Direct, gathers: Gather) -> Any:
    """`Direct.fit` or `Direct.assess`."""
    entries = direct.blocking.count * (direct.blocking.size * gathers.spread.shape[1]) ** 2
    with _one_blas_thread():
        return map_gathers(eqx.Partial(method, direct), gathers, points=entries // 8)


def _one_blas_thread() -> AbstractContextManager[Any]:
    """The blocks are too small to gain from LAPACK's threads, which stall when cores are shared."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
