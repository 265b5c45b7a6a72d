"""The survey that the tests share, and its settings both as a file and as arguments."""

import numpy as np

import inversion as inv
import jaxrt as rt

COUNT = 24
THETA = np.array([5, 15, 25, 35])
TIME = 1 + 0.004 * np.arange(40)
BACKGROUND = np.array([3000.0, 1500, 2300])
WAVELET = np.asarray(rt.ricker(35, 0.004, samples=13))
MODEL = """
[background]
vp = 3000
vs = 1500
rho = 2300

[wavelet]
ricker = 35
samples = 13

[noise]
sigma = 0.002
"""


def background():
    return rt.Isotropic(*BACKGROUND[:, None] * np.ones(len(TIME)))


def invert(folder, store, **options):
    options = {"background": background(), "wavelet": WAVELET, "sigma": 0.002} | options
    gathers = inv.read_gathers(folder / "gathers.sgy", mute_zeros=True)
    return inv.invert_survey(gathers, store, **{"batch_size": 5, "progress": False} | options)
