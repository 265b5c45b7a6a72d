"""Polynomials as lists of `Number`s, highest power first, and their roots and factors."""

import functools
import operator
from collections.abc import Sequence

import jax
from jax import lax

from jaxrt._math.matrix import Matrix, Vector
from jaxrt._math.number import (
    ONE,
    ZERO,
    Condition,
    Number,
    magnitude,
    maximum,
    negate_where,
    precision,
    where,
)
from jaxrt._math.singular import is_nearly_singular, outgoing_root, root_of_modulus

Polynomial = Sequence[Number]


def add(a: Polynomial, b: Polynomial) -> list[Number]:
    a, b = [ZERO] * (len(b) - len(a)) + list(a), [ZERO] * (len(a) - len(b)) + list(b)
    return [x + y for x, y in zip(a, b, strict=True)]


def subtract(a: Polynomial, b: Polynomial) -> list[Number]:
    return add(a, [-x for x in b])


def multiply(a: Polynomial, b: Polynomial) -> list[Number]:
    product = [ZERO] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for k, y in enumerate(b):
            product[i + k] += x * y
    return product


def divide(dividend: Polynomial, monic: Polynomial) -> tuple[list[Number], list[Number]]:
    """Quotient and remainder."""
    degree = len(monic) - 1
    work = [ZERO] * (degree - len(dividend)) + list(dividend)
    for i in range(len(work) - degree):
        for k in range(1, degree + 1):
            work[i + k] -= work[i] * monic[k]
    return work[:-degree], work[-degree:]


def deflate(polynomial: Polynomial, root: Number) -> tuple[list[Number], Number]:
    """The quotient by (x - root), and the value at the root."""
    quotient, (value,) = divide(polynomial, [ONE, -root])
    return quotient, value


def evaluate(polynomial: Polynomial, x: Number) -> Number:
    return deflate(polynomial, x)[1]


def monic(polynomial: Polynomial) -> list[Number]:
    return [ONE, *(x / polynomial[0] for x in polynomial[1:])]


def quadratic_roots(total: Number, product: Number) -> tuple[Number, Number]:
    """The two numbers with this sum and product."""
    gap = outgoing_root(total * total - 4 * product)
    return (total - gap) * 0.5, (total + gap) * 0.5


def isolated_real_root(cubic: Polynomial) -> Number:
    """The real root of a monic real cubic that lies furthest from the others. No derivative.

    It is simple even where the other two meet, so a fixed number of steps reaches it.
    """
    _, b, c, d = lax.stop_gradient(list(cubic))
    centre = b / -3
    slope, value = c + b * centre, evaluate([ONE, b, c, d], centre)
    # About the centre, the distance u to the root solves u³ + slope u = |value|.
    size = maximum(abs(value), precision() ** 4)
    fourth_root = (size**0.5) ** 0.5
    rough_cube_root = fourth_root * (fourth_root**0.5) ** 0.5
    u = (maximum(-slope, 0) + rough_cube_root * rough_cube_root) ** 0.5
    for _ in range(4):
        excess, rate = (u * u + slope) * u - size, 3 * u * u + slope
        u -= excess * rate / (rate * rate - 3 * u * excess)
    x = centre + negate_where(value > 0, u)
    # A last step in this form keeps the relative accuracy, and the sign, of a root near zero.
    return ((2 * x + b) * x * x - d) / ((3 * x + 2 * b) * x + c)


def shifted(polynomial: Polynomial, origin: Number) -> list[Number]:
    """The same polynomial in powers of x - origin."""
    if len(polynomial) == 1:
        return list(polynomial)
    quotient, value = deflate(polynomial, origin)
    return [*shifted(quotient, origin), value]


def centred(polynomial: Polynomial) -> tuple[list[Number], Number]:
    """A monic polynomial in powers of x - c, and c, which is the mean of its roots."""
    centre = polynomial[1] / (1 - len(polynomial))
    return [ONE, ZERO, *shifted(polynomial, centre)[2:]], centre


def bairstow_step(polynomial: Polynomial, quadratic: Polynomial) -> list[Number]:
    """One step of Newton's method towards a monic quadratic factor."""
    _, u, v = quadratic
    cofactor, (r1, r0) = divide(polynomial, quadratic)
    s1, s0 = divide(cofactor, quadratic)[1]
    turned = s0 - u * s1
    determinant = turned * s0 + v * s1 * s1
    return [
        ONE,
        u + (r1 * s0 - s1 * r0) / determinant,
        v + (turned * r0 + v * s1 * r1) / determinant,
    ]


