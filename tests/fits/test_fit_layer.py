"""The fast and slow 15 m layers of Hao and Stovas."""

import numpy as np
import pytest

import inversion as inv
import jaxrt as rt

BACKGROUND = rt.Isotropic(3.0, 1.5, 2.6)
FAST = {"vp": 3.2, "vs": 1.6, "rho": 2.8, "epsilon": 0.1, "delta": 0.2}
SLOW = {"vp": 2.8, "vs": 1.4, "rho": 2.8, "epsilon": 0.1, "delta": 0.2}
THETA, FREQUENCY = np.arange(0.0, 41, 4), np.arange(10.0, 61, 10)[:, None]
FREE = ["thickness", *FAST]


def rpp(layer, frequency=FREQUENCY):
    stack = (BACKGROUND, [rt.VTI(**layer)], BACKGROUND, [0.015])
    return np.asarray(rt.layered(*stack, frequency, THETA).rpp)


def fit_layer(observed, start, thickness, frequency=FREQUENCY, **options):
    stack = (BACKGROUND, start, BACKGROUND, thickness)
    return inv.fit_layer(observed, *stack, frequency, THETA, **({"free": FREE} | options))


@pytest.mark.parametrize("thickness", [0.0105, 0.0195])
@pytest.mark.parametrize("start", [rt.VTI(3.1, 1.55, 2.7), rt.VTI(3.0, 1.5, 2.6)])
@pytest.mark.parametrize("layer", [FAST, SLOW])
def test_layer_is_recovered_from_an_isotropic_start(layer, start, thickness):
    fit = fit_layer(rpp(layer), start, thickness, sigma=1e-4)
    assert fit.converged
    assert fit.parameters == pytest.approx(layer | {"thickness": 0.015}, rel=1e-5)
    assert (fit.thickness, fit.layer.delta) == pytest.approx((0.015, 0.2))


def test_one_low_frequency_trades_thickness_against_contrast():
    low = np.full_like(FREQUENCY, 3.0)
    broad = fit_layer(rpp(FAST), rt.VTI(**FAST), 0.015, sigma=1e-4)
    narrow = fit_layer(rpp(FAST, low), rt.VTI(**FAST), 0.015, low, sigma=1e-4)
    assert narrow.std["thickness"] > 100 * broad.std["thickness"]
    assert narrow.std["thickness"] > 0.1 * 0.015
    assert np.max(abs(narrow.correlation[0, 1:])) > 0.9


def test_thin_layer_as_the_forward_model():
    observed = rt.thin_layer(BACKGROUND, rt.VTI(**FAST), 0.015, FREQUENCY, THETA).rpp
    options = {"free": ["thickness", "delta"], "forward": rt.thin_layer}
    fit = fit_layer(observed, rt.VTI(**FAST | {"delta": 0}), 0.012, **options)
    assert fit.parameters == pytest.approx({"thickness": 0.015, "delta": 0.2})
    with pytest.raises(ValueError, match="same medium above and below"):
        inv.fit_layer(observed, BACKGROUND, fit.layer, fit.layer, 0.01, FREQUENCY, THETA, **options)


def test_two_layers():
    layers = [rt.Isotropic(3.4, 1.8, 2.7), rt.Isotropic(2.6, 1.4, 2.3)]
    observed = rt.layered(BACKGROUND, layers, BACKGROUND, [0.01, 0.02], FREQUENCY, THETA).rpp
    start = [layers[0].replace(vp=3.2), layers[1]]
    fit = fit_layer(observed, start, [0.01, 0.024], free=["layer1.vp", "layer2.thickness"])
    assert fit.layers[0].vp == pytest.approx(3.4)
    np.testing.assert_allclose(fit.thickness, [0.01, 0.02])


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="thickness = -1"):
        fit_layer(rpp(FAST), BACKGROUND, -1)
    with pytest.raises(ValueError, match="2 layers and 3 thicknesses"):
        fit_layer(rpp(FAST), [BACKGROUND] * 2, [1, 2, 3])
    with pytest.raises(ValueError, match="do not broadcast"):
        fit_layer(rpp(FAST), BACKGROUND, 1, FREQUENCY.ravel())
