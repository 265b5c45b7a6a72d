import numpy as np
import pytest

import jaxrt as rt
from tests.gathers.segy_files import write_gathers
from tests.survey.made_up import BACKGROUND, COUNT, MODEL, THETA, TIME, WAVELET


@pytest.fixture(scope="session")
def truth():
    """vp, vs and rho of each gather: a bed whose depth and strength vary."""
    number = np.arange(COUNT)[:, None]
    bed = (0.1 + 0.004 * number) * np.exp(-(((np.arange(len(TIME)) - 15 - number / 3) / 2) ** 2))
    return BACKGROUND[:, None, None] * np.exp(bed * np.array([1, 1.3, 0.3])[:, None, None])


@pytest.fixture(scope="session")
def survey(tmp_path_factory, truth):
    """A folder with gathers.sgy and model.toml. Gather 2 is dead, and 5 and 7 are corrupt."""
    folder = tmp_path_factory.mktemp("survey")
    data = np.array(rt.synthetic_gather(rt.Isotropic(*truth), THETA, WAVELET))
    data += 0.002 * np.random.default_rng(0).normal(size=data.shape)
    data[2], data[5, 1, 9], data[7, 0, 3:20], data[8, -1] = 0, np.inf, 3e30, 0
    write_gathers(folder / "gathers.sgy", data, THETA, words={(109, "h"): 1000})
    (folder / "model.toml").write_text(MODEL)
    return folder
