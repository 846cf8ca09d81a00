"""The files in which the page offers a solution."""

from contextlib import suppress

from pdexplore.io.results import check_format, storage_of
from pdexplore.model.problem import Problem

_KINDS = {".csv": "CSV", ".png": "PNG", ".tif": "TIFF", ".nii.gz": "NIfTI", ".npy": ".npy"}


def kinds_for(problem: Problem) -> dict[str, str]:
    """The titles of those that can hold it, by extension."""
    found, dimensions = {}, len(problem.shape) - problem.color
    geometry = storage_of(problem).geometry
    for suffix, title in _KINDS.items():
        with suppress(ValueError):
            check_format(problem, suffix)
            if title != "NIfTI" or dimensions == 3 or (geometry and geometry.affine is not None):
                found[suffix] = title
    return found
