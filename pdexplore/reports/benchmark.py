"""Comparing methods over many problems."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pdexplore.io.exports import text
from pdexplore.plots import benchmarks
from pdexplore.plots.charts import Chart
from pdexplore.plots.style import colors_for
from pdexplore.runs.metrics import WORK
from pdexplore.support import checks
from pdexplore.support.files import PathLike, write_bytes
from pdexplore.tuning.benchmarker import Benchmarker
from pdexplore.tuning.progress import Progress, run_with_progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", ".md", ".tex", ".svg", ".pdf")
_KINDS = ("bands", "profile")
#: The metrics that have levels, and their names on an axis.
_LEVELS = {"gap_db": "gap", "target_db": "distance", "value_db": "value", "suboptimality": "suboptimality"}


def one_level(given: Mapping[str, Any]) -> tuple[str, float]:
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} are given together. Give one level.")
    metric, level = next(iter(given.items()), ("gap_db", -50))
    return checks.choice("The level", metric, _LEVELS), checks.number(metric, level)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """Several methods' runs on many problems, as `benchmark` returns them.

    Attributes
    ----------
    history : DataFrame
        The columns of a comparison's history, after a column `problem`.
    status : DataFrame
        For each problem and method: "finished", "diverged", "failed", "refused" or "pending".
    notes : list of str
        What a reader of the figures should know.
    colors : dict of str to str
        Each method's colour, by label.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> cat = pdx.sample_image("cat", (16, 16))
    >>> problems = {task: pdx.demo(task, cat, pdx.TV(10)) for task in ("denoising", "inpainting")}
    >>> outcome = pdx.benchmark(problems, [pdx.AcceleratedPDHGM()], iterations=50, target=False, progress=False)
    >>> outcome.status["Accelerated"].to_dict()
    {'denoising': 'finished', 'inpainting': 'refused'}
    """

    history: pd.DataFrame
    status: pd.DataFrame
    notes: list[str]
    colors: dict[str, str]

    def subset(self, problems: Iterable[Any] | None = None, methods: Iterable[str] | None = None) -> Self:
        """Keep some of the problems, or some of the methods.

        Parameters
        ----------
        problems, methods : list, optional
            Their names and labels, in the order wanted. By default all.

        Returns
        -------
        Benchmark
            Those runs, with the colours and the notes of the whole.
        """
        status = self.status
        for argument, given, axis in (("problems", problems, 0), ("methods", methods, 1)):
            known = status.axes[axis].tolist()
            names = known if given is None else [given] if isinstance(given, str) else list(dict.fromkeys(given))
            if not names or any(name not in known for name in names):
                raise ValueError(f"{argument} is {names}. Give some of {known}.")
            status = status.reindex(names, axis=axis)
        kept = self.history["problem"].isin(status.index) & self.history["method"].isin(status.columns)
        return dataclasses.replace(self, history=self.history[kept].reset_index(drop=True), status=status)

    def costs(self, *, x: str = "iteration", **level: float) -> pd.DataFrame:
        """Find the work that each method took to reach a level on each problem.

        Parameters
        ----------
        x : {"iteration", "applications", "seconds"}, default "iteration"
            The measure of work.
        **level
            One of `gap_db`, `target_db`, `value_db` and `suboptimality`. The default is `gap_db=-50`.

        Returns
        -------
        DataFrame
            A row for each problem and a column for each method. Missing means never, or a run that diverged later.
        """
        metric, height = one_level(level)
        reached = self.history[self.history[self._recorded(metric)] <= height]
        firsts = reached.groupby(["problem", "method"])[checks.choice("x", x, WORK)].first().unstack()
        return firsts.reindex_like(self.status).astype(float).mask(self.status == "diverged")

    def table(self, *, x: str = "iteration", **level: float) -> pd.DataFrame:
        """Tabulate how often, and how soon, each method reached a level.

        Parameters
        ----------
        x : {"iteration", "applications", "seconds"}, default "iteration"
            The measure of work that decides which was first.
        **level
            As for `costs`.

        Returns
        -------
        DataFrame
            For each method: the `problems` that it ran on, on how many it `reached` the level, and on how many it was
            `first` or tied. Then its median `iterations`, `seconds` and `applications` over the problems that it ran
            on, which are missing unless it reached the level on over half of them.
        """
        ran, costs = ~self.status.isin(["refused", "pending"]), {name: self.costs(x=name, **level) for name in WORK}
        chosen = costs[checks.choice("x", x, WORK)]
        first = chosen.eq(chosen.min(axis="columns"), axis="index")
        table = pd.DataFrame({"problems": ran.sum(), "reached": costs["iteration"].count(), "first": first.sum()})
        for name, title in WORK.items():
            table[title] = costs[name].fillna(np.inf).where(ran).median().replace(np.inf, np.nan)
        return table

    def figure(
        self,
        kind: str = "bands",
        metrics: str | Sequence[str] | None = None,
        *,
        x: str = "iteration",
        log_x: bool = True,
        math: bool = False,
        **level: float,
    ) -> "Figure":
        """Draw the median curves or the performance profile, in the Matplotlib style that is in force.

        Parameters
        ----------
        kind : {"bands", "profile"}, default "bands"
            Each method's median over the problems, shaded between the quartiles. Or the share of the problems on which
            it reached the level within a multiple of the least work that any method took.
        metrics : str or sequence of str, optional
            For bands: any of "gap_db", "target_db", "value_db", "suboptimality" and "psnr". The default is the level's.
        x : {"iteration", "applications", "seconds"}, default "iteration"
            The measure of work.
        log_x : bool, default True
            Whether that axis is logarithmic.
        math : bool, default False
            Whether to typeset what labels hold between dollar signs as mathematics.
        **level
            As for `costs`.

        Returns
        -------
        matplotlib.figure.Figure
            To restyle and to save. pyplot does not know of it.
        """
        from pdexplore.plots.figure import curves_figure  # Matplotlib is slow to import.

        return curves_figure(self._charts(kind, metrics, x, log_x, **level), math)

    def export(self, path: PathLike, **options: Any) -> None:
        """Write the history, the table or a figure, as the file's extension says.

        Parameters
        ----------
        path : str or path-like
            A .csv file for the history, .md or .tex for the table, and .svg or .pdf for the figures.
        **options
            Those of `table` or of `figure`. Without a `kind`, the bands and the profile stand side by side.
        """
        suffix = checks.choice("The extension", Path(path).suffix.lower(), SUFFIXES)
        if suffix in (".svg", ".pdf"):
            from pdexplore.plots.figure import charts_file

            math, kinds = options.pop("math", False), [options.pop("kind")] if "kind" in options else _KINDS
            panels = [chart for kind in kinds for chart in self._charts(kind, **options)]
            write_bytes(path, charts_file(panels, suffix[1:], math))
        elif suffix == ".csv":
            if options:
                raise ValueError(f"A .csv file has no option {min(options)}.")
            names = {name: self.history[name].astype(str).map(text.spreadsheet_text) for name in ("problem", "method")}
            write_bytes(path, text.full_csv(self.history.assign(**names), index=False).encode())
        else:
            written = text.markdown if suffix == ".md" else text.latex
            write_bytes(path, written(*table_text(self.table(**options))).encode())

    def _charts(
        self, kind: str, metrics: Any = None, x: str = "iteration", log_x: bool = True, **level: float
    ) -> list[Chart]:
        metric, height = one_level(level)
        if checks.choice("kind", kind, _KINDS) == "profile":
            goal = f"{_LEVELS[metric]} at {height:g}{' dB' * metric.endswith('_db')}"
            return [benchmarks.profile(self.costs(x=x, **level), self.colors, x, log_x, goal)]
        checks.choice("x", x, WORK)
        names = [metrics] if isinstance(metrics, str) else metrics or [metric]
        return [benchmarks.bands(self.history, self.status, self.colors, self._recorded(n), x, log_x) for n in names]

    def _recorded(self, metric: str) -> str:
        history = self.history
        checks.choice("The metric", metric, [*_LEVELS, "psnr"])
        if metric == "psnr" and (metric not in history or not history.groupby("problem")[metric].count().all()):
            raise ValueError("psnr needs a truth for every problem. Build them with truth=, or take a subset.")
        if metric not in ("gap_db", "psnr") and not history.groupby("problem")[metric].count().all():
            raise ValueError(f"{metric} needs a target for every problem. Run the benchmark with them, or use gap_db.")
        return metric

    def __repr__(self) -> str:
        table = self.table().to_string(float_format="{:.4g}".format, na_rep="–")
        return "\n".join([f"Benchmark on {len(self.status)} problems, to gap_db ≤ −50", table, *self.notes])

    def _repr_html_(self) -> str:
        table = self.table().to_html(float_format="{:.4g}".format, na_rep="–")
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<b>Benchmark on {len(self.status)} problems, to gap_db ≤ −50</b>{table}{notes}"


def table_text(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The header and the rows."""
    header = ["Method", "Problems", "Reached", "First", *(f"Median {name}" for name in WORK.values())]
    return header, [
        [text.one_line(label), *map(text.count_text, counts), text.seconds_text(seconds), text.count_text(applied)]
        for label, *counts, seconds, applied in table.itertuples()
    ]


