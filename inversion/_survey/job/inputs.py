"""The gathers, wavelet, horizons and units that a settings file names."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import jaxrt as rt
from inversion._calibration.wavelets import statistical_wavelet, stretch_wavelet
from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._io.columns.units import find_unit
from inversion._io.horizons import read_horizon
from inversion._io.segy.gathers import read_gathers
from inversion._io.settings_file import HorizonFile, SettingsFile, WaveletTable
from inversion._io.wavelets import read_wavelet
from inversion._survey.job.overburden import with_overburden
from inversion._survey.tile_fit import observed
from jaxrt.extend import Reals

LOGGED = ("vp", "vs", "rho")

_FORMAT_KEYS = "header_bytes angle_scale dt endian sample_format revision"
_READER_KEYS = f"{_FORMAT_KEYS} theta phi velocity correct width"
_GATHERS_FOR_SPECTRUM = 64


def open_gathers(
    settings: SettingsFile, files: Sequence[Path], times: Sequence[float] | None = None
) -> Gathers:
    """At every location. `times` replaces the range in [gathers]."""
    table = settings.gathers
    options = table.given(*_READER_KEYS.split()) | {"mute_zeros": table.mute_zeros}
    if settings.overburden is None:
        gathers = read_gathers(files, **options)
    else:  # Its volumes can only be matched once the gathers' locations are known.
        gathers = read_gathers(files, overburden=rt.Fluid(1500.0, 1000.0), **options)
        with settings.source.blame("gathers", "overburden"):
            needs_solid = "transmission" in (table.correct or ())
            gathers = with_overburden(gathers, settings.overburden, needs_solid)
    return gathers.select(theta=table.angles, time=times or table.times)


def open_converted(settings: SettingsFile) -> dict[str, Gathers]:
    """The stacks of [converted] by mode. Their files have the format of those in [gathers]."""
    if (table := settings.converted) is None:
        return {}
    options = settings.gathers.given(*_FORMAT_KEYS.split()) | table.given("theta", "phi")
    with settings.source.blame("converted"):
        return {
            mode: read_gathers(files, mute_zeros=settings.gathers.mute_zeros, **options)
            for mode, files in {"rps": table.radial, "rpsh": table.transverse}.items()
            if files
        }


def open_horizon(table: HorizonFile) -> Horizon:
    return read_horizon(table.file, **table.given("columns", "units", "horizon"))


def given_wavelet(
    settings: SettingsFile, gathers: Gathers, of_converted: WaveletTable | None = None
) -> np.ndarray | None:
    """None if it is to be estimated at the wells."""
    table, dt = of_converted or settings.wavelet, gathers.dt
    place = ["converted"] * (of_converted is not None) + ["wavelet"]
    wavelet: Reals
    if table.estimate is not None:
        return None
    with settings.source.blame(*place, *table.given("ricker", "ormsby", "file", "statistical")):
        if table.file:
            options = table.given("origin", "columns", "units")
            wavelet = read_wavelet(table.file, dt, theta=gathers.theta, **options)
        elif table.statistical is not None:
            rows = np.unique(np.linspace(0, len(gathers) - 1, _GATHERS_FOR_SPECTRUM).astype(int))
            data = observed(gathers, rows, 0)
            sound = data[~np.isinf(data).any(axis=(1, 2))]
            wavelet = statistical_wavelet(sound, table.statistical, phase=table.phase)
        elif table.ormsby:
            wavelet = rt.ormsby(table.ormsby, dt, samples=table.samples, phase=table.phase)
        else:
            wavelet = rt.ricker(table.ricker or 0, dt, samples=table.samples, phase=table.phase)
        if table.stretch:
            if of_converted:
                raise ValueError("stretch is that of PP; give a wavelet for each PS stack")
            above = gathers._overburden
            rock = above and above.medium[np.searchsorted(above.time, np.median(gathers.time))]
            wavelet = stretch_wavelet(wavelet, gathers.theta, rock, gathers.phi)
    return (1.0 if table.scale is None else table.scale) * np.asarray(wavelet)


def unit_names(settings: SettingsFile) -> dict[str, str]:
    """Those of vp, vs and rho in their standard spelling. Any others are labels alone."""
    given = settings.background.units
    units = {"vs": given["vp"]} | given if "vp" in given else dict(given)
    for name in (name for name in LOGGED if name in units):
        unit = find_unit(name, units[name])
        if unit is None or unit.is_slowness:
            place = settings.source.place("background", "units", name)
            raise ValueError(f"{place}: use m/s, km/s or ft/s, and kg/m3 or g/cm3")
        units[name] = unit.name
    if units.get("vp", "m/s") != units.get("vs", "m/s"):
        place = settings.source.place("background", "units", "vs")
        raise ValueError(f"{place}: vp and vs must be in the same unit")
    return units


def in_units(medium: rt.Medium, settings: SettingsFile) -> rt.Medium:
    """From the SI units of a well to those of the background."""
    found = {n: find_unit(n, label) for n, label in unit_names(settings).items() if n in LOGGED}
    values = medium.parameter_values
    return medium.replace(
        **{name: values[name] / unit.size for name, unit in found.items() if unit}
    )
