"""The down-going cubic of any medium, as a factor of its sextic.

Without loss, a short computation in real arithmetic proposes the factor. Where it cannot be proved
right, and wherever there is loss, all the roots are searched for.

A wave goes down if its energy does, or if it decays downwards; the sign of q says neither.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax

from jaxrt._compiler import iteration
from jaxrt._compiler.pointwise import pointwise
from jaxrt._math import polynomial as poly
from jaxrt._math.number import ONE, ZERO, Number, magnitude, maximum, precision, where
from jaxrt._math.polynomial import Polynomial
from jaxrt._math.singular import outgoing_root
from jaxrt._waves.anisotropic import (
    AnisotropicWaves,
    LocalAnisotropic,
    p_root,
)
from jaxrt._waves.base import Slowness, Wave, Waves

# Enough to reach rounding at 99 points in 100, in strongly anisotropic rocks.
_BAIRSTOW_STEPS = 7
# A proposed factor may leave a remainder of this many rounding errors.
_ROUNDINGS = 2.0


class Sextics(NamedTuple):
    """What the search starts from: det M, the trace of adj M, and the part of det M to factor.

    At a complex horizontal slowness, the same at its real part come too.
    """

    determinant: Polynomial
    adjugate_trace: Polynomial
    unknown: Polynomial
    at_real_slowness: "Sextics | None" = None


class Roots(NamedTuple):
    """What the search found. `each` is empty where all three are known to be real."""

    cubic: Polynomial
    each: list[Number]


def find_roots(sextics: Sextics, all_travel: bool = False) -> Roots:
    """Works on whole arrays, outside any kernel, because it loops.

    `all_travel` says that the root which is known is that of an up-going P wave, without loss.
    """
    if not all(coefficient.is_real for coefficient in sextics.determinant):
        return _search(sextics, all_travel)
    whole, start = pointwise(_rough_factor, sextics, all_travel=all_travel)
    quadratic = iteration.repeat(poly.bairstow_step, _BAIRSTOW_STEPS, whole, start)
    propose = _beside_upgoing_pair if all_travel else _from_p_pair
    roots, doubt = pointwise(propose, quadratic, sextics)
    search = functools.partial(_search, all_travel=all_travel)
    return iteration.redo_where(doubt > 0, roots, search, sextics)


def _rough_factor(sextics: Sextics, all_travel: bool) -> tuple[Polynomial, Polynomial]:
    """A real polynomial, and a start for a real quadratic factor whose roots stand apart.

    Those are the up-going S waves if all waves travel, and otherwise the two P waves. About the
    mean of its roots, the even terms of the sextic are a cubic in q². It is solved as if its two
    greater roots were equal, which is exact in an isotropic medium.
    """
    sextic = poly.monic(sextics.determinant)
    shifted, centre = poly.centred(sextic)
    (_, _, slope, _), mean = poly.centred(shifted[::2])
    spread = (maximum(-slope, 0) / 3) ** 0.5
    if all_travel:
        q = centre - (mean + spread) ** 0.5
        return sextics.unknown, [ONE, -2 * q, q * q]
    return sextic, [ONE, -2 * centre, centre * centre - (mean - 2 * spread)]


def _beside_upgoing_pair(pair: Polynomial, sextics: Sextics) -> tuple[Roots, Number]:
    """The quintic's other factor, whose three roots go down if they exceed those of the pair."""
    quintic = sextics.unknown
    # The last coefficient in this form keeps the relative accuracy of a root near zero.
    cubic = [*poly.divide(quintic, pair)[0][:3], quintic[-1] / pair[2]]
    greater = poly.quadratic_roots(-pair[1], pair[2])[1].real
    # Descartes' rule of signs is exact where all roots are real.
    _, b, c, d = poly.shifted(cubic, greater)
    return Roots(cubic, []), _doubt(quintic, cubic, [-b, c, -d])


def _from_p_pair(pair: Polynomial, sextics: Sextics) -> tuple[Roots, Number]:
    """The cubic of the greater P root and the greater two of the four S roots."""
    shear = poly.greater_half(poly.divide(poly.monic(sextics.determinant), pair)[0])
    q_p = poly.quadratic_roots(-pair[1], pair[2])[1]
    cubic = poly.multiply([ONE, -q_p], shear)
    each = [q_p, *poly.quadratic_roots(-shear[1], shear[2])]
    downwardness = [_downwardness(q, sextics) for q in each]
    return Roots(cubic, each), _doubt(sextics.unknown, cubic, downwardness)


