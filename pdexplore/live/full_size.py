"""Solving the whole of an upload that is explored on a crop or a reduction."""

from pdexplore.catalogue.building import build
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.jobs import Job, described
from pdexplore.io.storage import Storage
from pdexplore.methods.auto import Auto
from pdexplore.runs.run import Run
from pdexplore.runs.solve import ITERATIONS, TOLERANCES

_EVERY = 10


class FullSizeJob(Job):
    """Builds the problem, and runs Auto on it as `solve` would."""

    def __init__(self, settings: Settings) -> None:
        super().__init__([self._turn])
        self._settings = settings
        self.run: Run | None = None
        self.storage, self.converged = Storage(), False

    @property
    def progress(self) -> str:
        if self.error:
            return described(self.error)
        if (run := self.run) is None:
            return "Building the problem…"
        reached = f"{run.iterations:,} iterations, gap {run.relative_gap:.0e} of the value"
        return reached if self.busy else f"{'Solved' if self.converged else 'Ended'}: {reached}."

    def _turn(self) -> bool:
        if (run := self.run) is None:
            built = build(self._settings.changed(fit=None))
            self.storage, self.run = built.storage, (run := Run(built.problem, Auto(), workers=None))
        run.advance(_EVERY)
        self.converged = run.converged(TOLERANCES[run.problem.dtype][0])
        return not (self.converged or run.diverged or run.iterations >= ITERATIONS)
