"""The down-going cubic of any medium, by a search for the roots of its sextic.

A wave goes down if its energy does, or if it decays downwards; the sign of q says neither. With
a slightly complex density, both become Im q > 0. The three such roots give a rough cubic, which
Newton's method then refines at the true density.
"""

import dataclasses
from typing import NamedTuple

import jax

from jaxrt._kernel import iteration
from jaxrt._kernel import polynomial as poly
from jaxrt._kernel.number import ONE, Number, precision, where
from jaxrt._kernel.pointwise import pointwise
from jaxrt._kernel.polynomial import Polynomial
from jaxrt._waves.anisotropic import (
    AnisotropicWaves,
    LocalAnisotropic,
    p_root,
)
from jaxrt._waves.base import Slowness, Wave, Waves


class Sextics(NamedTuple):
    """What the search starts from: at the complex density, and at the true one."""

    damped: Polynomial
    true: Polynomial


class Roots(NamedTuple):
    """What the search found. `each` is empty where all three are known to be real."""

    cubic: Polynomial
    each: list[Number]


def find_roots(sextics: Sextics, all_travel: bool = False) -> Roots:
    """Works on whole arrays, outside any kernel, because it loops."""
    rough = pointwise(_decaying_cubic, iteration.all_roots(sextics.damped), real=all_travel)
    cubic = iteration.refine_factor(sextics.true, rough)
    return Roots(cubic, [] if all_travel else iteration.all_roots(cubic))


def _decaying_cubic(roots: list[Number], real: bool) -> Polynomial:
    roots = list(roots)
    for first in range(3):
        for i in reversed(range(first, 5)):
            pair = roots[i], roots[i + 1]
            roots[i : i + 2] = where(pair[0].imag < pair[1].imag, pair[::-1], pair)
    cubic = [ONE]
    for root in roots[:3]:
        cubic = poly.multiply(cubic, [ONE, -root])
    return [x.real for x in cubic] if real else cubic


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LocalTriclinic(LocalAnisotropic):
    def sextics(self, p: Number, upgoing_root: Number | None = None) -> Sextics:
        # The damping must lift a double root clear of its rounding error, which is sqrt(eps).
        damping = self.rho * (1j * min(0.02, 700 * precision() ** 0.5))
        determinant, adjugate_trace = self.characteristic(p)
        trace = [matrix.trace() for matrix in self.pencil(p)]
        damped: Polynomial = [-ONE]
        for term in (trace, [-x for x in adjugate_trace], determinant):
            damped = poly.add([x * damping for x in damped], term)
        return Sextics(poly.monic(damped), self._to_factor(determinant, upgoing_root))

    def reflected_sextics(self, incident: Wave) -> Sextics:
        p, q, _ = incident.slowness
        return self.upside_down().sextics(p, -q)

    @staticmethod
    def _to_factor(determinant: Polynomial, upgoing_root: Number | None) -> Polynomial:
        """Without the incident root, which at grazing meets the reflected one."""
        sextic = poly.monic(determinant)
        return sextic if upgoing_root is None else poly.deflate(sextic, upgoing_root)[0]

    def downgoing(self, slowness: Slowness, roots: Roots) -> Waves:
        return self._waves(slowness.p, roots, None)

    def reflected(self, mode: str, incident: Wave, roots: Roots) -> Waves:
        p, q, _ = incident.slowness
        return self.upside_down()._waves(p, roots, -q)

    def _waves(self, p: Number, roots: Roots, upgoing_root: Number | None) -> Waves:
        factored = self._to_factor(self.characteristic(p)[0], upgoing_root)
        cubic = poly.follow_factor(factored, roots.cubic)
        if not roots.each:
            return AnisotropicWaves(self, p, cubic, poly.extreme_root(cubic, side=-1))
        return AnisotropicWaves(self, p, cubic, p_root(self, p, cubic, roots.each))
