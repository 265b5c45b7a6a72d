"""The public names, arguments and flags are kept for good. Add to the pinned list; never cut it."""

from pathlib import Path

import jax
import numpy as np
import pytest
from beartype import beartype
from jaxtyping import TypeCheckError, jaxtyped

import jaxrt as rt
from docs import build
from inversion._cli import main


def command_line():
    for name, command in {"": main, **main.commands}.items():
        flags = [
            flag
            for parameter in command.params
            for flag in parameter.opts + parameter.secondary_opts
        ]
        yield " ".join(["$ jaxrt", *name.split(), *flags])


def test_the_public_interface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()
    assert [*build.interface(), *command_line()] == pinned


def test_results_have_the_annotated_shapes():
    def checked(function):
        return jaxtyped(typechecker=beartype)(function)

    upper, lower = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(np.full((4, 1), 3.0), 1.7, 2.3)
    theta = np.arange(5.0)
    assert checked(rt.scattering_matrix)(upper, lower, theta / 20).shape == (4, 5, 6, 6)
    assert checked(rt.phase_velocity)(lower, theta).shape == (4, 5)
    assert checked(rt.group_velocity)(lower, theta).shape == (4, 5, 3)
    assert checked(rt.polarization)(lower, theta).shape == (4, 5, 3)
    assert checked(rt.Medium.stiffness.fget)(lower).shape == (4, 1, 6, 6)
    result = checked(rt.exact)(upper, lower, theta)
    assert checked(rt.Coefficients.reflected.fget)(result).shape == (4, 5, 3)
    with pytest.raises(TypeCheckError):
        checked(rt.Coefficients.reflected.fget)(jax.tree.map(abs, result))
