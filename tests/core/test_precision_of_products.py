"""By default a GPU rounds the factors of a matrix product to 10 bits. No product may allow that."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrt as rt

UPPER, LOWER = rt.Isotropic(2.5, 1.2, 2.2), rt.HTI(3.0, 1.7, 2.3, gamma=0.1)
THETA, WAVELET = np.array([5.0, 25]), rt.ricker(30, 0.004)
SAMPLING = rt.WavenumberSampling(step=1.0, margin=10, slowness=1, frequency=20, azimuths=3)


def source(lower):
    return lambda x: (
        rt.point_source([UPPER, lower], [x], [0.5], [9 + 1j], 0.01, sampling=SAMPLING).r
    )


def careless_products(function):
    def total(x):
        return jnp.abs(function(x)).sum()

    program = jax.jit(jax.value_and_grad(total)).lower(0.1).as_text()
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", program)
    return [product for product in products if "HIGHEST" not in product]


def test_a_plain_product_is_found():
    assert careless_products(lambda x: (x * jnp.eye(2)) @ jnp.ones((2, 2)))


@pytest.mark.parametrize(
    "function",
    [
        source(UPPER),
        source(LOWER),
        lambda x: rt.layered(UPPER, [LOWER], UPPER, [x], 30.0, THETA).rpp,
        lambda x: rt.thin_layer(UPPER, rt.VTI(3.0, 1.7, 2.3), x, 30.0, THETA).rpp,
        lambda x: rt.synthetic_gather(UPPER.replace(vp=3 + x * np.arange(9)), THETA, WAVELET),
        lambda x: rt.rocks.backus([UPPER, LOWER], jnp.stack([x, 1 - x])).stiffness,
    ],
    ids=["source", "coupled source", "layered", "thin layer", "gather", "backus"],
)
def test_every_product_asks_for_full_precision(function):
    assert careless_products(function) == []
