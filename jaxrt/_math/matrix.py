"""Small vectors and matrices of `Number`s, unrolled: no library call, and zeros cost nothing."""

from collections.abc import Iterable, Iterator
from typing import Any

import jax

from jaxrt._math.number import ZERO, Number, Operand, number


@jax.tree_util.register_pytree_node_class
class Vector:
    """`a @ b` is the product without conjugate."""

    __slots__ = ("entries",)

    def __init__(self, *entries: Operand) -> None:
        self.entries = tuple(number(entry) for entry in entries)

    def tree_flatten(self) -> tuple[tuple[Number, ...], None]:
        return self.entries, None

    @classmethod
    def tree_unflatten(cls, _: None, entries: Iterable[Any]) -> "Vector":
        vector = cls()
        vector.entries = tuple(entries)
        return vector

    def __iter__(self) -> Iterator[Number]:
        return iter(self.entries)

    def __getitem__(self, index: int) -> Number:
        return self.entries[index]

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(*(a + b for a, b in zip(self, other, strict=True)))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(*(a - b for a, b in zip(self, other, strict=True)))

    def __neg__(self) -> "Vector":
        return Vector(*(-a for a in self))

    def __mul__(self, factor: Operand) -> "Vector":
        return Vector(*(a * factor for a in self))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Operand) -> "Vector":
        return Vector(*(a / divisor for a in self))

    def __matmul__(self, other: "Vector") -> Number:
        return sum((a * b for a, b in zip(self, other, strict=True)), ZERO)

    def conjugate(self) -> "Vector":
        return Vector(*(a.conjugate() for a in self))

    def cross(self, other: "Vector") -> "Vector":
        (a, b, c), (x, y, z) = self, other
        return Vector(b * z - c * y, c * x - a * z, a * y - b * x)


@jax.tree_util.register_pytree_node_class
class Matrix:
    """A matrix by rows. Determinants and inverses are for sizes 2 and 3."""

    __slots__ = ("rows",)

    def __init__(self, *rows: Iterable[Operand]) -> None:
        self.rows = tuple(Vector(*row) for row in rows)

    def tree_flatten(self) -> tuple[tuple[Vector, ...], None]:
        return self.rows, None

    @classmethod
    def tree_unflatten(cls, _: None, rows: Iterable[Any]) -> "Matrix":
        matrix = cls()
        matrix.rows = tuple(rows)
        return matrix

    @classmethod
    def from_columns(cls, *columns: Vector) -> "Matrix":
        return cls(*zip(*columns, strict=True))

    @classmethod
    def diagonal(cls, *entries: Operand) -> "Matrix":
        size = range(len(entries))
        return cls(*([entries[i] if i == k else 0 for k in size] for i in size))

    @classmethod
    def symmetric(cls, triangle: Iterable[Operand]) -> "Matrix":
        """The 3x3 matrix with this `triangle`."""
        xx, xy, xz, yy, yz, zz = triangle
        return cls((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))

    @property
    def triangle(self) -> list[Number]:
        """The entries on and above the diagonal, by rows. The others are then never computed."""
        return [entry for i, row in enumerate(self.rows) for entry in row.entries[i:]]

    @property
    def T(self) -> "Matrix":
        return Matrix.from_columns(*self.rows)

    @property
    def columns(self) -> tuple[Vector, ...]:
        return self.T.rows

    def __getitem__(self, index: tuple[int, int]) -> Number:
        return self.rows[index[0]][index[1]]

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(*(a + b for a, b in zip(self.rows, other.rows, strict=True)))

    def __sub__(self, other: "Matrix") -> "Matrix":
        return Matrix(*(a - b for a, b in zip(self.rows, other.rows, strict=True)))

    def __neg__(self) -> "Matrix":
        return Matrix(*(-row for row in self.rows))

    def __mul__(self, factor: Operand) -> "Matrix":
        return Matrix(*(row * factor for row in self.rows))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Operand) -> "Matrix":
        return Matrix(*(row / divisor for row in self.rows))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Vector):
            return Vector(*(row @ other for row in self.rows))
        return Matrix.from_columns(*(self @ column for column in other.columns))

    def shifted(self, amount: Operand) -> "Matrix":
        """This matrix plus a multiple of the identity."""
        return self + Matrix.diagonal(*[amount] * len(self.rows))

    def trace(self) -> Number:
        return sum((row[i] for i, row in enumerate(self.rows)), ZERO)

    def adjugate(self) -> "Matrix":
        if len(self.rows) == 2:
            return Matrix((self[1, 1], -self[0, 1]), (-self[1, 0], self[0, 0]))
        a, b, c = self.rows
        return Matrix.from_columns(b.cross(c), c.cross(a), a.cross(b))

    def determinant(self) -> Number:
        if len(self.rows) == 2:
            return self[0, 0] * self[1, 1] - self[0, 1] * self[1, 0]
        a, b, c = self.rows
        return a @ b.cross(c)

    def solve(self, right: Any) -> Any:
        """The inverse times a vector or matrix, by Cramer's rule."""
        if isinstance(right, Matrix):
            return self.inverse() @ right
        if not self._parts_from_y():
            adjugate = self.adjugate()
            return (adjugate @ right) / (self.rows[0] @ adjugate.columns[0])
        x, z = self._xz_block().solve(Vector(right[0], right[2]))
        return Vector(x, right[1] / self[1, 1], z)

    def inverse(self) -> "Matrix":
        if not self._parts_from_y():
            adjugate = self.adjugate()
            return adjugate / (self.rows[0] @ adjugate.columns[0])
        (xx, xz), (zx, zz) = self._xz_block().inverse().rows
        return Matrix((xx, 0, xz), (0, 1 / self[1, 1], 0), (zx, 0, zz))

    def _parts_from_y(self) -> bool:
        """Whether P-SV and SH motion are uncoupled by construction."""
        couplings = ((0, 1), (1, 0), (1, 2), (2, 1))
        return len(self.rows) == 3 and all(self[index].is_zero for index in couplings)

    def _xz_block(self) -> "Matrix":
        return Matrix((self[0, 0], self[0, 2]), (self[2, 0], self[2, 2]))


IDENTITY = Matrix.diagonal(1, 1, 1)