def outcome_of(work: Benchmarker) -> Benchmark:
    return Benchmark(work.history(), work.status(), work.notes(), colors_for(work.methods))


def benchmark(
    problems: Any,
    methods: Any = None,
    *,
    iterations: int = 500,
    every: int = 10,
    target: Any = None,
    path: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    stop: Event | None = None,
) -> Benchmark:
    """Run several methods on many problems, and score them alike.

    A method sits out the problems that it does not apply to. One that diverges or fails ends, and the others go on.

    Parameters
    ----------
    problems : list of Problem or dict of str to Problem
        What to solve, or a dict of that by name.
    methods : list or dict, optional
        The methods, or a dict of them by label. The default is the paper's six and `Auto`. In place of a method, give
        a `Tuning` to carry its multiples over to each problem, or a function that makes the method from the problem.
    iterations : int, default 500
        How many iterations each run makes.
    every : int, default 10
        The iterations between two samples.
    target : False or dict, optional
        The accurate solutions, by the problem's name. By default long runs find them, and they are cached on disk.
        False saves that time, and leaves only the gap and the PSNR.
    path : str or path-like, optional
        A netCDF file to save the runs in as they end. The same call then makes only those that are missing.
    workers : int, optional
        The most runs that are made at once on this machine. The default is one for each core.
    client : dask.distributed.Client, optional
        A cluster to make the runs on. Each of its workers needs the same pdexplore as this machine.
    progress : bool or callable, optional
        Whether to show a bar, or a function to call as `progress(done, total)`. By default a bar is shown only in a
        terminal or a notebook.
    stop : threading.Event, optional
        Set it from another thread, or press Ctrl-C, to end early. The remaining runs stay "pending".

    Returns
    -------
    Benchmark
        The runs, with their `history`, `table` and `figure`.

    Raises
    ------
    ValueError
        If no method applies to any problem, or `path` holds anything but this benchmark.

    See Also
    --------
    compare : The same on one problem, which keeps the solutions too.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> cat = pdx.sample_image("cat", (16, 16))
    >>> problems = [pdx.demo("denoising", cat, pdx.TV(10), seed=seed) for seed in range(3)]
    >>> methods = {"short": pdx.PDHGM(tau0=0.01), "right": pdx.PDHGM(tau0=0.3)}
    >>> outcome = pdx.benchmark(problems, methods, iterations=100, target=False, progress=False)
    >>> outcome.table(gap_db=-60)["first"].to_dict()
    {'short': 0, 'right': 3}
    >>> outcome.figure("profile").savefig("profile.pdf")
    """
    options = {"iterations": iterations, "every": every, "target": target, "workers": workers, "client": client}
    run_with_progress(work := Benchmarker(problems, methods, path=path, **options), progress, stop)
    return outcome_of(work)
