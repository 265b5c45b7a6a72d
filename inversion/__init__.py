"""AVO and AVA inversion on the coefficients of `jaxrt`, with uncertainty."""

import importlib
from typing import Any

from inversion._calibration.alignment import align_stacks
from inversion._calibration.background import smooth_logs
from inversion._calibration.result import TieWarning, WellTie, pooled_noise
from inversion._calibration.tie import tie_well, tie_wells
from inversion._calibration.wavelets import statistical_wavelet, stretch_wavelet
from inversion._data.checkshots import Checkshots
from inversion._data.deviation import Deviation
from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._data.offsets import offsets_to_angles
from inversion._data.picks import Picks
from inversion._data.well import Well
from inversion._fits.fit import Fit, LayerFit
from inversion._fits.gathers.fit import fit_gather
from inversion._fits.gathers.result import GatherFit
from inversion._fits.gathers.section import fit_section
from inversion._fits.kernels import layer_sensitivity, sensitivity, shot_sensitivity
from inversion._fits.picks import fit_interface, fit_layer
from inversion._fits.shot import ShotFit, fit_shot
from inversion._fits.timelapse.fit import fit_timelapse
from inversion._fits.timelapse.result import TimeLapseFit
from inversion._forward.convolution import Convolution
from inversion._forward.protocols import ForwardModel, ParameterMap
from inversion._interpretation.attributes import intercept_gradient
from inversion._interpretation.facies import Facies
from inversion._interpretation.maps import HorizonMap, map_horizon
from inversion._interpretation.scores import FaciesScore
from inversion._io.horizons import read_horizon
from inversion._io.picks import read_picks
from inversion._io.segy.export import export_segy
from inversion._io.segy.gathers import read_gathers
from inversion._io.wavelets import read_wavelet, write_wavelet
from inversion._io.wells import read_checkshots, read_deviation, read_well, write_checkshots
from inversion._solver.nuts import sample_posterior
from inversion._solver.posterior import Posterior
from inversion._solver.solution import Rival, Solution
from inversion._solver.solve import solve
from inversion._solver.status import Status
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._statistics.protocols import Noise, Prior
from inversion._survey.converted import ConvertedWaves
from inversion._survey.example import ExampleSurvey, write_example
from inversion._survey.job.survey_tie import SurveyTie, tie_survey
from inversion._survey.run import invert_survey
from inversion._survey.well_background import WellBackground

__all__ = [
    "Checkshots",
    "ConvertedWaves",
    "Convolution",
    "Deviation",
    "ExampleSurvey",
    "Facies",
    "FaciesScore",
    "Fit",
    "ForwardModel",
    "GatherFit",
    "GatherNoise",
    "GatherPrior",
    "Gathers",
    "Horizon",
    "HorizonMap",
    "LayerFit",
    "Noise",
    "ParameterMap",
    "Picks",
    "Posterior",
    "Prior",
    "Rival",
    "ShotFit",
    "Solution",
    "Status",
    "SurveyTie",
    "TieWarning",
    "TimeLapseFit",
    "Well",
    "WellBackground",
    "WellTie",
    "align_stacks",
    "export_segy",
    "fit_gather",
    "fit_interface",
    "fit_layer",
    "fit_section",
    "fit_shot",
    "fit_timelapse",
    "intercept_gradient",
    "invert_survey",
    "layer_sensitivity",
    "map_horizon",
    "offsets_to_angles",
    "pooled_noise",
    "read_checkshots",
    "read_deviation",
    "read_gathers",
    "read_horizon",
    "read_picks",
    "read_wavelet",
    "read_well",
    "sample_posterior",
    "sensitivity",
    "shot_sensitivity",
    "smooth_logs",
    "solve",
    "statistical_wavelet",
    "stretch_wavelet",
    "tie_survey",
    "tie_well",
    "tie_wells",
    "write_checkshots",
    "write_example",
    "write_wavelet",
]


def __getattr__(name: str) -> Any:
    # `inversion.plot` loads Matplotlib, so it is imported on first use.
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
