"""The traces of a gather as one flat list, whatever the shape of the angles and the modes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float

import jaxrt as rt
from inversion._tracing import AnyArray
from jaxrt.extend import (
    Reals,
    as_real,
    check_name,
    incidence_angle,
    is_traced,
    known_values,
    namespace,
)

# What a P wave from above sends back.
_MODES = tuple(name for name in rt.Coefficients.names if name.startswith("rp"))
_APART = 1000.0  # Added to the azimuths of each further mode, to make its sectors its own.


class Traces(eqx.Module):
    """The angles of a gather. With several modes, each has a trace at every angle.

    Attributes:
        theta: The flat angles of one mode.
        phi: Their azimuths.
        shape: The shape in which the user gave them.
        modes: The coefficient that each part of the data records.
        is_named: Whether the user's data are a dict by mode, and not a bare array.
        lengths: The samples of each mode, if converted waves are in their own time. The flat
            traces then all have the greatest of these lengths.
    """

    theta: Float[AnyArray, " angles"]
    phi: Float[AnyArray, " angles"]
    shape: tuple[int, ...] = eqx.field(static=True)
    modes: tuple[str, ...] = eqx.field(static=True, default=_MODES[:1])
    is_named: bool = eqx.field(static=True, default=False)
    lengths: tuple[int, ...] = eqx.field(static=True, default=())

    @classmethod
    def at(cls, theta: Reals, phi: Reals, mode: str | Sequence[str] = "rpp") -> "Traces":
        angles = incidence_angle(theta), as_real(phi, "phi")
        xp = namespace(angles)
        theta, phi = (x if is_traced(x) else np.asarray(x, float) for x in angles)
        try:
            shape = np.broadcast_shapes(theta.shape, phi.shape)
        except ValueError:
            raise ValueError(
                f"theta has shape {theta.shape} and phi {phi.shape}; give an azimuth for each "
                "angle, or theta[None, :] and phi[:, None] for every pair"
            ) from None
        if 0 in shape or not (xp is not np or np.all((np.abs(theta) < 90) & np.isfinite(phi))):
            raise ValueError("theta and phi must hold angles in degrees, with theta under 90")
        modes = (mode,) if isinstance(mode, str) else tuple(mode)
        for name in modes:
            check_name(name, _MODES, "kind of gather")
        theta, phi = (xp.broadcast_to(x, shape).ravel() for x in (theta, phi))
        return cls(theta, phi, shape, modes, not isinstance(mode, str))

    def in_ps_time(self, lengths: Mapping[str, int], samples: int) -> "Traces":
        """With converted waves of these lengths, beside logs of so many samples."""
        if not self.is_converted.any():
            raise ValueError('ps_time is for converted waves; give observed as {"rps": ...}')
        own = tuple(samples if mode == "rpp" else lengths[mode] for mode in self.modes)
        return replace(self, lengths=own)

    def width(self, samples: int) -> int:
        """That of the flat traces, for logs of this length."""
        return max((samples, *self.lengths))

    @property
    def count(self) -> int:
        return len(self.modes) * len(self.theta)

    @property
    def every_theta(self) -> Float[AnyArray, " traces"]:
        return namespace(self).tile(self.theta, len(self.modes))

    @property
    def sector(self) -> Float[AnyArray, " traces"]:
        """A number that traces share if they have the same mode and azimuth."""
        return namespace(self).concatenate([self.phi + _APART * i for i in range(len(self.modes))])

    @property
    def is_converted(self) -> np.ndarray:
        return np.repeat([mode != "rpp" for mode in self.modes], len(self.theta))

    def flatten(
        self, data: Any, samples: int, fill: float = np.nan
    ) -> Float[AnyArray, "... traces samples"]:
        """The user's array, or dict of arrays, with one axis for the traces."""
        arrays, parts = [data[mode] for mode in self.modes] if self.is_named else [data], []
        for array, length in zip(arrays, self.lengths or [samples] * len(arrays), strict=True):
            wanted = (*self.shape, length)
            if array.shape[-len(wanted) :] != wanted:
                raise ValueError(
                    f"observed has shape {array.shape}, but the angles and the medium's samples "
                    f"give {wanted}; it must be (..., angles, samples), on the medium's time axis"
                    + (" unless ps_time is set" if self.is_converted.any() else "")
                )
            if np.iscomplexobj(array):
                raise ValueError("observed must hold real traces, not complex values")
            rows = array.reshape(*array.shape[: -len(wanted)], len(self.theta), length)
            if extra := self.width(samples) - length:
                widths = [(0, 0)] * (rows.ndim - 1) + [(0, extra)]
                rows = namespace(rows).pad(rows, widths, constant_values=fill)
            parts.append(rows)
        if len({part.shape for part in parts}) > 1:
            raise ValueError("the arrays in observed hold different locations")
        return namespace(parts).concatenate(parts, axis=-2) if len(parts) > 1 else parts[0]

    def unflatten(self, data: Float[AnyArray, "... traces samples"]) -> Any:
        shape = (*data.shape[:-2], *self.shape, data.shape[-1])
        parts = [x.reshape(shape) for x in namespace(data).split(data, len(self.modes), axis=-2)]
        if self.lengths:
            parts = [x[..., :length] for x, length in zip(parts, self.lengths, strict=True)]
        return dict(zip(self.modes, parts, strict=True)) if self.is_named else parts[0]

    def wavelets(self, wavelet: Any) -> Float[AnyArray, "#traces length"]:
        """One wavelet, or one for each trace, less any tails that are known to be rounding."""
        is_by_mode = isinstance(wavelet, Mapping)
        for mode in self.modes if is_by_mode else ():
            if mode not in wavelet:
                raise ValueError(f"wavelet has the keys {list(wavelet)}, but none for {mode!r}")
        parts = [self._checked(wavelet[mode] if is_by_mode else wavelet) for mode in self.modes]
        xp, length = namespace(parts), max(part.shape[-1] for part in parts)
        if is_by_mode or parts[0].size > length:
            each = [xp.broadcast_to(part, (*self.shape, part.shape[-1])) for part in parts]
            parts = [part.reshape(len(self.theta), -1) for part in each]
        else:
            parts = [parts[0].reshape(1, -1)]
        flat = xp.vstack([xp.pad(p, ((0, 0), ((length - p.shape[1]) // 2,) * 2)) for p in parts])
        size = np.abs(known_values(flat)).max(axis=0)
        cut = int(np.argmax(np.maximum(size, size[::-1]) > 1e-8 * size.max()))
        return flat[:, cut : length - cut]

    def _checked(self, wavelet: Reals) -> Float[AnyArray, "... length"]:
        array = as_real(wavelet, "wavelet")
        if array.ndim == 0 or array.shape[-1] % 2 == 0:
            raise ValueError(
                f"wavelet has shape {array.shape}; it needs an odd number of samples, with "
                "time zero in the middle"
            )
        if not is_traced(array):
            array = np.asarray(array, float)
            if not np.isfinite(array).all() or not array.any():
                raise ValueError("wavelet must be finite, and not all zero")
        try:
            np.broadcast_to(np.empty(array.shape[:-1]), self.shape)
        except ValueError:
            raise ValueError(
                f"wavelet has shape {array.shape} and the angles {self.shape}; give one "
                "wavelet, or one for each angle with time on the last axis"
            ) from None
        return array
