"""Checks on what users pass in. Each error names the argument, the value and the remedy."""

import inspect
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdexplore.support import memory

Array = NDArray[Any]

# Squares of the data are summed, so they must stay well inside the floating-point range.
LARGEST = {np.dtype("float32"): 1e15, np.dtype("float64"): 1e140}


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """A finite real number within the given limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and math.isfinite(found := float(value))
        and (above is None or found > above)
        and (at_least is None or found >= at_least)
        and (below is None or found < below)
        and (at_most is None or found <= at_most)
    ):
        return found
    wanted = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
    raise ValueError(f"{name} is {_brief(value)}. Give a finite number {wanted}".rstrip() + ".")


def number_in(name: str, text: str, **limits: Any) -> float:
    """The number that a text spells."""
    try:
        value: Any = float(text.replace("−", "-"))
    except ValueError:
        value = text
    return number(name, value, **limits)


def count(name: str, value: Any, *, at_least: int = 1) -> int:
    """A whole number."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < at_least:
        raise ValueError(f"{name} is {_brief(value)}. Give a whole number, at least {at_least}.")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of some named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} is {_brief(value)}. Choose one of: {', '.join(options)}.")
    return value


def switch(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (True, False):
        raise ValueError(f"{name} is {_brief(value)}. Give True or False.")
    return bool(value)


def precision(dtype: Any) -> np.dtype[Any]:
    """float32 or float64."""
    try:
        if np.dtype(dtype) in LARGEST:
            return np.dtype(dtype)
    except TypeError:
        pass
    raise ValueError(f"dtype is {_brief(dtype)}. Choose float64 or float32.")


def comes_from(value: Any, library: str) -> bool:
    """Whether its class, or one that it derives from, is a library's. This needs no import."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def numbers(name: str, value: Any, *, real: bool = False) -> Array:
    """A private float64 or complex128 copy, in C order. NaN is let through."""
    try:
        array = np.asarray(value := _unwrapped(value))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a rectangular array ({error}). Give an array of numbers.") from None
    if array.dtype.kind not in "buifc":
        raise ValueError(f"{name} is {_brief(value)}, of type {array.dtype}. Give an array of numbers.")
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}. Give at least one value.")
    if real and array.dtype.kind == "c":
        raise ValueError(f"{name} is complex. Give real numbers.")
    # Building a problem takes several copies, and a run up to three times that.
    memory.require(8 * 8 * array.size, array.shape, headroom=4)
    copy = np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C")
    if np.ma.is_masked(value):
        copy[value.mask] = np.nan
    return copy


def _unwrapped(value: Any) -> Any:
    """What NumPy cannot convert, or would convert without its missing values."""
    if comes_from(value, "odl") and hasattr(value, "asarray"):
        return value.asarray()
    if hasattr(value, "detach") and hasattr(value, "cpu"):  # A tensor may track gradients, or lie on a GPU.
        return value.detach().cpu()
    if comes_from(value, "pandas") and hasattr(value, "dtypes"):
        kinds = value.dtypes if value.ndim == 2 else [value.dtypes]
        return value.to_numpy(float, na_value=np.nan) if all(kind.kind in "buif" for kind in kinds) else value
    if isinstance(value, list | tuple) and any(isinstance(part, np.ma.MaskedArray) for part in value):
        return np.ma.stack(value)
    return value


def finite(name: str, array: Array, dtype: Any = np.float64) -> Array:
    """The same array, once it is known to be safe to compute with in the given precision."""
    # The extremes show any NaN too, and take no copy of a large array.
    sizes = np.abs(array) if np.iscomplexobj(array) else array
    largest, limit = max(-float(sizes.min()), float(sizes.max())), LARGEST[np.dtype(dtype)]
    if not math.isfinite(largest) and (bad := ~np.isfinite(array)).any():
        first = tuple(int(i) for i in np.argwhere(bad)[0])
        raise ValueError(
            f"{name} is NaN or infinite in {bad.sum()} places, first {array[first]} at {first}. "
            "Replace those values, or use inpainting, which treats them as missing."
        )
    if largest > limit or 0 < largest < 1 / limit:
        raise ValueError(
            f"The largest magnitude in {name} is {largest:g}, whose square {np.dtype(dtype)} cannot sum. "
            f"Rescale it to between {1 / limit:g} and {limit:g}."
        )
    return array


def non_negative(name: str, value: Any) -> Array:
    """A private, read-only copy of a number or an array, with no entry below zero."""
    array = numbers(name, value, real=True)
    if bad := np.count_nonzero(~np.isfinite(array)):
        raise ValueError(f"{name} is NaN or infinite in {bad} places. Give finite numbers, at least 0.")
    if negative := np.count_nonzero(array < 0):
        where = f" in {negative} places, down to" if array.ndim else ":"
        raise ValueError(f"{name} is negative{where} {array.min():g}. Give numbers that are at least 0.")
    array.flags.writeable = False
    return array


def mask(name: str, value: Any, *shapes: tuple[int, ...]) -> Array:
    """A boolean array of one of the given shapes. Zero is false, and one other value may stand for true."""
    array = numbers(name, value, real=True)
    if array.shape not in shapes:
        raise ValueError(f"{name} has shape {array.shape}. Give a mask of the data's shape, {shapes[0]}.")
    marked = array[array != 0]
    if marked.size and not (marked == marked[0]).all():
        raise ValueError(
            f"{name} holds values from {array.min():g} to {array.max():g}, so it is not a mask. "
            f"Give booleans, for example {name} > {np.nanmax(array) / 2:g}."
        )
    return array != 0


def same_shape(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    """The same array, once it is known to have the solution's shape."""
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}. Give an array of the solution's shape, {shape}.")
    return array


def caller_level() -> int:
    """The `stacklevel` at which a warning points to the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("pdexplore."):
        frame, level = frame.f_back, level + 1
    return level


def _brief(value: Any) -> str:
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
