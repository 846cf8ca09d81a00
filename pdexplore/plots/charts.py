"""What a chart of one metric shows, whichever library draws it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.comparisons.study import Study
from pdexplore.io.exports.text import one_line
from pdexplore.plots.style import AXIS_TITLES, colors_for
from pdexplore.runs.result import Status

X_AXES = ("iteration", "seconds")
STEPS = ("tau", "tau_perp", "tau_tilde", "sigma")
RATES = ("ergodic_gap", "projected_error")
CHANGE_LABEL = "settings changed"
_GROUPS = {"steps": STEPS, "rates": RATES}
_LINEAR = ("gap_db", "target_db", "value_db", "value")
_REMEDIES = {
    **dict.fromkeys(("target_db", "value_db", "suboptimality"), "Compare with a target."),
    **dict.fromkeys(RATES, "Compare with ergodic=True."),
    "tau_tilde": "Add a method that has it, such as DualPenalty.",
}
_MOST_POINTS = 2000

Metrics = str | Sequence[str] | None


class Line(NamedTuple):
    label: str
    color: str
    #: y is NaN where the axis cannot show it.
    x: Array
    y: Array
    #: The places in x and y at which the run changed its settings.
    changes: Array


class Guide(NamedTuple):
    label: str
    x: Array
    y: Array


class Chart(NamedTuple):
    x: str
    metric: str
    log_x: bool
    log_y: bool
    lines: list[Line]
    guides: list[Guide]
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]


def charts(study: Study, metrics: Metrics = None, x: str = "iteration", log_x: bool = True) -> list[Chart]:
    checks.choice("x", x, X_AXES)
    return [_chart(study, metric, x, log_x) for metric in _chosen(study, metrics)]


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


def _chart(study: Study, metric: str, x: str, log_x: bool) -> Chart:
    log_y, lines, sound = metric not in _LINEAR, [], []
    for label, color in colors_for(study.methods).items():
        result, rows = study.results[label], study.history[study.history["method"] == label]
        rows = rows[rows[x] > 0] if log_x else rows
        changed = rows["iteration"].isin([start for start, _ in result.stages[1:]]).to_numpy()
        kept = changed | _thinned(len(rows))
        y = rows[metric].to_numpy(float)[kept]
        y = np.where(np.isfinite(y) & ((y > 0) | (not log_y)), y, np.nan)
        lines.append(Line(one_line(label), color, rows[x].to_numpy(float)[kept], y, changed[kept].nonzero()[0]))
        if result.status != Status.DIVERGED:
            sound.append(lines[-1])
    x_limits = _limits([line.x for line in lines], log_x, margin=0.01)
    # A run that blew up leaves through the top, instead of flattening the others.
    y_limits = _limits([line.y for line in sound or lines], log_y, margin=0.05)
    guides = _guides(sound) if metric in RATES and x == "iteration" else []
    return Chart(x, metric, log_x, log_y, lines, guides, x_limits, y_limits)


def _thinned(count: int) -> Array:
    """Which samples to draw: all, or else enough for a linear and for a logarithmic axis."""
    kept = np.full(count, count <= _MOST_POINTS)
    if count > _MOST_POINTS:
        for spaced in (np.linspace, np.geomspace):
            kept[spaced(1, count, _MOST_POINTS // 2).round().astype(int) - 1] = True
    return kept


def _limits(arrays: list[Array], log: bool, margin: float) -> tuple[float, float]:
    values = np.concatenate(arrays)
    values = values[np.isfinite(values)].clip(-1e200, 1e200)
    if not values.size:
        return 1.0, 10.0
    low, high = (np.log10(values.clip(1e-200)) if log else values)[[values.argmin(), values.argmax()]]
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else max(0.5, 1e-3 * abs(high))
    low, high = float(low - room), float(high + room)
    return (10**low, 10**high) if log else (low, high)


def _guides(lines: list[Line]) -> list[Guide]:
    """O(1/N) and O(1/N²), from the highest first point."""
    starts = [(line.y[k], line.x[k]) for line in lines for k in np.flatnonzero((line.x > 0) & (line.y > 0))[:1]]
    if not starts:
        return []
    height, first = max(starts)
    n = np.geomspace(first, max(line.x.max(initial=first) for line in lines), 50)
    return [Guide("O(1/N)", n, height * first / n), Guide("O(1/N²)", n, height * (first / n) ** 2)]
