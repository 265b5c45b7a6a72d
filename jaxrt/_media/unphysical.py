"""Whether a concrete medium that cannot exist is an error."""

_gives_nan = False


def use_nan_for_unphysical(enabled: bool = True) -> None:
    """Let a medium that cannot exist give NaN, as a traced one does, or go back to `ValueError`.

    A sampler such as NumPyro's tries its random starts outside `jit`, and discards those that
    give NaN.

    Examples:
        >>> rt.use_nan_for_unphysical()
        >>> print(rt.exact(rt.Isotropic(1, 2, 2), rt.Isotropic(3, 1.5, 2), 10).rpp.real)
        nan
        >>> rt.use_nan_for_unphysical(False)  # The default.
    """
    global _gives_nan
    _gives_nan = bool(enabled)


def gives_nan() -> bool:
    return _gives_nan
