"""What every medium shares: its fields, its checks and its stiffness."""

import dataclasses
import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from jaxrt import _arguments as arguments
from jaxrt._compiler.pointwise import pointwise
from jaxrt._math.number import ONE, ZERO, Number, magnitude
from jaxrt._media import voigt
from jaxrt._media.fields import Parameter
from jaxrt._media.parameters import changed_fields, descriptions, each_parameter, fields_of
from jaxrt._media.unphysical import gives_nan
from jaxrt._media.voigt import Moduli

Symmetry = Literal["vacuum", "slip", "isotropic", "vti", "mirror", "triclinic"]


class Fault(NamedTuple):
    """A way to be unphysical. `is_bad` is false where a value is NaN."""

    is_bad: Any
    field: str
    reason: str


class Medium(eqx.Module):
    """The base class of all media. Fields are arrays that broadcast together.

    Values that are not physical raise `ValueError`. Traced ones cannot, and give NaN results.
    A medium is indexed like an array, as in `log[10:20]`. To add your own, subclass `Rock`.
    """

    _symmetry: ClassVar[Symmetry]
    _may_be_complex: ClassVar[tuple[str, ...]] = ()
    # The axes that a field has at each point, beyond those of the points.
    _own_axes: ClassVar[dict[str, tuple[int, ...]]] = {}
    _has_axis_along_x: ClassVar[bool] = False
    # Indexing would otherwise make a medium pass for a list of layers.
    __iter__ = None
    # Equinox's own lookup wraps each method in a module, which costs more than a small call does.
    __getattribute__ = object.__getattribute__

    def __post_init__(self) -> None:
        cls, fields = type(self), vars(self)
        for name in descriptions(cls):
            if not isinstance(fields[name], Medium) and not _is_left_out(cls, name, fields[name]):
                convert = arguments.as_inexact if name in cls._may_be_complex else arguments.as_real
                fields[name] = convert(fields[name], f"{cls.__name__}: {name}")
        _check(self)
        on_host = {name: x.copy() for name, x in fields.items() if isinstance(x, np.ndarray)}
        # For scalars, a compiled copy is several times quicker than `device_put`.
        to_device = jax.device_put if any(x.ndim for x in on_host.values()) else _copied
        # Constants stay concrete under `jit`, so that they can still be checked.
        with jax.ensure_compile_time_eval():
            fields.update(zip(on_host, to_device(list(on_host.values())), strict=True))
        _CHECKED[id(self)] = self

    def __repr__(self) -> str:
        """With the values of small fields, where Equinox would give only their shapes."""

        def show(value: Any) -> str:
            if isinstance(value, Medium):
                return repr(value)
            is_small = isinstance(value, jax.Array | np.ndarray) and value.size <= 6
            if is_small and not arguments.is_traced(value):
                return np.array2string(np.asarray(value), formatter={"all": "{:.6g}".format})
            return eqx.tree_pformat(value)

        names = (x.name for x in dataclasses.fields(self) if not x.name.startswith("_"))
        fields = (f"{name}={show(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({', '.join(fields)})"

    def __getitem__(self, index: Any) -> Self:
        """Every field at this index, after broadcasting."""
        parts = index if isinstance(index, tuple) else (index,)
        parts = tuple(np.asarray(x) if isinstance(x, list | range) else x for x in parts)
        if not arguments.is_traced(parts):
            # JAX would clamp an index that is out of range, where NumPy raises.
            np.broadcast_to(False, self.shape)[parts]
        return self.broadcast()._map_fields(lambda x, tail: x[parts + (slice(None),) * len(tail)])

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names of the fields, in the constructor's order."""
        return tuple(descriptions(type(self)))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The description of each real number that a fit can vary, by its name in `free`.

        A stiffness gives c11 to c66, and a complex field its imaginary part too, as in c11_imag.
        A medium that holds another lists that one's parameters under their bare names.
        """
        return {name: description for name, description, _ in each_parameter(self)}

    @property
    def parameter_values(self) -> dict[str, Float[Array, "..."]]:
        """The values of `parameters`, by name. `replace` takes them back."""
        return {name: read() for name, _, read in each_parameter(self)}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the fields broadcast to."""
        return arguments.common_shape(self._field_shapes())

    @property
    def is_physical(self) -> Bool[Array, "*points"]:
        """Where the fields are finite and describe a stable medium. Works on traced values."""
        return _is_physical(self)

    @property
    def stiffness(self) -> Inexact[Array, "*points 6 6"]:
        """The Voigt stiffness in the x, y, z frame, not divided by density."""
        return _stiffness(self.resolve())

    def replace(self, **fields: Any) -> Self:
        """A copy with some fields, or some of `parameters`, changed."""
        return dataclasses.replace(self, **changed_fields(self, fields))

    def broadcast(self) -> Self:
        """A copy with every field at the full shape, as `vmap` and `scan` need."""
        return self._spread(self.shape)

    def resolve(self) -> "Medium":
        """The built-in medium that this stands for: itself, unless it is or holds a `Rock`."""
        return self

    def _entries(self, name: str) -> Iterator[tuple[str, Parameter, tuple[int, ...]]]:
        """The numbers that a field has at each point, with their index among its own axes."""
        yield name, descriptions(type(self))[name], ()

    @classmethod
    def _unchecked(cls, **fields: Any) -> Self:
        """For values that are known to be sound, or are inside a kernel."""
        medium = object.__new__(cls)
        vars(medium).update(fields)
        return medium

    def _with(self, **fields: Any) -> Self:
        return self._unchecked(**vars(self) | fields)

    def _map_fields(self, function: Callable[[Any, tuple[int, ...]], Any]) -> Self:
        """With `function(array, its own axes)` for each array, in the media that it holds too."""
        return self._with(
            **{
                name: value._map_fields(function)
                if isinstance(value, Medium)
                else function(value, self._own_axes.get(name, ()))
                for name, value in fields_of(self).items()
            }
        )

    def _spread(self, shape: tuple[int, ...]) -> Self:
        return self._map_fields(lambda field, tail: jnp.broadcast_to(field, shape + tail))

    @property
    def _is_coupled(self) -> bool:
        """Whether its symmetry lets SH motion mix with P and SV."""
        return self._symmetry in ("mirror", "triclinic")

    @property
    def _is_lossy(self) -> bool:
        """Whether its moduli are complex by construction."""
        return False

    def _without_loss(self) -> Any:
        return self

    def _at_frequency(self, frequency: Any) -> Self:
        return self

    def _speed_factors(self) -> tuple[Number, Number]:
        """The complex P and S speeds of an isotropic medium, over vp and vs."""
        return ONE, ONE

    def _inverse_qs(self) -> Any:
        return ZERO

    def _for_kernels(self) -> Self:
        return self

    def _as_isotropic(self) -> Self:
        """With isotropic loss unless it is known not to be; traced anisotropy then gives NaN."""
        return self

    def _moduli(self) -> Moduli:
        """Stiffness over density, in the medium's own frame."""
        raise NotImplementedError

    def _faults(self) -> Iterator[Fault]:
        raise TypeError(
            f"{type(self).__name__} subclasses jaxrt.Medium, which has no physics. Subclass "
            "jaxrt.Rock, and define medium(self) to return a medium such as jaxrt.Isotropic."
        )

    def _orientation(self) -> tuple[Any, Any]:
        """Tilt and azimuth of the medium's own frame."""
        return ZERO, ZERO

    def _field_shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: np.shape(value) for name, value in fields_of(self).items()}

    def _finite_values(self) -> list[Any]:
        return [value for value in fields_of(self).values() if not isinstance(value, Medium)]

    def _unrolled(self) -> Self:
        """With one value a point in every leaf, as `pointwise` needs."""
        return self

    def _upside_down(self) -> "Medium":
        """Mirrored in the horizontal plane."""
        return self

    def _is_sound(self) -> Any:
        """`is_physical` for one point, inside a kernel."""
        is_finite = magnitude(sum(self._finite_values(), ZERO)) < math.inf
        return functools.reduce(operator.and_, (~f.is_bad for f in self._faults()), is_finite)

    def _infinities(self) -> Iterator[Fault]:
        names = (name for name, value in fields_of(self).items() if not isinstance(value, Medium))
        for name, value in zip(names, self._finite_values(), strict=True):
            yield Fault(np.isinf(value), name, "must be finite")

    def _explain(self, fault: Fault, is_bad: Bool[np.ndarray, "..."]) -> str:
        index = arguments.first_index(is_bad)
        values = self._describe(index)
        value = values.pop(fault.field)
        others = ", ".join(f"{name} = {text}" for name, text in values.items() if text != "0")
        is_null = value.startswith(("-999", "-9999"))
        remedy = " Replace null values by NaN." if is_null else ""
        return (
            f"{type(self).__name__}: {fault.field} = {value}{arguments.describe_place(is_bad)} "
            f"{fault.reason}. There, {others}.{remedy}"
        )

    def _describe(self, index: tuple[int, ...]) -> dict[str, str]:
        texts: dict[str, str] = {}
        for name, value in fields_of(self).items():
            if isinstance(value, Medium):
                texts |= value._spread(self.shape)._describe(index)
                continue
            at_point = np.broadcast_to(value, self.shape + self._own_axes.get(name, ()))[index]
            if at_point.ndim:
                rows = (" ".join(f"{entry:.6g}" for entry in row) for row in at_point)
                texts[name] = f"[{'; '.join(rows)}]"
            else:
                texts[name] = f"{at_point:.8g}"
        return texts


