"""Solving the whole of an upload that is explored on a crop or a reduction."""

import math
import time
from typing import Any

from pdexplore.catalogue.arguments import chosen_values
from pdexplore.catalogue.building import Built, build
from pdexplore.catalogue.common import PART, SIZE
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.jobs import Job, Stages, described
from pdexplore.live.slicing import Slicing
from pdexplore.live.snapshots import ProblemSnapshot
from pdexplore.methods.auto import default_method
from pdexplore.model.problem import Problem
from pdexplore.plots.pictures import spatial_shape
from pdexplore.runs.result import Result, Status
from pdexplore.runs.run import Run
from pdexplore.runs.solve import ITERATIONS, TOLERANCES
from pdexplore.support.checks import Array

_EVERY = 10
#: Between two pictures of a run that goes on.
_PICTURE_SECONDS = 2.0
_ENDINGS = {Status.CONVERGED: "Solved", Status.STOPPED: "Stopped", Status.DIVERGED: "Diverged"}


def shown_values(settings: Settings, built: Built | None) -> dict[str, Any]:
    """For each option that a problem can choose: the user's value, or else the problem's."""
    chosen = chosen_values(settings, built.problem) if built else {}
    automatic = (option.name for option in settings.options if option.automatic)
    return {name: chosen.get(name) if settings[name] is None else settings[name] for name in automatic}


def whole(settings: Settings, built: Built) -> Settings:
    """For the whole file, with the weights that the user has judged on its part."""
    of_part = {option.name for option in (*PART, SIZE)}
    given = {name: value for name, value in settings.given.items() if name not in of_part}
    judged = shown_values(settings, built)
    # A norm over all the data grows with it, but not where detectors were summed.
    if judged.get("within") and built.full_shape and not (settings.measured and settings.task.reads_projections):
        is_magnified = settings.measured and any(option.name == "magnification" for option in settings.options)
        part = [n / (settings["magnification"] if is_magnified else 1) for n in spatial_shape(built.problem)]
        judged["within"] *= math.sqrt(math.prod(built.full_shape) / math.prod(part))
    return Settings(given | judged | {"fit": None}, on_page=True)


class FullSizeJob(Job):
    """Builds the problem, and solves it as `solve` would. It goes on from an `earlier` one that was stopped."""

    def __init__(self, settings: Settings, earlier: "FullSizeJob | None" = None) -> None:
        assert settings.data
        self.asked, self.file, self.name = ProblemSnapshot.of(settings), id(settings.data.source), settings.data.name
        self.problem: Problem | None = None
        self.slicing: Slicing | None = None
        #: The latest picture of it, and what it has come to once the job has ended.
        self.solution: Array | None = None
        self.result: Result | None = None
        self._reached, self._stopping = "", False
        if earlier and earlier.can_go_on(settings):
            self.problem, self.slicing, self.solution = earlier.problem, earlier.slicing, earlier.solution
            self.result = earlier.result
        super().__init__(self._solve(settings))

    def can_go_on(self, settings: Settings) -> bool:
        return bool(self.result and self.result.status == Status.STOPPED) and self.is_for(settings)

    def has_solved(self, settings: Settings) -> bool:
        return bool(self.result and self.result.status == Status.CONVERGED) and self.is_for(settings)

    def is_for(self, settings: Settings) -> bool:
        return self.asked == ProblemSnapshot.of(settings)

    def stop(self) -> None:
        """It ends after the turn in hand, and keeps what it has reached."""
        self._stopping = True

    @property
    def size(self) -> int:
        """About how many bytes it holds, with its problem."""
        return 2 * (self.result.x.nbytes + self.result.y.nbytes) if self.result else 0

    @property
    def progress(self) -> str:
        if self.error:
            return described(self.error)
        if self.busy or self.result is None:
            return "Stopping…" if self._stopping else self._reached or "Building the problem…"
        return f"{_ENDINGS.get(self.result.status, 'Ended')}: {self._reached}."

    def _solve(self, settings: Settings) -> Stages:
        if self.result:
            run = Run.resumed(self.result, workers=None)
        else:
            built = build(settings)
            run = Run(built.problem, default_method(built.problem), workers=None)
            self.problem, self.slicing = built.problem, Slicing(built)
        status, due = Status.RUNNING, 0.0

        def turn() -> bool:
            nonlocal status, due
            run.advance(_EVERY)
            if run.converged(TOLERANCES[run.problem.dtype][0]):
                status = Status.CONVERGED
            elif self._stopping or run.diverged or run.iterations >= ITERATIONS:
                status = Status.STOPPED if self._stopping else Status.ITERATION_LIMIT
            elif time.monotonic() > due:
                self.solution, due = run.problem.solution(run.point[0]).copy(), time.monotonic() + _PICTURE_SECONDS
            self._reached = f"{run.iterations:,} iterations, gap {run.relative_gap:.0e} of the value"
            return status == Status.RUNNING

        yield [turn]
        self.result = run.result(status, final=True)
        self.solution = self.result.solution
