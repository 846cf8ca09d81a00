"""Comparing methods, and what can be done with the outcome."""

import dataclasses
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Self

from pdexplore.comparisons.race import Methods, RaceProgress, entrants, race
from pdexplore.comparisons.study import Study
from pdexplore.comparisons.targets import as_target
from pdexplore.io.images import write
from pdexplore.io.source import Source
from pdexplore.io.studies.rebuild import obstacles
from pdexplore.model.problem import Problem
from pdexplore.runs.gap_bound import bound_rule
from pdexplore.runs.run import Run, require_memory, starting_point
from pdexplore.support import checks
from pdexplore.support.files import PathLike, write_bytes

if TYPE_CHECKING:
    from holoviews import Layout
    from matplotlib.figure import Figure


class Comparison(Study):
    """Several methods' runs on one problem, scored alike. `compare` and `load` return it.

    The scores are in decibels, where 20 dB less is ten times smaller:

    - `gap_db` is the duality gap, against its size at the start.
    - `target_db` is the distance to the target, against the target's size.
    - `value_db` is the objective's value, against the target's. It tends to 0.

    Attributes
    ----------
    problem : Problem
        What was solved.
    results : dict of str to Result
        Where each method ended, by label.
    target : Target or None
        The accurate solution that the runs are measured against. It has a `solution`, a `value`, and a sentence on its
        own `accuracy`.
    every : int
        The iterations between two samples.
    rule : {"own", "shared"} or float
        What `compare` was given as `bound`. The attribute `bound` is the M that follows from it.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> comparison = pdx.compare(problem, [pdx.PDHGM(), pdx.Relaxed()], iterations=50)
    >>> comparison.summary()[["status", "iterations"]]
                     status  iterations
    method
    PDHGM   iteration limit          50
    Relax   iteration limit          50
    >>> comparison.results["Relax"].solution.shape
    (16, 16)
    """

    # The libraries that draw and write are slow to import, so each is imported by the method that needs it.

    @property
    def notes(self) -> list[str]:
        """Warnings about the problem and the settings, the target's accuracy, and why the runs cannot go on, if so."""
        return [*super().notes, *obstacles(self)]

    def plot(self, metrics: str | Sequence[str] | None = None, *, x: str = "iteration", log_x: bool = True) -> "Layout":
        """Draw each method's convergence. A circle marks where a run changed its settings.

        Parameters
        ----------
        metrics : str or sequence of str, optional
            The columns of the `history` to draw, such as "suboptimality" or "psnr". "steps" stands for τ, τ⊥, τ̃ and σ,
            and "rates" for the two that `ergodic=True` records. The default is the gap, the distance and the value.
        x : {"iteration", "applications", "seconds"}, default "iteration"
            What to draw them against. Applications are those of the operator and of its adjoint.
        log_x : bool, default True
            Whether that axis is logarithmic.

        Returns
        -------
        holoviews.Layout
            A chart for each metric, which shows as the value of a notebook's cell. For a file, use `export`.

        Examples
        --------
        >>> import pdexplore as pdx
        >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
        >>> comparison = pdx.compare(problem, [pdx.PDHGM(), pdx.Relaxed()], iterations=50)
        >>> len(comparison.plot(["gap_db", "suboptimality"]))
        2
        """
        from pdexplore.plots.layouts import curves_layout

        return curves_layout(self, metrics, x, log_x)

    def figure(
        self,
        metrics: str | Sequence[str] | None = None,
        *,
        x: str = "iteration",
        log_x: bool = True,
        math: bool = False,
    ) -> "Figure":
        r"""Draw the same curves as `plot`, as a Matplotlib figure in the style that is in force.

        Parameters
        ----------
        metrics : str or sequence of str, optional
            What to draw, as for `plot`.
        x : {"iteration", "applications", "seconds"}, default "iteration"
            What to draw them against.
        log_x : bool, default True
            Whether that axis is logarithmic.
        math : bool, default False
            Whether to typeset what labels hold between dollar signs, and the symbols on the axes, as mathematics.

        Returns
        -------
        matplotlib.figure.Figure
            It has axes for each metric and one legend, to restyle and to save. pyplot does not know of it.

        Examples
        --------
        >>> import pdexplore as pdx
        >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
        >>> comparison = pdx.compare(problem, {r"$\rho = 1.9$": pdx.Relaxed(rho=1.9)}, iterations=50)
        >>> figure = comparison.figure(["gap_db", "psnr"], x="applications", math=True)
        >>> figure.axes[1].get_ylabel()
        'PSNR (dB)'
        >>> figure.savefig("curves.pdf")
        """
        from pdexplore.plots.charts import charts
        from pdexplore.plots.figure import curves_figure

        return curves_figure(charts(self, metrics, x, log_x), math)

    def pictures(self, show: str = "result") -> "Layout":
        """Show the methods' results side by side, with linked zoom.

        Parameters
        ----------
        show : {"result", "error"}, default "result"
            The data, any truth and each result; or each result's distance from the target, on one scale.

        Returns
        -------
        holoviews.Layout
            The pictures. A volume shows its middle slice, and a signal is a graph.
        """
        from pdexplore.plots.layouts import pictures_layout

        return pictures_layout(self, show)

    def save(self, path: PathLike) -> None:
        """Write the problem, the runs and the target as one NetCDF file, which `load` opens.

        Parameters
        ----------
        path : str or path-like
            The file, usually ending in .nc. An old one is replaced only once the new one is whole.
        """
        from pdexplore.io.studies.file import save_study

        save_study(self, path)

    def export(self, path: PathLike, **options: Any) -> None:
        """Write a table, a figure, a report, a script or a result, as the file's extension says.

        Parameters
        ----------
        path : str or path-like
            The file. Its extension is one of these:

            - .csv: the `history`.
            - .md or .tex: the `table`.
            - .html: a report with the curves, the tables and the pictures.
            - .svg or .pdf: the curves.
            - .png, .tif or .npy: one method's result.
            - .py: a script that repeats the comparison.
            - .nc: the comparison itself, as `save` writes it.
        **options
            Tables and reports take the arguments of `table`, and curves take those of `figure`. A result takes the
            method's `label`, by default the one with the lowest value, and the `depth` of `write_image`. A script
            takes the `study_file` from which it loads the problem, or the `problem_source` that builds it.

        Examples
        --------
        >>> import pdexplore as pdx
        >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
        >>> comparison = pdx.compare(problem, [pdx.PDHGM(), pdx.Relaxed()], iterations=50)
        >>> comparison.export("table.tex", gap_db=-80)
        >>> comparison.export("result.tif", label="Relax")
        >>> pdx.read_image("result.tif").shape
        (16, 16)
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
        """Take every run further, exactly as if it had never ended.

        Parameters
        ----------
        iterations : int
            How many more iterations each method makes.
        workers : int, optional
            The most methods that run at once. The default is one for each core.
        progress : callable, optional
            Called now and then with a dict of the iterations that each label has made.
        stop : threading.Event, optional
            Set it from another thread to end the runs early, and keep what they have reached.

        Returns
        -------
        Comparison
            A new comparison, whose history includes this one's.

        Raises
        ------
        ValueError
            If it was loaded without your own problem or methods, which a file cannot hold.
        """
        iterations = checks.count("iterations", iterations, at_least=0)
        if missing := obstacles(self):
            raise ValueError(" ".join(missing))
        runs = {label: Run.resumed(result, self.target) for label, result in self.results.items()}
        return dataclasses.replace(self, results=race(runs, iterations, self.every, workers, progress, stop))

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
    bound: str | float = "own",
) -> Comparison:
    """Run several methods on one problem, and score them alike.

    Each makes the same number of iterations. One that diverges ends, and the others go on.

    Parameters
    ----------
    problem : Problem
        What to solve.
    methods : list of Method or dict of str to Method, optional
        The methods, or a dict of them by label. The default is those of the paper's six that apply, and `Auto`.
    iterations : int, default 2000
        How many iterations each method makes.
    every : int, default 10
        The iterations between two samples of the scores.
    target : array_like or Result or False, optional
        The accurate solution that distances and values are measured against. By default a long run of `Auto` finds it,
        and it is cached on disk. False saves that time, and leaves only the gap and the plain value.
    start : array_like or Result, optional
        Where every method begins: an array shaped like the solution, or an earlier result.
    ergodic : bool, default False
        Whether to record `ergodic_gap` and `projected_error` too, which the paper's theorems bound. It slows the runs,
        and needs a target that was computed or is a result.
    workers : int, optional
        The most methods that run at once. The default is one for each core.
    progress : callable, optional
        Called now and then with a dict of the iterations that each label has made.
    stop : threading.Event, optional
        Set it from another thread to end the runs early, and keep what they have reached.
    bound : {"own", "shared"} or float, default "own"
        The pseudo gap's M, a bound on the part Nx of x that the data leaves free. With the problem's own, a run's gap
        is the same whatever runs beside it. "shared" is the paper's rule: the largest ‖Nx‖ of all runs that did not
        diverge. A number is M itself.

    Returns
    -------
    Comparison
        The runs, with their `history`, `table`, `plot` and `pictures`.

    Raises
    ------
    ValueError
        If a method that you name does not apply to the problem.

    See Also
    --------
    explore : The same, live and with sliders.
    tune : Searches for one method's best settings.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> methods = {"short": pdx.PDHGM(tau0=0.01), "right": pdx.PDHGM(tau0=0.3)}
    >>> comparison = pdx.compare(problem, methods, iterations=100)
    >>> comparison.summary()["gap_db"].idxmin()
    'right'
    """
    problem, named = entrants(problem, methods)
    iterations, every = checks.count("iterations", iterations, at_least=0), checks.count("every", every)
    rule = bound_rule(bound)
    require_memory(problem, runs=len(named) + 1)
    starting_point(problem, start)  # A bad start should fail before the long wait for the target.
    goal = as_target(problem, target, stop)
    runs = {label: Run(problem, method, start=start, target=goal, ergodic=ergodic) for label, method in named.items()}
    return Comparison(problem, race(runs, iterations, every, workers, progress, stop), goal, every, rule)


def load(source: Source, *, problem: Problem | None = None, methods: Methods = None) -> Comparison:
    """Open a comparison that was saved, to look at it or to continue it.

    A file holds no code. If the problem has your own operator or terms, or a method is your own, the comparison opens
    with its curves, tables and pictures. To `resume` it, pass the problem or the methods again.

    Parameters
    ----------
    source : str or path-like or bytes
        The file that `Comparison.save` wrote, or its content.
    problem : Problem, optional
        The problem that you gave to `compare`. It is checked against the saved values.
    methods : list of Method or dict of str to Method, optional
        The methods that you gave to `compare`. They must have the saved class names and settings.

    Returns
    -------
    Comparison
        The comparison as it was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is no saved comparison, or has a newer format.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> pdx.compare(problem, [pdx.PDHGM()], iterations=50).save("study.nc")
    >>> pdx.load("study.nc").resume(30).results["PDHGM"].iterations
    80
    """
    from pdexplore.io.studies.file import load_study

    study = load_study(source, problem=problem, methods=methods)
    return Comparison(study.problem, study.results, study.target, study.every, study.rule)
