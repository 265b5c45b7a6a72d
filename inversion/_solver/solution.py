"""The result of a fit."""

from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, Int

from inversion._solver.problem import Location
from inversion._solver.report import report
from inversion._solver.result import Result
from inversion._solver.search import Estimate, Search
from inversion._solver.uncertainty import is_resolved
from inversion._tracing import AnyArray, Values, usual_rules
from jaxrt.extend import namespace

_TIE = 0.01  # Two minima whose χ² differ by less are equally good.


class Rival(NamedTuple):
    """The best minimum that is clearly apart from the one returned; NaN where there is none.

    Attributes:
        parameters: Its free parameters, by name.
        misfit: Its rms residual in units of sigma, like `Solution.misfit`.
        delta_chi_square: How much higher its objective is, prior included. Below about 9 the data
            do not rule it out.
    """

    parameters: Values
    misfit: Float[AnyArray, "..."]
    delta_chi_square: Float[AnyArray, "..."]


class Solution(Result, eqx.Module):
    """Fitted parameters with their uncertainty. `print` it for a report.

    Every array has the locations as its leading axes, and `solution[i]` is the solution of
    location i alone. Matrices are in the order of `names`. A location that could not be fitted
    has NaN parameters and infinite standard deviations.
    """

    _search: Search
    _locations: Location
    _found: Estimate
    _estimated_sigma: Float[AnyArray, "..."] | None  # None if sigma was stated.

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return self._search.problem.names

    @property
    def parameters(self) -> Values:
        """The fitted values, by name."""
        return self._search.problem.by_name(self._found.x)

    @property
    def std(self) -> Values:
        """Standard deviations, by name; inf where neither data nor prior bound a parameter."""
        return self._search.problem.by_name(self._found.uncertainty.posterior.std)

    @property
    @usual_rules()
    def covariance(self) -> Float[AnyArray, "... free free"]:
        """(JᵀJ/σ² + C⁻¹)⁻¹. An unbounded parameter has variance inf and covariances zero."""
        std = self._found.uncertainty.posterior.std
        xp = namespace(std)
        finite = xp.where(xp.isinf(std), 0, std)
        covariance = finite[..., :, None] * self.correlation * finite[..., None, :]
        return xp.where(np.eye(len(self.names), dtype=bool), std[..., None] ** 2, covariance)

    @property
    def correlation(self) -> Float[AnyArray, "... free free"]:
        """Correlation coefficients; ±1 between parameters that trade off exactly."""
        return self._found.uncertainty.posterior.correlation

    @property
    def resolution(self) -> Float[AnyArray, "... free free"]:
        """The derivative of the estimate (rows) with respect to the truth (columns)."""
        return self._found.uncertainty.resolution

    @property
    def resolved(self) -> Values:
        """Whether the data constrain each parameter, by name and for each location."""
        found = self._found
        resolved = is_resolved(found.x, found.uncertainty, self._locations)
        # A prior about zero is not narrowed much by data that cannot tell x from -x.
        has_twin = abs(found.x + found.rival_x) < 0.1 * abs(found.x - found.rival_x)
        has_twin &= (found.rival_excess < _TIE)[..., None] & (found.uncertainty.prior_std < np.inf)
        return self._search.problem.by_name(resolved & ~has_twin)

    @property
    def unresolved(self) -> list[str]:
        """The free names that the data do not constrain, at one fitted location or more.

        Such a parameter has a standard deviation above twice its typical size, or keeps more
        than half of its prior variance, or has a prior and fits as well with its sign reversed.
        """
        is_fitted = np.isfinite(self._found.x).all(axis=-1)
        return [
            name
            for name, resolved in self.resolved.items()
            if not (is_fitted.any() and np.all(resolved | ~is_fitted))
        ]

    @property
    def status(self) -> Int[AnyArray, "..."]:
        """Why the search stopped: values of `Status`."""
        return self._found.status[()]

    @property
    def steps(self) -> Int[AnyArray, "..."]:
        """The steps, accepted or not, of all descents together."""
        return self._found.steps[()]

    @property
    def observed(self) -> Any:
        """The data that were fitted."""
        return self._unpack_picked(self._locations.observed)

    @property
    def predicted(self) -> Any:
        """The data that the solution predicts, in the form of `observed`, missing picks too."""
        return self._search.problem.layout.unpack(self._found.predicted)

    @property
    def sigma(self) -> Any:
        """The noise of each pick, stated or estimated, in the form of `observed`."""
        weights = self._locations.weights
        usable = namespace(weights).where(weights > 0, weights, 1)
        sigma = self._unpack_picked(self._sigma_factor[..., None] / usable)
        if isinstance(sigma, dict):
            return {name: array.real for name, array in sigma.items()}
        return sigma.real

    @property
    def rival(self) -> Rival | None:
        """The next best minimum, or None if there was no restart to find one."""
        if not self._search.has_restarts:
            return None
        found, xp = self._found, namespace(self._found)
        is_missing = xp.isinf(found.rival_excess)
        return Rival(
            self._search.problem.by_name(xp.where(is_missing[..., None], np.nan, found.rival_x)),
            self._rms(xp.where(is_missing, np.nan, found.rival_chi_square)),
            xp.where(is_missing, np.nan, found.rival_excess)[()],
        )

    def report(self) -> str:
        """The result and what limits it, as text; for many locations, a summary."""
        return report(self)

    def __getitem__(self, index: Any) -> Self:
        if not self.shape:
            raise IndexError('this is a single location; for a value use fit.parameters["name"]')
        rows = np.arange(np.prod(self.shape)).reshape(self.shape)[index]
        chosen = jax.tree.map(
            lambda leaf: leaf[(*np.unravel_index(rows, self.shape), ...)],
            (self._locations, self._found, self._estimated_sigma),
        )
        return type(self)(self._search, *chosen)

    @property
    def _sigma_factor(self) -> Any:
        if self._estimated_sigma is None:
            return np.ones(self.shape, self._found.x.dtype)
        return self._estimated_sigma

    @property
    def _flat_data(self) -> tuple[Any, Any]:
        at = self._locations
        return namespace(at).where(at.weights > 0, at.observed, np.nan), self._found.predicted

    @property
    def _chi_square(self) -> Any:
        return self._found.chi_square

    @property
    def _resolved_count(self) -> Any:
        return namespace(self._found).trace(self.resolution, axis1=-2, axis2=-1)

    @property
    def _noise_allowance(self) -> float:
        return 1.0 if self._estimated_sigma is None else np.inf

    def _unpack_picked(self, vector: Any) -> Any:
        weights = self._locations.weights
        vector = namespace(vector, weights).where(weights > 0, vector, np.nan)
        return self._search.problem.layout.unpack(vector)