@jax.jit
def _copied(scalars: list[Array]) -> list[Array]:
    return scalars


def _is_left_out(cls: Any, name: str, value: Any) -> bool:
    return value is None and cls.__dataclass_fields__[name].default is None


# Media are immutable, so those that came from their constructor need no second check.
_CHECKED: "weakref.WeakValueDictionary[int, Medium]" = weakref.WeakValueDictionary()


def _check(medium: Medium) -> None:
    """Raise for concrete values that are not physical."""
    cls, shape = type(medium), medium.shape
    leaves = jax.tree.leaves(medium)
    if leaves and all(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
        return
    inner = [value for value in fields_of(medium).values() if isinstance(value, Medium)]
    for value in inner:
        require_medium(value, "medium")
    if inner and len(medium.parameters) < len(list(each_parameter(medium))):
        raise ValueError(f"{cls.__name__} has two fields of one name, counting the media it holds")
    if gives_nan():
        return
    known = jax.tree.map(arguments.known_values, medium)
    with np.errstate(all="ignore"):
        for fault in (*known._infinities(), *known._faults()):
            if np.count_nonzero(fault.is_bad):  # Quicker than `any` for a scalar.
                raise ValueError(known._explain(fault, np.broadcast_to(fault.is_bad, shape)))


def require_medium(value: Any, name: str) -> Medium:
    """Check a medium again, since `jax.tree.map` and optimizers go around its constructor."""
    if not isinstance(value, Medium):
        raise TypeError(
            f"{name} must be a medium, such as jaxrt.Isotropic(vp, vs, rho), "
            f"but is of type {type(value).__name__}"
        )
    if _CHECKED.get(id(value)) is not value:
        _check(value)
    return value


def resolved(value: Any, name: str, is_layer: bool = False) -> Any:
    """The checked, built-in medium that a routine works with."""
    medium = require_medium(value, name).resolve()
    if medium._symmetry == "slip" and not is_layer:
        raise ValueError(f"{name} is a Slip, which is an entry of `layers` in jaxrt.layered")
    return medium._for_kernels()


def positive(medium: Medium, *names: str) -> Iterator[Fault]:
    for name in names:
        yield Fault(getattr(medium, name) <= 0, name, "must be positive")


def unstable(moduli: Moduli, field: str) -> Fault:
    is_bad = functools.reduce(operator.or_, (pivot <= 0 for pivot in voigt.pivots(moduli)))
    return Fault(
        is_bad, field, "and the other fields give a stiffness that is not positive definite"
    )


def _soundness(medium: Medium) -> Number:
    return Number(jax.lax.select(medium._is_sound(), 1.0, 0.0))


@jax.jit
def _is_physical(medium: Medium) -> Bool[Array, "*points"]:
    unrolled = jax.lax.stop_gradient(medium.resolve()._unrolled())
    return pointwise(_soundness, unrolled).real_array(medium.shape) > 0


def _moduli_in_place(medium: Any) -> Moduli:
    moduli = voigt.turned(medium._moduli(), *medium._orientation())
    return {key: value * medium.rho for key, value in moduli.items()}


@jax.jit
def _stiffness(medium: Medium) -> Float[Array, "*points 6 6"]:
    moduli = pointwise(_moduli_in_place, medium._unrolled())
    if all(value.is_real for value in moduli.values()):
        return voigt.to_matrix({key: x.real_array(medium.shape) for key, x in moduli.items()})
    return voigt.to_matrix({key: x.complex_array(medium.shape) for key, x in moduli.items()})