def _doubt(polynomial: Polynomial, cubic: Polynomial, downwardness: list[Number]) -> Number:
    """0 where the cubic is proved to be the down-going one, and 1 where it is not.

    Exactly three waves go down. So a factor whose roots all do is right, however it was found.
    """
    is_proved = poly.is_factor(polynomial, cubic, _ROUNDINGS)
    for margin in downwardness:
        is_proved &= margin > 0
    # A point that holds NaN has no roots to search for.
    is_missing = ~(magnitude(sum(polynomial, ZERO)) < math.inf)
    return where(is_proved | is_missing, 0, 1)


def _search(sextics: Sextics, all_travel: bool) -> Roots:
    roots = _unknown_roots(sextics)
    if sextics.at_real_slowness is None:
        cubic, each = pointwise(_downgoing_cubic, roots, sextics, all_travel=all_travel)
    else:
        guides = _unknown_roots(sextics.at_real_slowness)
        cubic, each = pointwise(_continued_cubic, roots, guides, sextics.at_real_slowness)
    return Roots(iteration.refine_factor(sextics.unknown, cubic), each)


def _unknown_roots(sextics: Sextics) -> list[Number]:
    """With a horizontal mirror plane they come in pairs ±q, so only their squares are sought."""
    if not all(coefficient.is_zero for coefficient in sextics.determinant[1::2]):
        return iteration.all_roots(sextics.unknown)
    # Without the incident root r, the sextic is q + r times a quadratic in q².
    unpaired = sextics.unknown[1:2] if len(sextics.unknown) % 2 == 0 else []
    return pointwise(_in_pairs, iteration.all_roots(sextics.unknown[::2]), unpaired)


def _in_pairs(squares: list[Number], unpaired: list[Number]) -> list[Number]:
    roots = [outgoing_root(square) for square in squares]
    return [*roots, *(-root for root in (*roots, *unpaired))]


def _downwardness(q: Number, sextics: Sextics) -> Number:
    """Positive for a wave that goes down.

    Near a real root, det M / tr adj M is the eigenvalue of M that vanishes there, and its slope
    has the sign of the energy flux. A complex step finds that slope at a double root too.
    """
    is_lossy = not all(coefficient.is_real for coefficient in sextics.determinant)
    # With loss the step is longer than the slight gain that media may have.
    step = (1 + magnitude(q)) * max(precision() ** (1 / 3), 1e-3 * is_lossy)
    z = q.real + 1j * step
    eigenvalue = poly.evaluate(sextics.determinant, z) / poly.evaluate(sextics.adjugate_trace, z)
    # Rounding moves a double real root off the axis, but not this far.
    return where(abs(q.imag) > step, 1e12 * q.imag, q.imag + eigenvalue.imag / step)


def _downgoing_cubic(
    roots: list[Number], sextics: Sextics, all_travel: bool
) -> tuple[Polynomial, list[Number]]:
    # A line through the P sheet crosses every sheet twice, and goes down at the greater q.
    scores = [q.real if all_travel else _downwardness(q, sextics) for q in roots]
    cubic, chosen = _cubic_of_best(roots, scores)
    return ([x.real for x in cubic], []) if all_travel else (cubic, chosen)


def _continued_cubic(
    roots: list[Number], guides: list[Number], sextics: Sextics
) -> tuple[Polynomial, list[Number]]:
    """The roots nearest to those that go down at the real part of the slowness."""
    guides = _greatest_first(guides, [_downwardness(q, sextics) for q in guides])

    def distance(q: Number, others: list[Number]) -> Number:
        return -functools.reduce(maximum, (-(q - other).squared_modulus() for other in others))

    return _cubic_of_best(roots, [distance(q, guides[3:]) - distance(q, guides[:3]) for q in roots])


def _cubic_of_best(roots: list[Number], scores: list[Number]) -> tuple[Polynomial, list[Number]]:
    chosen = _greatest_first(roots, scores)[:3]
    return functools.reduce(poly.multiply, ([ONE, -root] for root in chosen)), chosen


def _greatest_first(roots: list[Number], scores: list[Number]) -> list[Number]:
    """Three passes of a bubble sort, which bring the best three to the front."""
    pairs = list(zip(scores, roots, strict=True))
    for first in range(3):
        for i in reversed(range(first, len(pairs) - 1)):
            a, b = pairs[i : i + 2]
            pairs[i : i + 2] = where(a[0] < b[0], (b, a), (a, b))
    return [root for _, root in pairs]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LocalTriclinic(LocalAnisotropic):
    def sextics(self, p: Number, upgoing_root: Number | None = None) -> Sextics:
        determinant, adjugate_trace = self.characteristic(p)
        unknown = self._to_factor(determinant, upgoing_root)
        return Sextics(
            determinant, adjugate_trace, unknown, None if p.is_real else self.sextics(p.real)
        )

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
