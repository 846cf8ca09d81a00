"""What a whole batch needs of the disk and the memory, judged by its first problem."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pdexplore.cli.outputs import require_room
from pdexplore.cli.solutions import job_bytes
from pdexplore.io.results import file_bytes
from pdexplore.model.problem import Problem
from pdexplore.support import memory
from pdexplore.support.files import suffix_of

# Each solve also holds its file and its problem.
_WITH_DATA = 1.5


def require_disk(problem: Problem, output: Path, slices: int, first: Path, files: Sequence[Path], floats: bool) -> None:
    """The problem is one of the `slices` of the file `first`. Other results are taken to grow with their inputs."""
    largest = slices * file_bytes(problem, suffix_of(output), floats=floats)
    parts = slices * file_bytes(problem, ".npy") if slices > 1 else 0
    require_room(output.parent, parts + largest * sum(map(_size, files)) / max(_size(first), 1), largest)


def solves_that_fit(problem: Problem) -> int:
    """At least one, which then refuses for itself."""
    return max(1, int(memory.available_bytes() / (_WITH_DATA * job_bytes(problem))))


def _size(path: Path) -> int:
    with suppress(OSError):
        return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))
    return 0
