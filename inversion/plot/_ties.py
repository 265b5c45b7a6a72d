"""The figure by which a well tie is judged."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.interpolate
import scipy.signal
from jaxtyping import ArrayLike, Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import jaxrt as rt
from inversion._calibration.result import WellTie
from inversion._data.logs import logs_of
from inversion.plot import _style as style
from jaxrt.extend import converted_times

Gather = Float[np.ndarray, "traces samples"]

_TRACKS = ("velocity", "density", "impedance", "synthetic", "data", "residual", "overlay", "shift")
_WIDTHS = (1.3, 0.9, 1.0, 1.5, 1.5, 1.5, 0.9, 0.8, 2.6)
_MOST_TRACES, _REPEATS = 9, 5
_MARGIN = 12  # Samples that are shown beyond the logs.
_DATA, _SYNTHETIC, _RESIDUAL, _WAVELET = "k", "C3", "0.55", "C0"


def tie(
    tie: WellTie,
    observed: ArrayLike,
    theta: ArrayLike,
    time: ArrayLike,
    *,
    measured: rt.Medium | None = None,
    depth: ArrayLike | None = None,
    name: str = "",
    units: Mapping[str, str] | None = None,
    figure: Figure | None = None,
    flags: Mapping[tuple[str, str], ArrayLike] | None = None,
    notes: Sequence[str] = (),
) -> dict[str, Axes]:
    """A well tie: logs, synthetic beside data, the shift, the wavelet, its phase, and spectra.

    Synthetic, data and residual have one gain, and positive amplitudes are filled. The synthetic
    of a poor tie is amplified to the strength of the data.

    Args:
        tie: From `tie_well` or `tie_wells`.
        observed: The gather that was tied, (angles, samples).
        theta: Its angles, in degrees.
        time: Each sample's time, in seconds.
        measured: The logs before any were filled in, moved by `tie.move`. Filled parts are dotted.
        depth: The well's depth in m at each sample, for a second axis.
        name: The well's name, for the title.
        units: Labels for `vp` and `rho`, if they are not m/s and kg/m3.
        figure: An empty figure to draw on.
        flags: The `flags` of a well that was `checked` and then put in time, to mark on the logs.
        notes: Lines to print under the figure, beside the tie's own doubts.

    Returns:
        The axes by name: "velocity", "density", "impedance", "synthetic", "data", "residual",
        "overlay", "shift", "wavelet", "phase" and "spectra".

    Examples:
        >>> vp = 3000 * np.exp(0.1 * np.random.default_rng(0).normal(size=200))
        >>> logs, wavelet = rt.Isotropic(vp, vp / 2, 2300), rt.ricker(30, 0.004)
        >>> data = rt.synthetic_gather(logs, 0, wavelet)
        >>> found = inv.tie_well(data, logs, 0, wavelet)
        >>> inv.plot.tie(found, data, 0, 2 + 0.004 * np.arange(200))["wavelet"].get_xlabel()
        'time (ms)'
    """
    if np.shape(observed) != tie.synthetic.shape:
        raise ValueError(
            f"observed has shape {np.shape(observed)}, but the tie {tie.synthetic.shape}"
        )
    _, time = style.along(tie.shift, time, "the tie", "time")
    data, synthetic = (np.reshape(x, (-1, len(time))) for x in (observed, tie.synthetic))
    angles = np.broadcast_to(theta, tie.synthetic.shape[:-1]).ravel()
    dt, is_shared = time[1] - time[0], np.isfinite(data + synthetic)
    axes = _panels(figure, name, tie, [*tie.doubts(dt), *notes])
    log_time, unmoved = time, time + dt * tie.shift
    if tie.ps_time:
        own = time[0] + dt * np.asarray(converted_times(tie.logs))[:-1]
        log_time = unmoved = own + dt * np.interp(own, time, tie.shift)
    _draw_flags(axes, flags or {}, unmoved)
    labels = {"vp": "m/s", "rho": "kg/m3", **(units or {})}
    _draw_logs(axes, tie.logs, measured or tie.logs, log_time, labels)
    if tie.is_poor:  # Its wavelet is too weak to show where the synthetic is wrong.
        synthetic = synthetic * np.std(data[is_shared]) / (np.std(synthetic[is_shared]) or 1)
    _draw_traces(axes, data, synthetic, angles, time)
    axes["synthetic"].set_title("synthetic, amplified" if tie.is_poor else "synthetic")
    first, last = np.flatnonzero(is_shared.any(axis=0))[[0, -1]]
    shift = 1e3 * dt * tie.shift[first : last + 1]
    axes["shift"].plot(shift, time[first : last + 1], color=_WAVELET)
    axes["shift"].axvline(0, **style.GUIDE)
    reach = max(1.25 * np.abs(shift).max(), 1e3 * dt)
    axes["shift"].set(title="shift", xlabel="ms, + is later", xlim=(-reach, reach))
    wavelets = np.broadcast_to(tie.pulse, (*tie.synthetic.shape[:-1], tie.wavelet.shape[-1]))
    _draw_wavelets(axes, wavelets.reshape(len(data), -1), angles, dt)
    tied, made = (np.where(is_shared, x, 0)[:, first : last + 1] for x in (data, synthetic))
    _draw_spectra(axes["spectra"], tied, made, dt)
    ends = time[min(last + _MARGIN, len(time) - 1)], time[max(first - _MARGIN, 0)]
    axes["velocity"].set(ylim=ends, ylabel=style.TIME_LABEL)
    if depth is not None:
        _add_depth_axis(axes["velocity"], *style.along(depth, time, "depth", "time"), ends)
    return axes


def _panels(figure: Figure | None, name: str, tie: WellTie, notes: list[str]) -> dict[str, Axes]:
    if figure is None:
        from matplotlib import (
            pyplot,
        )  # It starts a back end, which a caller's figure does not need.

        figure = pyplot.figure(figsize=(15, 9), layout="constrained")
    rows: Any = [[*_TRACKS, last] for last in ("wavelet", "phase", "spectra")]
    axes = figure.subplot_mosaic(rows, width_ratios=_WIDTHS, height_ratios=(3, 2, 3))
    for track in _TRACKS[1:]:
        axes[track].sharey(axes[_TRACKS[0]])
        axes[track].tick_params(labelleft=False)
    for label, ax in axes.items():
        ax.grid(axis="y" if label in _TRACKS else "both", color="0.88", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize="small")
    text = f"correlation {tie.correlation:.2f}, and {tie.validated:.2f} on data left out of the fit"
    text = ": ".join(filter(None, [style.literal(name), "POOR TIE" * bool(tie.is_poor), text]))
    text += ", in reversed polarity" * tie.is_reversed
    figure.suptitle(text, color="C3" if tie.is_poor else "k", fontsize="x-large")
    if notes:
        figure.supxlabel("\n".join(map(style.literal, notes)), color="C3", fontsize="medium")
    return axes


def _draw_flags(
    axes: dict[str, Axes], flags: Mapping[tuple[str, str], ArrayLike], time: np.ndarray
) -> None:
    """Marks at the edge of a track, where the checks left something out."""
    for track in ("velocity", "density"):
        own = {key: x for key, x in flags.items() if (key[0] == "rho") == (track == "density")}
        for number, (key, flag) in enumerate(own.items()):
            if len(times := time[np.asarray(flag, bool)]):
                ax, label = axes[track], style.literal(" ".join(key))
                where: Any = {"transform": ax.get_yaxis_transform(), "color": f"C{3 + number}"}
                ax.plot(np.full(len(times), 0.04 + 0.06 * number), times, "x", label=label, **where)
        if track == "density" and axes[track].lines:
            axes[track].legend(fontsize="small", loc="upper center", handlelength=0.6)


def _draw_logs(
    axes: dict[str, Axes],
    filled: rt.Medium,
    measured: rt.Medium,
    time: np.ndarray,
    units: dict[str, str],
) -> None:
    speed, density = style.literal(units["vp"]), style.literal(units["rho"])
    is_si = (speed, density) == ("m/s", "kg/m3")
    size, impedance = (1e6, "km/s * g/cm3") if is_si else (1, f"{speed} * {density}")
    for medium, line in ((filled, ":"), (measured, "-")):
        logs = logs_of(medium.resolve(), "logs")
        if "vp" not in logs:  # A bare stiffness.
            logs |= {n: np.sqrt(logs[c] / logs["rho"]) for n, c in (("vp", "c33"), ("vs", "c55"))}
        for track, log, colour, label in (
            ("velocity", logs["vp"], "C0", "vp"),
            ("velocity", logs["vs"], "C1", "vs"),
            ("density", logs["rho"], "C2", None),
            ("impedance", logs["vp"] * logs["rho"] / size, "k", None),
        ):
            label = label if line == "-" else None
            axes[track].plot(log, time, line, color=colour, linewidth=1, label=label)
    pairs = zip(*(logs_of(medium, "logs").values() for medium in (filled, measured)), strict=True)
    if any(np.any(np.isfinite(whole) & np.isnan(part)) for whole, part in pairs):
        axes["velocity"].plot([], [], ":", color="k", linewidth=1, label="filled in")
    axes["velocity"].legend(
        fontsize="small", loc="upper center", ncols=2, columnspacing=0.8, handlelength=1.2
    )
    for track, unit in zip(_TRACKS, (speed, density, impedance), strict=False):
        axes[track].set(title=track, xlabel=unit)
        axes[track].locator_params(axis="x", nbins=3 if track == "velocity" else 2)


def _draw_traces(
    axes: dict[str, Axes], data: Gather, synthetic: Gather, angles: np.ndarray, time: np.ndarray
) -> None:
    is_shared = np.isfinite(data + synthetic)
    gain = 1 / np.percentile(np.abs(data[is_shared]), 99.5)
    shown = np.unique(np.linspace(0, len(data) - 1, _MOST_TRACES).round().astype(int))
    is_stack = len(data) == 1
    shown = np.repeat(shown, _REPEATS) if is_stack else shown
    for track, gather, colour in (
        ("synthetic", synthetic, _SYNTHETIC),
        ("data", data, _DATA),
        ("residual", data - synthetic, _RESIDUAL),
    ):
        for place, trace in enumerate(gather[shown]):
            fine, wiggle = _smooth_curve(time, place + 0.9 * gain * trace)
            axes[track].plot(wiggle, fine, color=colour, linewidth=0.6)
            axes[track].fill_betweenx(
                fine, place, np.maximum(wiggle, place), color=colour, linewidth=0
            )
        labels = [] if is_stack else [f"{angle:g}" for angle in angles[shown]]
        step = 1 + (len(labels) > _REPEATS)
        axes[track].set_xticks(range(0, len(labels), step), labels[::step])
        axes[track].set(title=track, xlabel="one trace, repeated" if is_stack else "angle (°)")
        axes[track].set_xlim(-1, len(shown))
    fold = np.where(is_shared.any(axis=0), is_shared.sum(axis=0), np.nan)
    for gather, colour in ((data, _DATA), (synthetic, _SYNTHETIC)):
        fine, stack = _smooth_curve(time, np.sum(gather, axis=0, where=is_shared) / fold)
        axes["overlay"].plot(stack, fine, color=colour, linewidth=1)
    axes["overlay"].set(title="overlay", xlabel="" if is_stack else "stacked", xticks=[])


def _smooth_curve(time: np.ndarray, trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Between the samples too, since straight lines would hide a shift of half a sample."""
    fine = np.linspace(time[0], time[-1], 4 * len(time) - 3)
    if (known := np.isfinite(trace)).sum() < 2:
        return fine, np.nan * fine
    curve = scipy.interpolate.CubicSpline(time[known], trace[known])(fine)
    return fine, curve + 0 * np.interp(fine, time, trace)


