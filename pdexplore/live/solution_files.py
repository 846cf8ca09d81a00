"""The files in which the page offers a solution."""

from contextlib import suppress

from pdexplore.io.results import check_format, storage_of
from pdexplore.model.problem import Problem

_KINDS = {".csv": "CSV", ".png": "PNG", ".tif": "TIFF", ".nii.gz": "NIfTI", ".npy": ".npy"}


def kinds_for(problem: Problem) -> dict[str, str]:
    """The titles of those that can hold it, by extension."""
    found, dimensions = {}, len(problem.shape) - problem.color
    for suffix, title in _KINDS.items():
        with suppress(ValueError):
            check_format(problem, suffix)
            if title != "NIfTI" or dimensions == 3 or "affine" in getattr(storage_of(problem).scan, "attrs", ()):
                found[suffix] = title
    return found
