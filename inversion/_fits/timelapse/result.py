"""The result of a time-lapse fit."""

from dataclasses import dataclass, field
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

import jaxrt as rt
from inversion._data.traces import Traces
from inversion._fits.derive import Quantity, check_quantity, value_of
from inversion._fits.gathers.result import GatherFit, describe_doubts
from inversion._fits.timelapse.parts import Vintages
from inversion._solver.status import Status
from inversion._tracing import AnyArray, as_pytree

Estimate = tuple[Float[AnyArray, "... samples"], Float[AnyArray, "... samples"]]


@dataclass(frozen=True, eq=False, repr=False)
class TimeLapseFit:
    """Two vintages of a rock, with the uncertainty of what changed. `print` it for a report.

    Every array has the locations as its leading axes, and all are in the base's time.

    Attributes:
        changed: From 0 where the vintages differ by their usual noise, to 1 where by clearly more.
        nrms: 2 rms(monitor - base) / (rms(monitor) + rms(base)) of each gather, outside the changed
            zone, once the times, scales and wavelets are matched. 0.2 is 20%.
        raw_nrms: The same of the data as they were given.
        scale: The monitor's amplitudes over the base's.
        wavelet: The monitor's, on its own scale, for each trace.
    """

    changed: Float[np.ndarray, "... samples"]
    nrms: Float[np.ndarray, "..."]
    raw_nrms: Float[np.ndarray, "..."]
    scale: float
    wavelet: Any
    _joint: GatherFit = field(kw_only=True)
    _traces: Traces = field(kw_only=True)

    @property
    def base(self) -> rt.Medium:
        """The most probable medium at the time of the base survey."""
        return self._vintages.base

    @property
    def monitor(self) -> rt.Medium:
        """The same at the time of the monitor."""
        return self._vintages.monitor

    @property
    def shift(self) -> Float[np.ndarray, "... samples"]:
        """How many samples later the monitor shows each sample."""
        return np.asarray(self._vintages.shift)

    @property
    def predicted(self) -> dict[str, Any]:
        """The gathers of "base" and "monitor", both in the base's time and on its scale."""
        halves = np.split(self._joint.predicted, 2, axis=-2)
        return dict(zip(("base", "monitor"), map(self._traces.unflatten, halves), strict=True))

    @property
    def status(self) -> Int[AnyArray, "..."]:
        """Why the search stopped: values of `Status`."""
        return self._joint.status

    @property
    def converged(self) -> Bool[AnyArray, "..."]:
        """Whether a minimum was reached."""
        return self._joint.converged

    @property
    def misfit(self) -> Float[AnyArray, "..."]:
        """The rms of the whitened residual of both vintages: about 1 if only noise is left."""
        return self._joint.misfit

    @property
    def sigma(self) -> Float[AnyArray, "..."]:
        """The rms noise of each gather, stated or measured, on the base's scale."""
        return self._joint.sigma

    def change(self, quantity: Quantity) -> Estimate:
        """ln(monitor / base) of a quantity at every sample, and its standard deviation.

        Args:
            quantity: What `GatherFit.derive` takes, or the name of a field.
        """
        return self._compared(quantity, as_ratio=True)

    def difference(self, quantity: Quantity) -> Estimate:
        """As `change`, but monitor - base, which suits a saturation or an anisotropy."""
        return self._compared(quantity, as_ratio=False)

    def report(self) -> str:
        """The result and what limits it, as text. Figures are medians over the gathers."""
        joint, (codes, counts) = self._joint, np.unique(self.status, return_counts=True)
        lines = [
            f"{count} of {counts.sum()} gathers: {Status(code).message}"
            for code, count in zip(codes, counts, strict=True)
        ]
        if not (is_fitted := np.isfinite(self.misfit + self.nrms)).any():
            return "\n".join(lines)
        sigma, misfit, raw, matched = (
            np.median(np.asarray(x)[is_fitted])
            for x in (self.sigma, self.misfit, self.raw_nrms, self.nrms)
        )
        lines += [
            f"noise {sigma:.3g}, misfit {misfit:.2f}; the monitor's scale is {self.scale:.3g}",
            f"NRMS outside the changed zone: {raw:.0%} as given, {matched:.0%} once matched",
            f"{np.mean(self.changed[is_fitted] > 0.5):.0%} of the samples changed; shifts run from "
            f"{np.nanmin(self.shift):.2f} to {np.nanmax(self.shift):.2f} samples",
        ]
        return "\n".join([*lines, *describe_doubts(joint.exceeds_noise, joint.unexplained)])

    def __str__(self) -> str:
        return self.report()

    def __repr__(self) -> str:
        return f"TimeLapseFit(changing={self._vintages.changing}, shape={self._joint.shape})"

    @property
    def _vintages(self) -> Any:
        return self._joint.medium

    def _compared(self, quantity: Quantity, as_ratio: bool) -> Estimate:
        base = self.base
        check_quantity(quantity, base.resolve().parameters | base.parameters)
        name, function = (None, as_pytree(quantity)) if callable(quantity) else (quantity, None)
        return self._joint.derive(_Compared(name, function, as_ratio))


class _Compared(eqx.Module):
    name: str | None = eqx.field(static=True)
    function: Any
    as_ratio: bool = eqx.field(static=True)

    def __call__(self, vintages: Vintages) -> Array:
        quantity = self.name or self.function
        base, monitor = (value_of(quantity, x) for x in (vintages.base, vintages.monitor))
        return jnp.log(monitor / base) if self.as_ratio else monitor - base
