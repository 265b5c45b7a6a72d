"""What is reported about wells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from inversion._calibration.result import WellTie
from inversion._survey.job.reading import Job
from inversion._survey.job.wells import SurveyWell

_QUANTITIES = {"ip": "ln impedance", "vp": "ln vp", "vp_vs": "ln vp/vs"}
_REMEDY = "Check the wells' places, their checkshots and max_shift, in the figures of jaxrt tie."


def checks_of(well: SurveyWell, tie: WellTie, dt: float) -> dict[str, Any]:
    """What speaks against a well's logs and its tie, as JSON values."""
    return {
        "is_reversed": tie.is_reversed,
        "better_shift": tie.rival and dt * tie.rival.shift,
        "doubts": tie.doubts(dt),
        "left_out": {" ".join(key): int(flag.sum()) for key, flag in well.source.flags.items()},
        "unused_curves": [name for names in well.source.rivals.values() for name in names],
    }


def of_ties(job: Job, wells: Sequence[dict[str, Any]]) -> list[str]:
    """The noise and the scale are those that are used."""
    if not wells:
        return []
    lines, found = [], job.calibration
    near, far = found.ties[0].scale.flat[0], found.ties[0].scale.flat[-1]
    scale = f"{near:.3g}" if job.is_full_stack else f"{near:.3g} (near) to {far:.3g} (far)"
    scale = f"{job.settings.wavelet.scale:g} as stated" if found.has_stated_scale else scale
    noise = f"{np.mean(found.sigma.sigma):.3g}" if found.sigma else "unknown"
    used = f"noise {noise}{' as stated' * found.has_stated_noise}, scale {scale}"
    for figures in wells:
        place = "the well" if len(wells) == 1 else figures["name"]
        shift = f"{round(1e3 * figures['shift'], 1) + 0:+} ms"
        shift += f" with {1e3 * figures['drift']:.0f} ms of drift" * (figures["drift"] > 1e-3)
        lines.append(
            f"At {place}: correlation {figures['correlation']:.2f}, validated "
            f"{figures['validated']:.2f}, shift {shift}, {used}"
        )
        remarks = list(figures.get("doubts", []))
        if unused := figures.get("unused_curves"):
            remarks.append(f"its file also has {', '.join(unused)}, which curves can choose")
        lines += [f"  {remark[0].upper()}{remark[1:]}." for remark in remarks]
    lines += job.converted.summary() if job.converted else []
    if any(figures.get("is_reversed") for figures in wells):
        effect = "which is not applied" if found.has_stated_scale else "so the scale is negative"
        lines.append(f"The data match the wavelet in reversed polarity, {effect}.")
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
        effect = "Each well counts in the wavelet only as far as its noise allows."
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
    elif job.calibrator.backgrounds.uses_wells and sum(w.row is not None for w in job.wells) == 2:
        lines.append(
            "The background's error is measured between these two, so coverage is not blind."
        )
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
