"""A small made-up survey, as the files that a real one comes in."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import scipy.integrate
import scipy.ndimage
import scipy.signal
from jaxtyping import Float, Int

import jaxrt as rt
from inversion._calibration.wavelets import half_sample_earlier
from inversion._data.checkshots import Checkshots
from inversion._io.atomic import atomic_path
from inversion._io.segy.stack import write_stack
from inversion._io.wells import write_checkshots

_STACKS = {"near": 10, "mid": 22, "far": 34}
# Each well's place, as shares of the inlines and crosslines, and how early its checkshots are in s.
_WELLS = {"A": (0.5, 0.45, 0.008), "B": (0.2, 0.85, -0.006), "C": (0.85, 0.15, 0.004)}
_DT, _FINE, _SAMPLES = 0.004, 0.0005, 150
_FIRST_TIME, _RELIEF, _TOP, _CONTACT = 1.8, 0.04, 2.1, 2.09
_SAND_THICKNESS = 0.032
# Changes of ln vp, ln vs and ln rho: from shale to brine sand, and from brine to gas.
_SAND, _GAS = np.array([0.07, 0.14, -0.03]), np.array([-0.17, 0.02, -0.07])

_SETTINGS = """\
# A made-up survey. Times are in seconds.
format_version = 1

{wells}
[background]
smooth = 0.032
horizons = ["top_sand.txt"]

[wavelet]
estimate = 31

[facies]
curve = "LITH"
names = {{0 = "shale", 1 = "sand", 2 = "sand"}}

