"""Waves that are slower than any body wave, or arrive after the traces end."""

import dataclasses

import numpy as np
import pytest

import jaxrt as rt

ICE, WATER, ROCK = (3.8, 1.9, 0.92), (1.45, 0, 1.03), (3, 1.6, 2.3)
OFFSET, FREQUENCY = [0.2, 0.3, 0.5], [3 + 2j, 10 + 2j]


def stack(*layers):
    return rt.Isotropic(*np.transpose(layers))


def test_the_flexural_wave_of_floating_ice():
    layers = stack(ICE, WATER, ROCK)
    field = rt.point_source(layers, [0.002, 0.1], OFFSET, FREQUENCY, 0.003, 0, free_surface=True)
    assert field.z[0, 1] == pytest.approx(2.128 + 1.231j, abs=1e-3)


@pytest.mark.parametrize(
    ("layers", "thickness", "depth"),
    [
        ((ICE, WATER, ROCK), [0.0003, 0.1], 0),
        ((ICE, WATER, ROCK), [0.002, 0.0002], 0),
        ((ROCK, WATER, ROCK), [0.1, 1e-5], 0.1),
        ((WATER, ROCK, WATER), [0.1, 0.001], 0.1),
        ((WATER, WATER, (2, 1, 0.15)), [0.05, 0.05], 0.1),
    ],
    ids=["thin ice", "ice on a film", "a crack", "a sunken plate", "a light solid"],
)
def test_no_wave_lies_beyond_the_last_wavenumber(layers, thickness, depth):
    given = stack(*layers), thickness, OFFSET, FREQUENCY, depth, depth
    chosen = rt.wavenumber_sampling(*given, free_surface=True)
    wider = dataclasses.replace(
        chosen, margin=4 * chosen.margin, slowness=3 * chosen.slowness, taper=2 * chosen.taper
    )
    found, expected = (
        np.asarray(rt.point_source(*given, free_surface=True, sampling=sampling).z)
        for sampling in (chosen, wider)
    )
    assert (abs(found - expected).max(1) < 1e-5 * abs(expected).max(1)).all()


@pytest.mark.parametrize(
    ("source", "free_surface", "offset"), [("force", True, 1.5), ("explosion", False, 3.0)]
)
def test_strong_late_waves_do_not_wrap_round(source, free_surface, offset):
    layers = rt.VTI([2.0, 2.6, 3.8], [0.9, 1.3, 2.1], [2.1, 2.2, 2.5], epsilon=[0.05, 0.15, 0.0])
    given = layers, [0.25, 0.2], [offset], rt.ricker(20, 0.005)
    options = {"dt": 0.005, "delay": 0.08, "source_depth": 0.03, "component": ["z", "pressure"]}
    options |= {"source": source, "free_surface": free_surface}
    found, long = (np.asarray(rt.shot_gather(*given, samples=n, **options)) for n in (240, 720))
    peak = abs(long[..., :240]).max(-1)
    assert (abs(long).max(-1) > 4 * peak).all()
    assert (abs(found - long[..., :240]).max(-1) < 1e-3 * peak).all()
