"""Rock physics against the values on which other people's codes agree."""

import json

import numpy as np
import pytest

import jaxrt as rt
from jaxrt import rocks


def moduli(medium, order=range(6)):
    c = np.asarray(medium.stiffness)[np.ix_(order, order)]
    return {f"c{i + 1}{k + 1}": c[i, k] for i in range(6) for k in range(6)}


def brown_korringa(c11, c33, c13, c44, c66, **pores):
    c = np.diag([c11, c11, c33, c44, c44, c66]).astype(float)
    c[0, 1] = c[1, 0] = c11 - 2 * c66
    c[:2, 2] = c[2, :2] = c13
    return moduli(rocks.saturate(rt.VTI.from_stiffness(c, 2.3), rho_fluid=1.0, **pores))


def backus(vp1, vs1, rho1, vp2, vs2, rho2, fraction1):
    layers = rt.Isotropic([vp1, vp2], [vs1, vs2], [rho1, rho2])
    return moduli(rocks.backus(layers, [fraction1, 1 - fraction1]))


def hudson(k_host, g_host, k_inclusion, g_inclusion, aspect, crack_density, order):
    vp, vs = np.sqrt((k_host + 4 / 3 * g_host) / 2.6), np.sqrt(g_host / 2.6)
    rock = rt.Cracked(vp, vs, 2.6, crack_density, 0, aspect, k_inclusion, order=order)
    return moduli(rock, [2, 1, 0, 5, 4, 3])  # The table has the normal along z.


def frame(model):
    return lambda P_MPa, **others: model(pressure=P_MPa, **others)._asdict()


def fluid(model):
    return lambda **values: model(*values.values())._asdict()


def live_oil(**values):
    """The table's codes leave out the compression of eq. 18, so it is undone here."""
    (k, rho), p = rocks.oil(*values.values()), values["P_MPa"]
    factor = 0.00277 * p - 1.71e-7 * p**3
    saturated = 1.15 + np.roots([factor, 1, 1.15 + 3.49e-4 * p - float(rho)]).max()
    return {"rho": saturated, "k": k * saturated / rho}


MODELS = {
    "gassmann": lambda **values: {"k_sat": rocks.gassmann(**values)},
    "brown_korringa": brown_korringa,
    "backus": backus,
    "batzle_wang_brine": fluid(rocks.brine),
    "batzle_wang_gas": fluid(rocks.gas),
    "batzle_wang_dead_oil": fluid(rocks.oil),
    "batzle_wang_live_oil": live_oil,
    "hertz_mindlin": frame(rocks.hertz_mindlin),
    "soft_sand": frame(rocks.soft_sand),
    "stiff_sand": frame(rocks.stiff_sand),
    "hudson": hudson,
    "linear_slip": lambda **values: moduli(rt.Fractured(*values.values())),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_table(shared_data, name):
    table = json.loads((shared_data / "reference" / "rock_physics.json").read_text())[name]
    for case in table["cases"]:
        found = MODELS[name](**case["input"])
        found = {key: float(found[key]) for key in case["output"]}
        assert found == pytest.approx(case["output"], rel=table["tolerance"])


def test_live_oil_is_compressed_by_the_pore_pressure():
    """By hand from eqs 23, 24 and 18 of Batzle & Wang (1992)."""
    oil = rocks.oil(80, np.array([20, 60]), density=0.85, gas_oil_ratio=100, gas_gravity=0.6)
    np.testing.assert_allclose(oil.rho, [0.737, 0.765], atol=5e-4)
