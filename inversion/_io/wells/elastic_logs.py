"""From labelled curves to logs in SI units, with the labels checked against the values."""

import numpy as np
from jaxtyping import Float

from inversion._data.speeds import looks_like_feet
from inversion._io.account import note
from inversion._io.columns.curves import Curve
from inversion._io.columns.names import is_slowness
from inversion._io.columns.units import Unit, units_of

# In SI units: what a sample can be, what the median of a log can be, and what it usually is.
_POSSIBLE = {"vp": (100, 10_000), "vs": (20, 6000), "rho": (500, 8000)}
_CREDIBLE = {"vp": (1300, 8500), "vs": (100, 5000), "rho": (900, 5500)}
_USUAL = {"vp": (1450, 7000), "vs": (150, 4200), "rho": (900, 5500)}


def elastic_logs_in_si(logs: dict[str, Curve], rows: int) -> dict[str, Float[np.ndarray, " rows"]]:
    """vp, vs and rho, with NaN where they are missing or not physical."""
    result = {quantity: np.full(rows, np.nan) for quantity in _POSSIBLE}
    chosen: dict[str, Unit] = {}
    for quantity, log in logs.items():
        values = np.where(log.values > 0, log.values, np.nan)
        if np.isnan(values).all():
            raise ValueError(
                f"{log.path}: {log.name} holds only nulls; name another curve, or go on without "
                f"it by curves={{{quantity!r}: None}}"
            )
        chosen[quantity] = _choose_unit(log, float(np.nanmedian(values)), chosen.get("vp"))
        values = chosen[quantity].to_si(values)
        least, most = _POSSIBLE[quantity]
        result[quantity] = np.where((values >= least) & (values <= most), values, np.nan)
    _check_together(logs, result)
    no_bulk_modulus = 3 * result["vp"] ** 2 <= 4 * result["vs"] ** 2
    result["vp"][no_bulk_modulus] = result["vs"][no_bulk_modulus] = np.nan
    return result


def _choose_unit(log: Curve, median: float, unit_of_vp: Unit | None) -> Unit:
    def fits(unit: Unit, ranges: dict[str, tuple[int, int]]) -> bool:
        least, most = ranges[log.kind]
        return bool(least <= unit.to_si(np.float64(median)) <= most)  # type: ignore[arg-type]

    likely = [unit for unit in units_of(log.kind) if fits(unit, _USUAL)]
    unit = log.labelled_unit()
    if unit is not None:
        if not fits(unit, _CREDIBLE if log.stated is None else _POSSIBLE):
            source = "labelled" if log.stated is None else "said to be in"
            raise log.refusal(f"is {source} {unit.name}, but its median is {median:.4g}", likely)
        return unit
    slowness = is_slowness(log.name)
    matching = [unit for unit in likely if slowness in (None, unit.is_slowness)]
    matching = [unit for unit in matching if unit == unit_of_vp] or matching
    if len(matching) != 1:
        raise log.refusal(f"has no unit, and its median of {median:.4g} does not tell it", likely)
    note(f"{log.name} has no unit, and its median of {median:.4g} is that of {matching[0].name}")
    return matching[0]


def _check_together(logs: dict[str, Curve], values: dict[str, np.ndarray]) -> None:
    """Catch feet taken for metres, which can leave each log credible on its own."""

    def medians(first: str, second: str) -> tuple[float, float]:
        both = np.isfinite(values[first] + values[second])
        if not both.any():
            return np.nan, np.nan
        return float(np.median(values[first][both])), float(np.median(values[second][both]))

    vp, vs = medians("vp", "vs")
    too_slow = vp > 2600 and vp > 4 * vs and logs["vs"].stated is None
    if too_slow or 3 * vp**2 <= 4 * vs**2:
        problem = f"gives vs = {vs:.0f} m/s where {logs['vp'].name} gives vp = {vp:.0f} m/s"
        raise logs["vs"].refusal(f"{problem}, so a name or unit is wrong", [])
    vp, rho = medians("vp", "rho")
    if looks_like_feet(vp, rho) and logs["vp"].stated is None:
        problem = f"gives vp = {vp:.0f} m/s in rock of {rho:.0f} kg/m3, so its unit is in doubt"
        raise logs["vp"].refusal(problem, [])
