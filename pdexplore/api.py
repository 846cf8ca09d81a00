"""Comparing methods, and what can be done with the outcome."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Self

from pdexplore import checks
from pdexplore.comparisons.race import Methods, RaceProgress, labelled, race
from pdexplore.comparisons.study import Study
from pdexplore.comparisons.targets import as_target
from pdexplore.files import PathLike, write_bytes
from pdexplore.io.images import write
from pdexplore.io.source import Source
from pdexplore.io.studies.rebuild import obstacles
from pdexplore.model.problem import Problem
from pdexplore.runs.run import Run, require_memory, starting_point

if TYPE_CHECKING:
    from holoviews import Layout


class Comparison(Study):
    """Several methods' runs on one problem: `history`, `table`, `summary`, `results` and `target`."""

    # The libraries that draw and write are slow to import, so each is imported by the method that needs it.

    @property
    def notes(self) -> list[str]:
        return [*super().notes, *obstacles(self)]

    def plot(self, metrics: str | Sequence[str] | None = None, *, x: str = "iteration", log_x: bool = True) -> "Layout":
        """The gap, the distance to the target and the value, against x = "iteration" or "seconds".

        `metrics` names other columns of the history, such as "suboptimality". "steps" stands for τ, τ⊥, τ̃ and σ,
        and "rates" for the two that `ergodic=True` records. A circle marks where a run changed its settings.
        """
        from pdexplore.plots.layouts import curves_layout

        return curves_layout(self, metrics, x, log_x)

    def pictures(self, show: str = "result") -> "Layout":
        """The data and each result, with linked zoom; or, for show="error", each one's distance from the target."""
        from pdexplore.plots.layouts import pictures_layout

        return pictures_layout(self, show)

    def save(self, path: PathLike) -> None:
        """Write one NetCDF file, which `pdx.load` opens. A failed save leaves the old file whole."""
        from pdexplore.io.studies.file import save_study

        save_study(self, path)

    def export(self, path: PathLike, **options: Any) -> None:
        """Write what the extension stands for.

        .csv is the history. .md and .tex are the table, and .html is a report; they take `table`'s levels.
        .svg and .pdf are the curves, with `plot`'s options. .py is a script, and .nc is the study itself.
        .png, .tif and .npy are the result that is called `label`, or else the one with the lowest value.
        """
        from pdexplore.plots.formats import EXPORTS, check_options, encode_export

        suffix = checks.choice("The extension", Path(path).suffix.lower(), [*EXPORTS, *write.SUFFIXES])
        if suffix in write.SUFFIXES:
            check_options(suffix, options, ("label", "depth"))
            label = checks.choice("label", options.pop("label", self._lowest()), self.results)
            solution = write.as_written(suffix, self.results[label].solution, self.problem.channel_axis)
            write.write_image(path, solution, **options)
        else:
            write_bytes(path, encode_export(self, suffix, **options))

    def _lowest(self) -> str:
        values = self.summary()["value"].fillna(math.inf)
        return str(values.idxmin())

    def resume(
        self,
        iterations: int,
        *,
        workers: int | None = None,
        progress: RaceProgress | None = None,
        stop: Event | None = None,
    ) -> Self:
        """A new comparison, in which every run has gone `iterations` further."""
        iterations = checks.count("iterations", iterations, at_least=0)
        if missing := obstacles(self):
            raise ValueError(" ".join(missing))
        runs = {label: Run.resumed(result, self.target) for label, result in self.results.items()}
        return type(self)(
            self.problem, race(runs, iterations, self.every, workers, progress, stop), self.target, self.every
        )

    def __repr__(self) -> str:
        return f"Comparison on {self.problem!r}\n{self.summary()}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="–")
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<b>{escape(self.problem.title)}: {escape(self.problem.formula)}</b>{table}{notes}"


def compare(
    problem: Problem,
    methods: Methods = None,
    *,
    iterations: int = 2000,
    every: int = 10,
    target: Any = None,
    start: Any = None,
    ergodic: bool = False,
    workers: int | None = None,
    progress: RaceProgress | None = None,
    stop: Event | None = None,
) -> Comparison:
    """Run methods side by side on all cores, and score them alike.

    `methods` is a list, or a dict by label; by default, the paper's six and Auto. The target is computed and
    cached, unless it is an array or a result, or False for none. `ergodic` adds the two metrics that the rate
    theorems bound. `progress` gets the iterations by label, and setting the event `stop` ends the runs early.
    """
    named = labelled(problem, methods)
    iterations, every = checks.count("iterations", iterations, at_least=0), checks.count("every", every)
    require_memory(problem, runs=len(named) + 1)
    starting_point(problem, start)  # A bad start should fail before the long wait for the target.
    goal = as_target(problem, target, stop)
    runs = {label: Run(problem, method, start=start, target=goal, ergodic=ergodic) for label, method in named.items()}
    return Comparison(problem, race(runs, iterations, every, workers, progress, stop), goal, every)


def load(source: Source, *, problem: Problem | None = None, methods: Methods = None) -> Comparison:
    """Open what `comparison.save` wrote, from a path or from bytes. `resume` continues its runs exactly.

    A file holds no code. If the problem has your own operator or functions, or a method is your own, the study
    opens for looking at; to continue it, pass the `problem` or `methods` that you gave to `compare`.
    """
    from pdexplore.io.studies.file import load_study

    study = load_study(source, problem=problem, methods=methods)
    return Comparison(study.problem, study.results, study.target, study.every)