def _draw_wavelets(axes: dict[str, Axes], wavelets: Gather, angles: np.ndarray, dt: float) -> None:
    half, order = wavelets.shape[1] // 2, np.argsort(angles)
    lag, size = 1e3 * dt * np.arange(-half, half + 1), 16 * wavelets.shape[1]
    frequency = np.fft.rfftfreq(size, dt)
    is_shared = np.all(wavelets == wavelets[0])
    for number in (
        order[:1] if is_shared else order[np.unique([0, len(order) // 2, len(order) - 1])]
    ):
        axes["wavelet"].plot(*_smooth_curve(lag, wavelets[number]), label=f"{angles[number]:g}°")
        spectrum = np.fft.rfft(wavelets[number], size) * np.exp(2j * np.pi * frequency * half * dt)
        in_band = np.abs(spectrum) > 0.25 * np.abs(spectrum).max()
        axes["phase"].plot(
            frequency[in_band], np.angle(spectrum[in_band], deg=True), ".", markersize=2
        )
    axes["wavelet"].axvline(0, **style.GUIDE)
    axes["wavelet"].set(title="wavelet", xlabel="time (ms)")
    if not is_shared:
        axes["wavelet"].legend(fontsize="small")
    axes["phase"].sharex(axes["spectra"])
    axes["phase"].set(title="its phase (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))


def _draw_spectra(ax: Axes, data: Gather, synthetic: Gather, dt: float) -> None:
    curves = {"data": data, "synthetic": synthetic, "residual": data - synthetic}
    length = min(data.shape[1], max(32, round(0.25 / dt)))
    frequency, power = scipy.signal.welch(
        np.array([*curves.values()]), 1 / dt, nperseg=length, nfft=8 * length
    )
    power = power.mean(axis=1)
    levels = 10 * np.log10(np.maximum(power / power[0].max(), 1e-9))
    for label, level, colour in zip(curves, levels, (_DATA, _SYNTHETIC, _RESIDUAL), strict=True):
        ax.plot(frequency, level, color=colour, label=label)
    highest = min(1.2 * frequency[levels[0] > -30].max(), frequency[-1])
    ax.set(title="spectra (dB)", xlabel=style.FREQUENCY_LABEL, xlim=(0, highest), ylim=(-45, 5))
    ax.legend(fontsize="small")


def _add_depth_axis(
    ax: Axes, depth: np.ndarray, time: np.ndarray, ends: tuple[float, float]
) -> None:
    known = np.isfinite(depth) & (time <= ends[0]) & (time >= ends[1])
    if known.sum() > 1:
        depth, time = depth[known], time[known]
        ticks = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(depth[0], depth[-1])
        ticks = [tick for tick in ticks if depth[0] <= tick <= depth[-1]]
        second = ax.secondary_yaxis(-0.55)
        second.set_yticks(
            np.interp(ticks, depth, time), [f"{tick:g}" for tick in ticks], fontsize="small"
        )
        second.set_ylabel("depth (m)")
