"""What the commands print about wells."""

from collections.abc import Sequence
from typing import Any

from inversion._survey.job.reading import Job

_QUANTITIES = {"ip": "ln impedance", "vp": "ln vp", "vp_vs": "ln vp/vs"}
_REMEDY = "Check the wells' places, their checkshots and max_shift, in the figures of jaxrt tie."


def of_ties(job: Job) -> list[str]:
    lines = []
    for figures, tie in zip(job.tie_figures(), job.calibration.ties, strict=True):
        place = "the well" if len(job.wells) == 1 else figures["name"]
        near, far = tie.scale.flat[0], tie.scale.flat[-1]
        scale = f"{near:.3g}" if job.is_full_stack else f"{near:.3g} (near) to {far:.3g} (far)"
        shift = f"{round(1e3 * figures['shift'], 1) + 0:+} ms"
        shift += f" with {1e3 * figures['drift']:.0f} ms of drift" * (figures["drift"] > 1e-3)
        lines.append(
            f"At {place}: correlation {tie.correlation:.2f}, validated {tie.validated:.2f}, shift "
            f"{shift}, noise {figures['noise']:.3g}, scale {scale}"
        )
    return lines


def of_poor_ties(job: Job) -> str | None:
    found = job.calibration
    poor = [f"{w.name} (validated {t.validated:.2f})" for w, t in job.tied_wells if t.is_poor]
    if not poor:
        return None
    if found.is_stated:
        effect = "The wavelet and the noise that the settings state are used, and may be wrong."
    elif found.is_poor:
        effect = "The result falls back towards the background, and should not be interpreted."
    else:
        effect = "The wavelet and the noise come from the wells that tie."
    return f"The tie is poor at {', '.join(poor)}. {effect} {_REMEDY}"


def of_leave_one_out(job: Job, scores: Sequence[dict[str, Any]]) -> list[str]:
    if not scores:
        return []
    width = max(len(well.name) for well in job.wells) + 3
    lines = [
        "Each well left out in turn (rms errors, and the share of samples within one std):",
        f"{'':{width}}{'':14}{'background':>11}{'result':>9}{'coverage':>10}",
    ]
    for score in scores:
        name = score["well"] + "*" * score["own_background"]
        lines.append(
            f"  {name:{width - 2}}{' ' + _QUANTITIES[score['quantity']]:14}"
            f"{score['background']:11.3f}{score['result']:9.3f}{score['coverage']:10.0%}"
        )
    if any(score["own_background"] for score in scores):
        lines.append("* The background is this well's own, since no other well can give it.")
    tables = job.settings
    stated = {
        "wavelet": tables.wavelet.file,
        "noise": tables.noise.given(),
        "prior": tables.prior.given(),
    }
    if names := [name for name, value in stated.items() if value]:
        lines.append(
            f"The settings give the {' and '.join(names)}; if from these wells, this is not blind."
        )
    return lines
