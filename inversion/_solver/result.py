"""What the results of all fits share."""

from typing import Any

import jax.scipy.special
import numpy as np
import scipy.special
from jaxtyping import Bool, Float

from inversion._solver.status import Status
from inversion._tracing import AnyArray, usual_rules
from jaxrt.extend import is_traced, namespace

# A misfit exceeds the noise if noise alone would reach it less often than this.
_FALSE_ALARM_RATE = 1e-3
MOSTLY_UNEXPLAINED = 0.5


class Result:
    """For a class that has `names`, a `status` for each location, and `report()`.

    It also gives `_flat_data`, the observed and predicted values along one last axis, of which
    missing ones are NaN; `_chi_square`; `_resolved_count`; and `_noise_allowance`, the factor on
    the noise's variance that its own uncertainty allows.
    """

    @property
    def shape(self: Any) -> tuple[int, ...]:
        """The shape of the locations; () for a single one."""
        return np.shape(self.status)

    @property
    def converged(self: Any) -> Bool[AnyArray, "..."]:
        """Whether a minimum was reached. Whether it explains the data shows in `misfit`."""
        return self.status == int(Status.CONVERGED)

    @property
    def misfit(self: Any) -> Float[AnyArray, "..."]:
        """The rms of the whitened residual: at most about 1 if only noise is left."""
        return self._rms(self._chi_square)

    @property
    @usual_rules()
    def exceeds_noise(self: Any) -> Bool[AnyArray, "..."]:
        """Whether the misfit fails a χ² test at 99.9%, so that `std` is too optimistic."""
        freedom, chi_square = self._count - self._resolved_count, self._chi_square
        special = jax.scipy.special if is_traced(freedom, chi_square) else scipy.special
        freedom = namespace(freedom).maximum(freedom, 1)
        chance = special.gammaincc(freedom / 2, chi_square / self._noise_allowance / 2)
        return chance < _FALSE_ALARM_RATE

    @property
    def unexplained(self: Any) -> Float[AnyArray, "..."]:
        """The power of the residual as a share of that of the data."""
        observed, predicted = self._flat_data
        xp = namespace(observed, predicted)
        is_live = ~xp.isnan(observed)
        observed = xp.where(is_live, observed, 0)
        power = xp.sum(observed**2, axis=-1)
        with np.errstate(invalid="ignore", over="ignore"):
            left = xp.sum(((predicted - observed) * is_live) ** 2, axis=-1)
            return left / xp.where(power > 0, power, np.inf)

    @property
    def _count(self: Any) -> Any:
        observed = self._flat_data[0]
        return (~namespace(observed).isnan(observed)).sum(axis=-1).astype(observed.dtype)

    def _rms(self: Any, chi_square: Any) -> Any:
        xp = namespace(chi_square, count := self._count)
        return xp.sqrt(chi_square / xp.maximum(count, 1))

    def __str__(self: Any) -> str:
        return self.report()

    def __repr__(self: Any) -> str:
        return f"{type(self).__name__}(names={self.names}, shape={self.shape})"
