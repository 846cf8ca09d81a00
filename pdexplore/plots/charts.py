"""What a chart of one metric shows, whichever library draws it."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from pdexplore.comparisons.study import Study
from pdexplore.io.exports.text import one_line
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.plots.style import AXIS_TITLES, EITHER_SIDE_TITLES, colors_of
from pdexplore.runs.metrics import WORK, curves
from pdexplore.runs.result import Status
from pdexplore.support import checks
from pdexplore.support.checks import Array

Metrics = str | Sequence[str] | None
Dash = Literal["dashed", "dotted"]

X_AXES = tuple(WORK)
STEPS = ("tau", "tau_perp", "tau_tilde", "sigma")
RATES = ("ergodic_gap", "projected_error")
#: Each with its power of 1/N.
GUIDES: tuple[tuple[str, Dash, int], ...] = (("O(1/N)", "dashed", 1), ("O(1/N²)", "dotted", 2))
CHANGE_LABEL = "settings changed"
EXIT_LABEL = "above the frame"
_GROUPS = {"steps": STEPS, "rates": RATES}
LINEAR = ("gap_db", "target_db", "value_db", "value", "psnr")
_REMEDIES = {
    **dict.fromkeys(("target_db", "value_db", "suboptimality"), "Compare with a target."),
    **dict.fromkeys(RATES, "Compare with ergodic=True."),
    "psnr": "Build the problem with truth=.",
    "tau_tilde": "Add a method that has it, such as DualPenalty.",
}
_MOST_POINTS = 2000
# A relative difference below this is only rounding.
_ROUNDING = 1e-17
# A line may rise above the start by this share of the curves' whole fall, and still set the scale.
_HEADROOM = 1 / 3
# How far inside the frame the mark of an exit stands, as a share of each axis.
_INSET = 0.035


class Trace(NamedTuple):
    """One run, finished or live."""

    label: str
    color: str
    #: A row for each sample, and a column for each field of `Sample`.
    samples: Array
    #: The iterations at which it changed its settings.
    changes: Sequence[int]
    diverged: bool
    #: Whether its τ is a dual step and its σ a primal one.
    dual_side: bool = False


class Line(NamedTuple):
    label: str
    color: str
    #: y is NaN where the axis cannot show it.
    x: Array
    y: Array
    #: The places in x and y at which the run changed its settings.
    changes: Array
    diverged: bool
    #: Its height at iteration 0, which a logarithmic x axis leaves out.
    start: float
    #: The lower and the upper edge of a shade round it.
    band: tuple[Array, Array] | None = None

    @property
    def lone(self) -> Array:
        """The places of the points that have no neighbour, and so need a dot."""
        shown = np.concatenate([[False], np.isfinite(self.y), [False]])
        return np.flatnonzero(shown[1:-1] & ~shown[:-2] & ~shown[2:])


class Exit(NamedTuple):
    """The mark, just inside the top of the frame, of a line that goes above it."""

    #: The line's place in the chart.
    place: int
    x: float
    y: float
    peak: float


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
    #: That of the y axis.
    title: str
    #: That of the x axis, if it is not the column's own.
    x_title: str = ""

    @property
    def stable_lines(self) -> list[Line]:
        """These set the scale. A run that blew up leaves through the top, instead of flattening the others."""
        return [line for line in self.lines if not line.diverged]

    @property
    def x_limits(self) -> tuple[float, float]:
        return _limits(extent(line.x for line in self.lines), self.log_x, margin=0.01)

    @property
    def y_limits(self) -> tuple[float, float]:
        return _limits(self.y_extent or extent(line.y for line in self.lines), self.log_y, margin=0.05)

    @property
    def y_extent(self) -> tuple[float, float] | None:
        """The heights that the frame must hold. Of a line that overshoots, that is only what lies below the others."""
        lines = [line for line in self.stable_lines if np.isfinite(line.y).any()]
        if (ends := extent(line.y for line in lines)) is None or self.metric in (*STEPS, "psnr", "share"):
            return ends
        peaks = np.array([np.nanmax(line.y) for line in lines])
        # The lowest line always fits, since alone it has nothing to flatten.
        level = np.nanmax([peaks.min(), *(line.start for line in lines)])
        ceiling = max(level, _between(ends[0], level, 1 + _HEADROOM, self.log_y))
        # Where a line has come back down to is worth seeing.
        lasts = np.array([line.y[np.isfinite(line.y)][-1] for line in lines])
        return ends[0], float(max(heights[heights <= ceiling].max() for heights in (peaks, lasts)))

    def exits(self, x_limits: tuple[float, float], y_limits: tuple[float, float]) -> list[Exit]:
        """Where each line is first above a frame with these limits."""
        left, right = (_between(*x_limits, share, self.log_x) for share in (_INSET, 1 - _INSET))
        height = _between(*y_limits, 1 - _INSET, self.log_y)
        return [
            Exit(place, float(line.x[above.argmax()].clip(left, right)), height, float(np.nanmax(line.y)))
            for place, line in enumerate(self.lines)
            if (above := line.y > y_limits[1]).any()
        ]


def on_dual_side(methods: Iterable[Method], problem: Problem) -> bool:
    """Whether any of a run's methods works with x and y swapped."""
    return any(method.oriented(problem) is not problem for method in methods)


def charts(study: Study, metrics: Metrics = None, x: str = "iteration", log_x: bool = True) -> list[Chart]:
    if study.history[checks.choice("x", x, X_AXES)].isna().all():
        raise ValueError(f"x is {x!r}, which no run has counted. Use 'iteration' or 'seconds'.")
    colors = colors_of(study)
    traces = [
        Trace(
            one_line(label),
            colors[label],
            np.array(list(result.samples), float),
            [start for start, _ in result.stages[1:]],
            result.status == Status.DIVERGED,
            on_dual_side((method for _, method in result.stages), study.problem),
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
        shown = columns[x] > 0 if log_x else columns[x] >= 0
        drawn.append((trace, columns, shown, changed[kept][shown].nonzero()[0]))
    # Where runs on both sides share an axis, its title names neither side, and the labels tell them apart.
    mixed = any(trace.dual_side for trace in traces) and not EITHER_SIDE_TITLES.keys().isdisjoint(metrics)
    titles = AXIS_TITLES | EITHER_SIDE_TITLES if mixed else AXIS_TITLES
    found = []
    for metric in metrics:
        lines = []
        for trace, columns, shown, changes in drawn:
            label, y = trace.label + " (dual side)" * (mixed and trace.dual_side), heights_of(columns[metric], metric)
            lines.append(Line(label, trace.color, columns[x][shown], y[shown], changes, trace.diverged, float(y[0])))
        chart = Chart(x, metric, log_x, metric not in LINEAR, lines, [], titles[metric])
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


def heights_of(values: Array, metric: str) -> Array:
    floor = -np.inf if metric in LINEAR else _ROUNDING if metric == "suboptimality" else 0.0
    return np.where((values > floor) & (values < np.inf), values, np.nan)


def _between(low: float, high: float, share: float, log: bool) -> float:
    """The point at this share of the way along an axis."""
    with np.errstate(over="ignore"):
        if log:
            return float(np.exp((1 - share) * np.log(low) + share * np.log(high)))
        return float(low + share * (np.float64(high) - low))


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
