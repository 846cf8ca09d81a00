"""The files in which the page offers a solution."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from pdexplore.io.storage import Storage
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array

_KINDS = {".png": "PNG", ".tif": "TIFF", ".nii.gz": "NIfTI", ".npy": ".npy"}


class SolutionFiles(NamedTuple):
    """A scan's TIFF and NIfTI files have its own type, scale and spacing. All others are at full depth."""

    problem: Problem
    storage: Storage

    def kinds(self) -> dict[str, str]:
        """The titles of those that can hold it, by extension."""
        found, dimensions = {}, len(self.problem.shape) - self.problem.color
        for suffix, title in _KINDS.items():
            with suppress(ValueError):
                self.storage.check(suffix, self.problem.shape, self.problem.channel_axis)
                if title != "NIfTI" or dimensions == 3 or "affine" in getattr(self.storage.scan, "attrs", ()):
                    found[suffix] = title
        return found

    def encode(self, suffix: str, solution: Array, tell: Callable[[str], object]) -> bytes:
        storage = self.storage if self.storage.scan is not None else Storage()
        storage = storage if storage.depth == "float" else storage._replace(depth=None)
        content, notes = storage.encode(suffix, solution, self.problem.channel_axis, floats=suffix == ".npy")
        for note in notes:
            tell(f"{_KINDS[suffix]}: {note}" + " The .npy file keeps them." * (suffix != ".png"))
        return content