[output]
derived = ["ip", "vp_vs"]
"""
_WELL = """\
[[wells]]
file = "{0}.las"
checkshots = "{0}_checkshots.csv"
inline = {1}
crossline = {2}
"""
_LAS_HEADER = """\
~Version
VERS. 2.0 :
WRAP. NO :
~Well
STRT.m {1:.4f} :
STOP.m {2:.4f} :
STEP.m 0.5 :
NULL. -999.25 :
WELL. {0} : A made-up well
~Curve
DEPT.m : Measured depth
DT.us/ft : Compressional slowness
DTS.us/ft : Shear slowness
RHOB.g/cm3 : Bulk density
LITH. : Facies, 0 for shale, 1 for brine sand and 2 for gas sand
~ASCII"""


@dataclass(frozen=True, eq=False)
class ExampleSurvey:
    """The files that `write_example` wrote, and the truth behind them.

    Attributes:
        stacks: The near, mid and far stacks, at 10°, 22° and 34°, which their headers state.
        settings: The settings file of `jaxrt tie` and `jaxrt invert-gathers`.
        medium: The true medium in m/s and kg/m³, of shape (inlines, crosslines, samples). Each
            sample is centred on its time, as `invert_survey` takes it with `centred=True`.
        wavelet: The true wavelet, at 4 ms and on the scale of the data.
        misties: For each well, how much later the seismic is than its checkshots say, in s.
        facies: The true facies, as in the wells' curve LITH: 0 shale, 1 brine sand, 2 gas sand.
    """

    stacks: list[Path]
    settings: Path
    medium: rt.Isotropic = field(repr=False)
    wavelet: Float[np.ndarray, " length"] = field(repr=False)
    misties: dict[str, float]
    facies: Int[np.ndarray, "inlines crosslines samples"] | None = field(default=None, repr=False)


def write_example(
    folder: str | os.PathLike[str],
    *,
    shape: tuple[int, int] = (8, 24),
    signal_to_noise: float = 4.0,
    seed: int = 0,
) -> ExampleSurvey:
    """Write a small made-up survey: thin beds folded into a dome, with gas in a sand at its crest.

    The files are near.sgy, mid.sgy and far.sgy (150 samples of 4 ms from 1.8 s, from inline 101
    and crossline 201); A.las, B.las and C.las, of which A finds the gas; A_checkshots.csv and so
    on, which are a few ms wrong; the horizon top_sand.txt; and survey.toml. Needs the extra
    `seismic`.

    Args:
        folder: Where to write. It is created if need be.
        shape: The numbers of inlines and crosslines.
        signal_to_noise: The rms of the data over that of the noise, which has the wavelet's band.
        seed: Another gives other beds and noise.

    Raises:
        FileExistsError: The folder holds one of these files, and is no such example.

    Examples:
        >>> inv.read_gathers(inv.write_example("example").stacks).shape
        (192, 3, 150)
    """
    if len(shape) != 2 or min(shape) < 1 or max(shape) < 4 or not signal_to_noise > 0:
        raise ValueError("give a shape of at least (1, 4), and a positive signal_to_noise")
    folder, rng = Path(folder), np.random.default_rng(seed)
    _check_vacant(folder)
    folder.mkdir(parents=True, exist_ok=True)
    beds, time = _beds(rng), np.round(_FIRST_TIME + _DT * np.arange(_SAMPLES), 9)
    u, v = np.meshgrid(*((np.arange(size) + 0.5) / size for size in shape), indexing="ij")
    top = _TOP - _RELIEF * np.exp(-(((u - 0.5) / 0.6) ** 2) - ((v - 0.45) / 0.28) ** 2)
    medium = rt.Isotropic(*_logs(beds, time, top[..., None], u[..., None] + v[..., None]))
    wavelet = 1e4 * np.asarray(rt.ricker(28, _DT, samples=31, phase=20), float)
    # As in field data, each reflection lies halfway between the times of its two samples.
    earlier = half_sample_earlier(wavelet)
    data = np.asarray(rt.synthetic_gather(medium, list(_STACKS.values()), earlier), float)
    own, shared = rng.normal(size=(2, *data.shape))
    noise = own + 0.7 * shared[..., :1, :]  # The stacks have some of it in common.
    noise = scipy.ndimage.convolve1d(noise, wavelet + 0.2e4 * scipy.signal.unit_impulse(31, "mid"))
    data = data + noise * data.std() / noise.std() / signal_to_noise

    inline, crossline = np.indices(shape).reshape(2, -1) + [[101], [201]]
    locations = {"inline": inline, "crossline": crossline, "cdp": 1 + np.arange(top.size)}
    locations |= {"x": 5e5 + 25.0 * crossline, "y": 6e6 + 25.0 * inline}
    tables = []
    for name, (*shares, mistie) in _WELLS.items():
        i, j = (int(share * size) for share, size in zip(shares, shape, strict=True))
        _write_well(folder, name, beds, top[i, j], u[i, j] + v[i, j], mistie)
        tables.append(_WELL.format(name, 101 + i, 201 + j))
    with atomic_path(folder / "survey.toml") as temporary:
        temporary.write_text(_SETTINGS.format(wells="\n".join(tables)))
    for number, (name, angle) in enumerate(_STACKS.items()):
        traces, words = data[..., number, :].reshape(top.size, -1), {37: np.full(top.size, angle)}
        text = [f"A made-up {name} stack, with its angle in degrees at byte 37"]
        write_stack(folder / f"{name}.sgy", traces, time, _DT, locations, words, text)
    picks = np.c_[inline, crossline, 1e3 * top.ravel()]
    _write_text(folder / "top_sand.txt", picks, "%d %d %.1f", "inline crossline twt_ms")
    stacks, misties = [folder / f"{n}.sgy" for n in _STACKS], {n: w[2] for n, w in _WELLS.items()}
    facies = _facies(time, top[..., None])
    return ExampleSurvey(stacks, folder / "survey.toml", medium, wavelet, misties, facies)


def _check_vacant(folder: Path) -> None:
    settings = folder / "survey.toml"
    if settings.is_file() and settings.read_bytes().startswith(_SETTINGS[:20].encode()):
        return
    names = [f"{well}{end}" for well in _WELLS for end in (".las", "_checkshots.csv")]
    for name in (settings.name, "top_sand.txt", *names, *(f"{stack}.sgy" for stack in _STACKS)):
        if (folder / name).exists():
            raise FileExistsError(f"{folder / name}: this exists; choose another folder")


def _beds(rng: np.random.Generator) -> Float[np.ndarray, "2 3 fine"]:
    """Two columns of beds, in ln vp, ln vs and ln rho. The survey passes from one to the other."""
    bed = np.cumsum(rng.random((2, 2000)) < _FINE / 0.012, axis=1)
    mixing = np.array([[0.05, 0, 0], [0.07, 0.035, 0], [0.01, 0, 0.018]])
    columns = np.array([(mixing @ rng.normal(size=(3, 2000)))[:, column] for column in bed])
    return scipy.ndimage.gaussian_filter1d(columns, 0.002 / _FINE)


def _logs(
    beds: np.ndarray, time: np.ndarray, top: np.ndarray, distance: np.ndarray
) -> Float[np.ndarray, "3 *places samples"]:
    """vp, vs and rho where the sand's top is at `top`; `distance` runs from 0 to 2."""

    def below(level: np.ndarray | float) -> np.ndarray:
        return (1 + np.tanh((time - level) / 0.002)) / 2

    age, axis = time - top, _FINE * (np.arange(beds.shape[-1]) - beds.shape[-1] / 2)
    first, second = (np.array([np.interp(age, axis, log) for log in column]) for column in beds)
    sand = below(top) - below(top + _SAND_THICKNESS)
    logs = (1 - 0.7 * sand) * (np.cos(0.6 * distance) * first + np.sin(0.6 * distance) * second)
    logs += np.multiply.outer(_SAND, sand) + np.multiply.outer(_GAS, sand * (1 - below(_CONTACT)))
    logs += np.multiply.outer([0.25, 0.35, 0.06], age)
    return (np.exp(logs).T * [2900, 1400, 2300]).T


def _facies(time: np.ndarray, top: np.ndarray) -> Int[np.ndarray, "*places samples"]:
    return ((time >= top) & (time < top + _SAND_THICKNESS)) * (1 + (time < _CONTACT))


def _write_well(
    folder: Path, name: str, beds: np.ndarray, top: np.ndarray, distance: np.ndarray, mistie: float
) -> None:
    time = np.arange(_FIRST_TIME - 0.04, _FIRST_TIME + _DT * _SAMPLES + 0.04, _FINE)
    logs = _logs(beds, time, top, distance)
    own = 1900 + scipy.integrate.cumulative_trapezoid(logs[0] / 2, time, initial=0)
    depth = np.arange(own[0], own[-1], 0.5)
    vp, vs, rho = (np.interp(depth, own, log) for log in logs)
    curves = np.c_[
        depth, 304_800 / vp, 304_800 / vs, rho / 1000, _facies(np.interp(depth, own, time), top)
    ]
    _write_text(folder / f"{name}.las", curves, "%10.4f", _LAS_HEADER.format(name, *depth[[0, -1]]))
    stations = depth[::200]
    shots = Checkshots(np.interp(stations, own, time) - mistie, md=stations)
    write_checkshots(folder / f"{name}_checkshots.csv", shots)


def _write_text(path: Path, rows: np.ndarray, formats: str, header: str) -> None:
    with atomic_path(path) as temporary:
        np.savetxt(temporary, rows, formats, header=header, comments="")