def greater_half(quartic: Polynomial) -> list[Number]:
    """The quadratic factor of a real monic quartic whose roots' sum s lies furthest out.

    By Descartes' method: with the roots counted from their mean, s² solves a cubic. Of the two
    factors with the sums ±s, this has Re s + Im s > 0. It is smooth where its own roots meet.
    """
    (_, _, a, b, c), centre = centred(quartic)
    resolvent = [ONE, 2 * a, a * a - 4 * c, -(b * b)]
    isolated = isolated_real_root(resolvent)
    (_, linear, constant), _ = deflate(resolvent, isolated)
    gap = outgoing_root(linear * linear - 4 * constant)
    other = (negate_where(linear > 0, gap.real) + 1j * gap.imag - linear) * 0.5
    square = where(other.squared_modulus() > isolated * isolated, other, isolated)
    root = outgoing_root(square)
    product = (a + square + b / root) * 0.5
    return [ONE, -2 * centre - root, product + (centre + root) * centre]


def is_factor(polynomial: Polynomial, factor: Polynomial, roundings: float = 1.0) -> Condition:
    """Whether each term of the remainder is within so many of its own rounding errors.

    Beside a double critical point the low coefficients are tiny, so each has its own bound.
    """
    bounds = divide([magnitude(x) for x in polynomial], [-magnitude(x) for x in factor])[1]
    pairs = zip(divide(polynomial, factor)[1], bounds, strict=True)
    is_small = (magnitude(x) <= bound * (roundings * precision()) for x, bound in pairs)
    return functools.reduce(operator.and_, is_small)


def extreme_root(cubic: Polynomial, side: int) -> Number:
    """The largest (side 1) or smallest (side -1) root of a monic cubic with three real roots."""
    fixed = lax.stop_gradient(list(cubic))
    isolated = isolated_real_root(fixed)
    (_, linear, constant), _ = deflate(fixed, isolated)
    other = (side * root_of_modulus(linear * linear - 4 * constant) - linear) * 0.5
    return follow_root(cubic, where(side * (isolated - other) > 0, isolated, other))


@jax.custom_jvp
def follow_root(polynomial: Polynomial, root: Number) -> Number:
    """A simple root that was found without derivatives, given those of every order."""
    return root


@follow_root.defjvp
def _follow_root_jvp(primals: tuple, tangents: tuple) -> tuple[Number, Number]:
    polynomial, root = primals[0], follow_root(*primals)
    slope = evaluate(deflate(polynomial, root)[0], root)
    return root, -evaluate(_without_constants(tangents[0]), root) / slope


def _without_constants(tangents: Polynomial) -> list[Number]:
    """A tangent has the structure of its value, constant parts included; theirs is zero."""
    return [Number(*(0.0 if isinstance(p, float) else p for p in (x.re, x.im))) for x in tangents]


def factor_equations(polynomial: Polynomial, cubic: Polynomial) -> tuple[Matrix, Vector]:
    """Newton's equations for a monic cubic factor f of f g + r: the matrix of g mod f, and r."""
    cofactor, remainder = divide(polynomial, cubic)
    columns = [divide(cofactor, cubic)[1]]
    for _ in range(2):
        columns.insert(0, divide([*columns[0], ZERO], cubic)[1])
    return Matrix(*columns).T, Vector(*remainder)


@jax.custom_jvp
def follow_factor(polynomial: Polynomial, cubic: Polynomial) -> Polynomial:
    """A monic cubic factor that was found without derivatives, given those of every order.

    The factor is smooth where its own roots meet. Where one meets a root of the cofactor, at a
    critical angle, the slope is infinite and the derivative is dropped.
    """
    return cubic


@follow_factor.defjvp
def _follow_factor_jvp(primals: tuple, tangents: tuple) -> tuple[Polynomial, Polynomial]:
    polynomial, cubic = primals[0], follow_factor(*primals)
    matrix, _ = factor_equations(polynomial, cubic)
    critical = is_nearly_singular(matrix)
    inverse = where(critical, 0, 1 / where(critical, 1, matrix.determinant()))
    change = (
        matrix.adjugate() @ Vector(*divide(_without_constants(tangents[0]), cubic)[1]) * inverse
    )
    return cubic, [ONE, *change]
