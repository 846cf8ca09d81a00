"""Masks as users give them: of any type, soft, of lines, or the wrong way round."""

from contextlib import suppress
from typing import Any

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.support.checks import Array

_MEANING = (
    "The mask must be true, or white, at the known pixels. If it marks the holes, as scikit-image's does, "
    "invert it: give ~known, or use the option invert-mask."
)
# A mask that keeps less than this share, in patches where this share of neighbours is kept too, is drawn round a hole.
_SMALL, _COHESIVE = 0.4, 0.6
_ENOUGH = 100


def as_mask(name: str, value: Any) -> tuple[Array, tuple[str, ...]]:
    """Booleans, and a note if that took a threshold. Zero and NaN are false, and one other value may stand for true."""
    marks = checks.numbers(name, value)
    marks = np.nan_to_num(abs(marks) if np.iscomplexobj(marks) else marks, copy=False)
    marked = marks[marks != 0]
    if not marked.size or (marked == marked[0]).all():
        return marks != 0, ()
    low, high = marks.min(), marks.max()
    if ((marks == low) | (marks == high)).all():  # As ~ leaves a mask of integers.
        return marks == high, (f"{name} holds only {low:g} and {high:g}. The larger counts as true.",)
    return marks > high / 2, (
        f"{name} holds values from {low:g} to {high:g}, so it is not a plain mask. "
        "Those above half of the largest count as true, and the others as false.",
    )


def broadcast_mask(name: str, mask: Array, shape: tuple[int, ...], layout: Layout) -> Array:
    """A view shaped like the data. A mask of lines needs only the axis along which they are chosen."""
    if 0 < mask.ndim <= len(layout.space):
        with suppress(ValueError):
            return np.broadcast_to(layout.spread(np.broadcast_to(mask, layout.space)), shape)
    if mask.ndim:
        with suppress(ValueError):
            return np.broadcast_to(mask, shape)
    rows = f" For whole rows, give {(len(mask), 1)}." if mask.shape == layout.space[-2:-1] else ""
    raise ValueError(
        f"{name} has shape {mask.shape}. Give a mask of the data's shape, {shape}, or one that broadcasts to it.{rows}"
    )


def notes_on_known(f: Array, known: Array | None, layout: Layout) -> tuple[str, ...]:
    """`f` is as it was given, with whatever lies in its holes. `known` is shaped like it."""
    finite = np.isfinite(f)
    if (seen := finite if known is None else finite & known).all():
        return (
            "No pixel is missing, so inpainting only denoises. "
            "Give a mask that is false, or black, in the holes, or put NaN there.",
        )
    if not seen.any():
        remedy = _MEANING if finite.any() else "All of the data is NaN or infinite."
        return (f"No pixel is known, so the solution is blank. {remedy}",)
    if known is None or _is_blank(f, finite & ~known, layout):
        return ()
    if np.count_nonzero(seen) > 3 and _is_blank(f, seen, layout):
        return (f"The pixels that the mask keeps all have one value, and the picture is in the others. {_MEANING}",)
    kept = np.asarray(layout.channels_first(seen).any(axis=0))
    if kept.size >= _ENOUGH and kept.mean() < _SMALL and _cohesion(kept) > _COHESIVE:
        return (f"The mask keeps only patches that cover {kept.mean():.0%} of the picture. {_MEANING}",)
    return ()


def _is_blank(f: Array, where: Array, layout: Layout) -> bool:
    """Whether each channel has at most one value there."""
    parts = (own[chosen] for own, chosen in zip(layout.channels_first(f), layout.channels_first(where), strict=True))
    return all((part == part[:1]).all() for part in parts)


def _cohesion(kept: Array) -> float:
    """The share of kept pixels whose next neighbour is kept, along the axis where it is least."""
    lines = (np.moveaxis(kept, axis, 0) for axis in range(kept.ndim) if kept.shape[axis] > 1)
    return min(np.count_nonzero(line[1:] & line[:-1]) / (np.count_nonzero(line[:-1]) or 1) for line in lines)
