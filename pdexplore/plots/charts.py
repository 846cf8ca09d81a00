"""What a chart of one metric shows, whichever library draws it."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.comparisons.study import Study
from pdexplore.io.exports.text import one_line
from pdexplore.plots.style import AXIS_TITLES, colors_for
from pdexplore.runs.metrics import curves
from pdexplore.runs.result import Status

Metrics = str | Sequence[str] | None
Dash = Literal["dashed", "dotted"]

X_AXES = ("iteration", "seconds")
STEPS = ("tau", "tau_perp", "tau_tilde", "sigma")
RATES = ("ergodic_gap", "projected_error")
#: Each with its power of 1/N.
GUIDES: tuple[tuple[str, Dash, int], ...] = (("O(1/N)", "dashed", 1), ("O(1/N²)", "dotted", 2))
CHANGE_LABEL = "settings changed"
_GROUPS = {"steps": STEPS, "rates": RATES}
_LINEAR = ("gap_db", "target_db", "value_db", "value")
_REMEDIES = {
    **dict.fromkeys(("target_db", "value_db", "suboptimality"), "Compare with a target."),
    **dict.fromkeys(RATES, "Compare with ergodic=True."),
    "tau_tilde": "Add a method that has it, such as DualPenalty.",
}
_MOST_POINTS = 2000
# A relative difference below this is only rounding.
_ROUNDING = 1e-17


class Trace(NamedTuple):
    """One run, finished or live."""

    label: str
    color: str
    #: A row for each sample, and a column for each field of `Sample`.
    samples: Array
    #: The iterations at which it changed its settings.
    changes: Sequence[int]
    diverged: bool


class Line(NamedTuple):
    label: str
    color: str
    #: y is NaN where the axis cannot show it.
    x: Array
    y: Array
    #: The places in x and y at which the run changed its settings.
    changes: Array
    diverged: bool


class Guide(NamedTuple):
    label: str
    dash: Dash
    x: Array
    y: Array


class Chart(NamedTuple):
    x: str
    metric: str
    log_x: bool
    log_y: bool
    #: One for each trace, in their order.
    lines: list[Line]
    guides: list[Guide]

    @property
    def stable_lines(self) -> list[Line]:
        """These set the scale. A run that blew up leaves through the top, instead of flattening the others."""
        return [line for line in self.lines if not line.diverged]

    @property
    def x_limits(self) -> tuple[float, float]:
        return _limits(extent(line.x for line in self.lines), self.log_x, margin=0.01)

    @property
    def y_limits(self) -> tuple[float, float]:
        return _limits(extent(line.y for line in self.stable_lines or self.lines), self.log_y, margin=0.05)


def charts(study: Study, metrics: Metrics = None, x: str = "iteration", log_x: bool = True) -> list[Chart]:
    checks.choice("x", x, X_AXES)
    colors = colors_for(study.methods)
    traces = [
        Trace(
            one_line(label),
            colors[label],
            np.array(list(result.samples), float),
            [start for start, _ in result.stages[1:]],
            result.status == Status.DIVERGED,
        )
        for label, result in study.results.items()
    ]
    return charts_of(
        traces, _chosen(study, metrics), x, log_x, study.bound, study.target.value if study.target else None
    )


def charts_of(
    traces: Sequence[Trace],
    metrics: Sequence[str],
    x: str,
    log_x: bool,
    bound: float,
    optimum: float | None,
    *,
    points: int = _MOST_POINTS,
    guides_to: float | None = None,
) -> list[Chart]:
    """A chart for each metric, measured with M = `bound`, and with about `points` on a line at most.

    Guides end with the longest line, or at the iteration `guides_to`.
    """
    drawn = []
    for trace in traces:
        iterations = trace.samples[:, 0]
        changed = np.isin(iterations, trace.changes) if trace.changes else np.zeros(len(iterations), bool)
        kept = changed | _thinned(iterations, log_x, points)
        columns = curves(trace.samples[kept], bound, optimum)
        # The start has no place on a logarithmic axis, but the gap is measured against it.
        shown = columns[x] > 0 if log_x else slice(None)
        drawn.append((trace, {name: columns[name][shown] for name in (x, *metrics)}, changed[kept][shown].nonzero()[0]))
    found = []
    for metric in metrics:
        lines = [
            Line(trace.label, trace.color, columns[x], _heights(columns[metric], metric), changes, trace.diverged)
            for trace, columns, changes in drawn
        ]
        chart = Chart(x, metric, log_x, metric not in _LINEAR, lines, [])
        has_guides = metric in RATES and x == "iteration"
        found.append(chart._replace(guides=_guides(chart.stable_lines, guides_to)) if has_guides else chart)
    return found


def extent(arrays: Iterable[Array]) -> tuple[float, float] | None:
    """The lowest and the highest finite value, if there is any."""
    values = np.concatenate([[], *arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None


def _chosen(study: Study, metrics: Metrics) -> list[str]:
    if metrics is None:
        return ["gap_db", "target_db", "value_db"] if study.target else ["gap_db", "value"]
    history, chosen = study.history, []
    for name in [metrics] if isinstance(metrics, str) else metrics:
        checks.choice("metrics", name, [*(column for column in AXIS_TITLES if column not in X_AXES), *_GROUPS])
        wanted = _GROUPS.get(name, (name,))
        if not (recorded := [column for column in wanted if column in history and history[column].notna().any()]):
            raise ValueError(f"metrics has {name!r}, which was not recorded. {_REMEDIES.get(wanted[0], '')}".strip())
        chosen += recorded
    if not chosen:
        raise ValueError("metrics is empty. Give at least one, for example 'gap_db'.")
    return list(dict.fromkeys(chosen))


def _thinned(iterations: Array, log: bool, points: int) -> Array:
    """Which samples to keep: the start, and others that are evenly spaced along the axis up to the last."""
    kept = np.full(len(iterations), len(iterations) <= points + 1)
    if not kept.all():
        places = (np.geomspace if log else np.linspace)(max(iterations[1], 1), iterations[-1], points)
        kept[np.searchsorted(iterations, places).clip(max=len(iterations) - 1)] = kept[[0, -1]] = True
    return kept


def _heights(values: Array, metric: str) -> Array:
    floor = -np.inf if metric in _LINEAR else _ROUNDING if metric == "suboptimality" else 0.0
    return np.where((values > floor) & (values < np.inf), values, np.nan)


def _limits(ends: tuple[float, float] | None, log: bool, margin: float) -> tuple[float, float]:
    if ends is None:
        return 1.0, 10.0
    low, high = np.log10(np.clip(ends, 1e-200, 1e200)) if log else np.clip(ends, -1e200, 1e200)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else max(0.5, 1e-3 * abs(high))
    low, high = float(low - room), float(high + room)
    return (10**low, 10**high) if log else (low, high)


def _guides(lines: list[Line], last: float | None) -> list[Guide]:
    """From the highest first point."""
    starts = [(line.y[k], line.x[k]) for line in lines for k in np.flatnonzero((line.x > 0) & (line.y > 0))[:1]]
    if not starts:
        return []
    height, first = max(starts)
    n = np.geomspace(first, max(first, last or max(line.x.max(initial=0) for line in lines)), 50)
    return [Guide(label, dash, n, height * (first / n) ** power) for label, dash, power in GUIDES]
