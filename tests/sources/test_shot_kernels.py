"""Kernels of whole gathers, against finite differences of the gathers themselves."""

import dataclasses

import numpy as np
import pytest

import inversion as inv
import jaxrt as rt

WAVELET = np.asarray(rt.ricker(10, 0.01))
SHOT = {"dt": 0.01, "samples": 60, "delay": 0.14}


def check_against_differences(layers, thickness, offset, free=None, thin=None, **keywords):
    """Every kernel, with the same wavenumbers on both sides. `thin` makes those fewer."""
    keywords = SHOT | keywords
    sampling = rt.extend.shot_sampling(layers, thickness, offset, WAVELET, **keywords)
    keywords["sampling"] = dataclasses.replace(sampling, **thin or {})
    kernels = inv.shot_sensitivity(layers, thickness, offset, WAVELET, free=free, **keywords)

    def gather(name, layer, step):
        if name == "thickness":
            model = layers, thickness + step * np.eye(len(thickness))[layer]
        elif isinstance(layers, list):
            own = layers[layer].replace(**{name: layers[layer].parameter_values[name] + step})
            model = [*layers[:layer], own, *layers[layer + 1 :]], thickness
        else:
            steps = step * np.eye(layers.shape[0])[layer]
            model = layers.replace(**{name: layers.parameter_values[name] + steps}), thickness
        return np.asarray(rt.shot_gather(*model, offset, WAVELET, **keywords))

    peaks = abs(gather("thickness", 0, 0.0)).max(-1, keepdims=True)
    for name, by_layer in kernels.items():
        assert len(by_layer) == len(thickness) + (name != "thickness")
        for layer, kernel in enumerate(np.asarray(by_layer)):
            own = layers[layer].parameters if isinstance(layers, list) else [name]
            if name not in (*own, "thickness"):
                assert not kernel.any()
            elif name != "thickness" or thickness[layer]:
                expected = (gather(name, layer, 1e-6) - gather(name, layer, -1e-6)) / 2e-6
                scale = peaks + abs(expected).max(-1, keepdims=True)
                assert (abs(kernel - expected) <= 2e-6 * scale).all(), (name, layer)
    return kernels


def test_vti_layers_with_receivers_above_and_below_the_source():
    layers = rt.VTI([2.0, 2.4, 2.9, 3.4], [1.0, 1.2, 1.6, 1.9], 2.2, [0.1, 0.2, 0.0, 0.1], 0.05)
    kernels = check_against_differences(
        layers,
        np.array([0.08, 0.1, 0.12]),
        [0.1, 0.3, 0.2, 0.4],
        source_depth=0.12,
        receiver_depth=[0.0, 0.25, 0.25, 0.0],
        component=["z", "r", "pressure"],
        free_surface=True,
    )
    assert list(kernels) == ["vp", "vs", "rho", "epsilon", "delta", "gamma", "thickness"]
    assert kernels["vp"].shape == (4, 3, 4, 60)


def test_a_list_of_water_a_fracture_and_a_lossy_layer_without_the_direct_wave():
    lossy = rt.Attenuating(rt.Isotropic(2.2, 1.1, 2.1), 0.02, 0.04, reference_frequency=10)
    layers = [rt.Fluid(1.5, 1.0), lossy, rt.Slip(1e-4, 3e-4), rt.Isotropic(3.0, 1.7, 2.3)]
    check_against_differences(
        layers,
        np.array([0.1, 0.1, 0.0]),
        [0.1, 0.3],
        free=["vp", "inverse_qs", "tangential", "thickness"],
        source_depth=0.03,
        receiver_depth=0.06,
        source="force",
        direct=False,
    )


def test_a_tilted_layer_on_the_transverse_component():
    tilted = rt.TTI(2.6, 1.4, 2.2, 0.15, 0.05, 0.1, tilt=30, azimuth=20)
    layers = [rt.VTI(2.0, 1.0, 2.0), tilted, rt.VTI(3.0, 1.7, 2.3)]
    kernels = check_against_differences(
        layers,
        np.array([0.1, 0.1]),
        [0.2],
        free=["epsilon", "tilt", "thickness"],
        thin={"azimuths": 3, "step": 4.0, "margin": 100.0},
        source_depth=0.14,
        azimuth=70.0,
        component="t",
    )
    assert abs(kernels["tilt"][1]).max() > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": ["epsilon"]}, "unknown free parameter 'epsilon'"),
        ({"layers": []}, "layers must begin and end with a medium"),
        ({"delay": [[0.1], [0.2]]}, "one for each receiver"),
        ({"offset": np.linspace(0.1, 1, 2000), "samples": 50_000}, "block the layers"),
    ],
)
def test_mistakes_are_named(changes, message):
    given = SHOT | {"layers": rt.Isotropic(2, 1, 2), "offset": [0.1], "source_depth": 0.1}
    with pytest.raises(ValueError, match=message):
        inv.shot_sensitivity(thickness=[], wavelet=WAVELET, **given | changes)
