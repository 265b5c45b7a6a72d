"""AVO and AVA inversion on the coefficients of `jaxrt`, with uncertainty."""

import importlib
from typing import Any

from ._files.picks import Picks, read_picks
from ._fits.fit import Fit, LayerFit
from ._fits.kernels import layer_sensitivity, sensitivity
from ._fits.picks import fit_interface, fit_layer
from ._gathers import (
    GatherFit,
    GatherNoise,
    GatherPrior,
    Gathers,
    WellTie,
    fit_gather,
    read_gathers,
    smooth_logs,
    tie_well,
)
from ._posterior.nuts import sample_posterior
from ._posterior.posterior import Posterior
from ._solver.solution import Solution
from ._solver.solve import solve
from ._solver.status import Status
from ._survey import export_segy, invert_survey
from ._wells import Well, read_well

__all__ = [
    "Fit",
    "GatherFit",
    "GatherNoise",
    "GatherPrior",
    "Gathers",
    "LayerFit",
    "Picks",
    "Posterior",
    "Solution",
    "Status",
    "Well",
    "WellTie",
    "export_segy",
    "fit_gather",
    "fit_interface",
    "fit_layer",
    "invert_survey",
    "layer_sensitivity",
    "read_gathers",
    "read_picks",
    "read_well",
    "sample_posterior",
    "sensitivity",
    "smooth_logs",
    "solve",
    "tie_well",
]


def __getattr__(name: str) -> Any:
    # `inversion.plot` loads Matplotlib, so it is imported on first use.
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
