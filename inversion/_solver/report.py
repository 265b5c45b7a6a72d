"""A solution in words."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from inversion._solver.result import MOSTLY_UNEXPLAINED
from inversion._solver.status import Status

if TYPE_CHECKING:
    from inversion._solver.solution import Solution

RULED_OUT = 9.0  # A rise in χ² of three standard deviations.
_WEAK = 0.25  # In typical sizes: beyond this the Jacobian no longer describes the uncertainty.
_TRADE_OFF = 0.99
_MOST_TRADE_OFFS = 4
_DOUBT = (
    " With most of the data unexplained, the model may be wrong or in a false minimum, and then "
    "the standard deviations mean nothing."
)


def report(solution: "Solution") -> str:
    return _summary(solution) if solution.shape else _single(solution)


def count_statuses(status: ArrayLike, places: str) -> list[str]:
    """Lines that say how the search ended at how many of the `places`, such as "gathers"."""
    counts = Counter(np.ravel(status).tolist())
    ends = (wrap(f"  {count} {Status(code).message}") for code, count in sorted(counts.items()))
    return [f"{counts.total()} {places}:", *ends]


def format_table(rows: Sequence[Sequence[str]], alignment: str) -> str:
    """Rows in columns, each aligned by its character of `alignment`, < or >."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(map("{:{}{}}".format, row, alignment, widths)).rstrip() for row in rows
    )


def format_estimate(value: float, std: float) -> tuple[str, str]:
    """A value to at least four figures, or as many as its uncertainty supports, and the latter."""
    figures = 4
    if value and math.isfinite(value) and 0 < std < math.inf:
        figures = min(max(figures, math.ceil(math.log10(abs(value) / std)) + 2), 9)
    return f"{value:.{figures}g}", f"{float(f'{std:.2g}'):g}"


def _single(solution: "Solution") -> str:
    status = Status(int(solution.status))
    headline = f"{status.message[0].upper()}{status.message[1:]}"
    if status in (Status.NO_DATA, Status.NOT_FINITE):
        return f"{headline}."
    rows = [("parameter", "start", "value", "± std", "resolution", "")]
    for index, name in enumerate(solution.names):
        rows.append(
            (
                name,
                f"{solution._locations.start[index]:.5g}",
                *format_estimate(float(solution.parameters[name]), float(solution.std[name])),
                f"{round(float(solution.resolution[index, index]), 2) + 0.0:.2f}",
                _remark(solution, index),
            )
        )
    notes = [note(solution) for note in (_misfit, _constraint, _trade_offs, _rival)]
    return "\n\n".join(
        [
            wrap(f"{headline} ({solution.steps} steps)."),
            format_table(rows, "<>>>><"),
            "\n".join(wrap(note) for note in notes if note),
        ]
    )


def wrap(text: str) -> str:
    return "\n".join(textwrap.fill(line, 96, subsequent_indent="  ") for line in text.split("\n"))


def _remark(solution: "Solution", index: int) -> str:
    name, location = solution.names[index], solution._locations
    if solution.parameters[name] in (location.lower[index], location.upper[index]):
        return "on a bound"
    if not solution.resolved[name]:
        return "unresolved"
    return "weakly constrained" if solution.std[name] > _WEAK * location.typical[index] else ""


def _misfit(solution: "Solution") -> str:
    location, found = solution._locations, solution._found
    residual = (found.predicted - location.observed)[location.weights > 0]
    text = f"Residual: {np.sqrt(np.mean(residual**2)):.2g} rms over {residual.size} values"
    if (sigma := solution._estimated_sigma) is not None:
        text += f". No sigma was given, so it was estimated from them: {sigma:.2g}."
        return text + (
            f" They hold {solution.unexplained:.0%} of the data's power." + _DOUBT
        ) * bool(solution.unexplained > MOSTLY_UNEXPLAINED)
    text += f", {solution.misfit:.3g} times the stated noise."
    if not solution.exceeds_noise:
        return text
    if solution._search.problem.loss != "linear":
        cause = "Outliers, which the robust loss has discounted, may be the cause; look at them."
    else:
        cause = (
            "The model does not explain the data, or sigma is too small; "
            "either way the standard deviations are too optimistic."
        )
    return f"{text}\nThe misfit exceeds the stated noise. {cause}"


def _constraint(solution: "Solution") -> str:
    unresolved = solution.unresolved
    if not unresolved:
        return ""
    resolved = [name for name in solution.names if name not in unresolved]
    return (
        f"The data constrain {', '.join(resolved) or 'no parameter on its own'}. "
        f"They do not constrain {', '.join(unresolved)}: do not rely on those values."
    )


def _trade_offs(solution: "Solution") -> str:
    correlation, names = np.triu(solution.correlation, 1), solution.names
    pairs = sorted(np.argwhere(abs(correlation) > _TRADE_OFF), key=lambda p: -abs(correlation[*p]))
    listed = [f"{names[i]} with {names[j]} ({correlation[i, j]:+.3f})" for i, j in pairs]
    if len(listed) > _MOST_TRADE_OFFS:
        listed[_MOST_TRADE_OFFS:] = [f"and {len(listed) - _MOST_TRADE_OFFS} more"]
    return f"Trade-offs (correlation): {', '.join(listed)}." if listed else ""


def describe_rival(solution: "Solution") -> str:
    return wrap(_rival(solution))


def _rival(solution: "Solution") -> str:
    rival = solution.rival
    if rival is None or np.isnan(rival.misfit):
        return ""
    best = solution.parameters
    values = ", ".join(
        f"{name} {value:.4g}"
        for name, value in rival.parameters.items()
        if abs(value - best[name]) > 1e-3 * abs(value)
    )
    verdict = "rule it out" if rival.delta_chi_square > RULED_OUT else "cannot tell the two apart"
    return (
        f"Rival minimum: {values}. Its misfit is {rival.misfit:.3g} times the noise "
        f"(chi-square higher by {abs(rival.delta_chi_square):.3g}), so the data {verdict}."
    )


def _summary(solution: "Solution") -> str:
    lines = count_statuses(solution.status, "locations")
    is_fitted = np.isfinite(solution._found.x).all(axis=-1)
    if not is_fitted.any():
        return "\n".join(lines)

    rows: list[Sequence[str]]
    rows = [("parameter", "least", "median", "greatest", "median std", "unresolved at")]
    for name in solution.names:
        spread = np.percentile(solution.parameters[name][is_fitted], [0, 50, 100])
        std = np.median(solution.std[name][is_fitted])
        unresolved = np.sum(~solution.resolved[name][is_fitted])
        rows.append((name, *(f"{value:.5g}" for value in spread), f"{std:.2g}", str(unresolved)))
    lines += ["", format_table(rows, "<>>>>>"), ""]
    lines.append(f"Median misfit: {np.median(solution.misfit[is_fitted]):.3g} times the noise.")
    if count := np.sum(solution.exceeds_noise):
        lines.append(f"The misfit exceeds the stated noise at {count} of them.")
    if (rival := solution.rival) and (count := np.sum(rival.delta_chi_square <= RULED_OUT)):
        lines.append(f"The data do not rule out a rival minimum at {count} of them.")
    return "\n".join(lines)
