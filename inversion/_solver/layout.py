"""Observations, real or complex and alone or by name, as one real vector for each location."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from inversion._tracing import usual_rules
from jaxrt.extend import namespace


@dataclass(frozen=True)
class Block:
    """One array of observations: its name (None if it stands alone) and shape at one location."""

    name: str | None
    shape: tuple[int, ...]
    is_complex: bool

    @property
    def label(self) -> str:
        return "observed" if self.name is None else f"observed[{self.name!r}]"

    def select(self, data: Any) -> Any:
        return data[self.name] if isinstance(data, Mapping) else data


@dataclass(frozen=True)
class Layout:
    """Blocks lie end to end; a complex block has its real parts, then its imaginary parts."""

    blocks: tuple[Block, ...]

    @property
    def size(self) -> int:
        return sum(math.prod(block.shape) * (1 + block.is_complex) for block in self.blocks)

    def pack(self, data: Any, locations: tuple[int, ...] = ()) -> Any:
        """The vector (*locations, picks). A real block takes the real part of what it is given."""
        xp = namespace(data)
        parts = []
        for block in self.blocks:
            array = xp.broadcast_to(block.select(data), locations + block.shape)
            array = array.reshape((*locations, math.prod(block.shape)))
            parts += [array.real, array.imag] if block.is_complex else [array.real]
        return xp.concatenate(parts, axis=-1)

    @usual_rules()
    def unpack(self, vector: Any) -> Any:
        """The array or dict that `pack` was given."""
        data, end = {}, 0
        for block in self.blocks:
            size = math.prod(block.shape)
            array = vector[..., end : end + size]
            if block.is_complex:
                end += size
                array = array + 1j * vector[..., end : end + size]
            end += size
            data[block.name] = array.reshape(vector.shape[:-1] + block.shape)
        return data.get(None, data)
