"""Least squares for series that are coupled from place to place."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from inversion._small_matrices import Matrices, inverse
from inversion._solver.conjugate_gradients import Linear, Scalar, Solved
from inversion._solver.local_spectra import MeanCurvature
from inversion._solver.quadratic import Quadratic
from inversion._solver.series import SeriesProblem
from inversion._statistics.lateral import Folds, Paths, Series

_POWERS = 0.0, 0.5, 1.0


class LateralCurvature(NamedTuple):
    """The preconditioner of coupled series.

    Errors are independent where the data decide, and as smooth as the prior where they do not.
    So it is a sum over folds from 1 to the prior's, of terms that are each stationary in time and
    as large as they can be without exceeding the true inverse. No step has a part along the
    orthonormal series `held`.
    """

    information: Matrices
    precision: Matrices
    paths: Paths
    folds: Folds
    held: Float[Array, "count samples"]

    def damped(self, samples: int, damping: Scalar | float) -> Linear:
        def free(values: Series) -> Series:
            return values - values @ self.held.T @ self.held

        def apply(values: Series) -> Series:
            def add(total: Series, folds: Folds) -> tuple[Series, None]:
                fold = folds.prod()
                spectra = fold * self.information + self.folds.prod() / fold * self.precision
                along_time = MeanCurvature(spectra).damped(samples, damping * fold)
                return total + self.paths.correlate(values, folds, along_time), None

            values = free(values)
            powers = jnp.array(list(itertools.product(_POWERS, repeat=len(self.folds))))
            return free(jax.lax.scan(add, jnp.zeros_like(values), self.folds**powers)[0])

        return apply


@dataclass(frozen=True, eq=False)
class CoupledProblem(SeriesProblem):
    """All places as one problem. It has no factor to fall back on, so it iterates for longer."""

    measure: Callable[[Quadratic], LateralCurvature]
    iterations = 1000

    def _preconditioner_of(self, model: Quadratic) -> LateralCurvature:
        return self.measure(model)

    def _improved(self, quick: Solved, with_factor: Any) -> Solved:
        return quick


def lent_information(information: Matrices, precision: Matrices, gains: Array) -> Matrices:
    """What endless neighbours add to the curvature of one place."""
    covariance = jax.lax.map(lambda gain: inverse(gain * information + precision), gains)
    return inverse(covariance.mean(axis=0)) - information - precision
