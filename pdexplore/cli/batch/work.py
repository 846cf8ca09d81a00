"""One solve of a batch, in a form that can be sent to another machine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, NamedTuple, Self

from pdexplore.catalogue.building import checked_build
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings
from pdexplore.cli import solutions
from pdexplore.cli.options import flag_of
from pdexplore.cli.specs import parse_method
from pdexplore.io.images.write import encode_image
from pdexplore.io.results import check_format
from pdexplore.runs.result import Status
from pdexplore.runs.solve import solve
from pdexplore.support import memory


class Solving(NamedTuple):
    """The options of `pdexplore solve` that decide the result."""

    method: str
    tol: float | None
    iterations: int
    every: int
    floats: bool


class Outcome(NamedTuple):
    content: bytes
    summary: str
    notes: list[str]


@dataclass(frozen=True)
class Work:
    """Calling it gives the outcome, or None if it was stopped."""

    given: Mapping[str, Any]
    solving: Solving
    #: That of the file to make. With None, it is the bare solution as .npy, to be put together with others.
    suffix: str | None
    workers: int = 1
    stop: Event | None = None

    def portable(self) -> Self:
        """A cluster's workers may not see this machine's files."""
        given = {name: v.portable() if isinstance(v, InputFile) else v for name, v in self.given.items()}
        return replace(self, given=given)

    def on_worker(self, _shared: None, stop: Event) -> Outcome | None:
        return replace(self, stop=stop)()

    def __call__(self) -> Outcome | None:
        built, (method, tol, iterations, every, floats) = checked_build(Settings(self.given), flag_of), self.solving
        problem, tol = built.problem, solutions.tolerance(built.problem, tol)
        if self.suffix:
            check_format(problem, self.suffix)
        memory.require(solutions.job_bytes(problem), problem.shape)
        limits: dict[str, Any] = {"iterations": iterations, "every": every, "stop": self.stop, "workers": self.workers}
        result = solve(problem, parse_method(method).for_solve(problem), tol=tol, **limits)
        if result.status == Status.STOPPED:
            return None
        solutions.require_sound(result, "The run")
        notes = [*built.notes, *result.notes]
        if solutions.needs_iterations(result, tol):
            notes.append(f"A gap has not reached {tol:g}. To come closer, raise --iterations.")
        if self.suffix:
            content, more = solutions.encoded(self.suffix, result, floats)
        else:
            content, more = encode_image(result.solution, ".npy"), []
        return Outcome(content, f"{result.status} after {result.iterations:,} iterations", notes + more)
