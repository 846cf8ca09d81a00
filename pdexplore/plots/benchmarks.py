"""Charts of many problems at once: median curves with their quartiles, and the performance profile."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdexplore.io.exports.text import one_line
from pdexplore.plots.charts import LINEAR, Chart, Line, heights_of
from pdexplore.plots.style import AXIS_TITLES
from pdexplore.runs.metrics import WORK
from pdexplore.support.checks import Array

_POINTS = 200
_NO_CHANGES = np.zeros(0, int)
# The height of a run that is exact up to rounding, which a logarithmic axis would otherwise leave out.
_EXACT = 1e-16


def bands(
    history: pd.DataFrame, status: pd.DataFrame, colors: Mapping[str, str], metric: str, x: str, log_x: bool
) -> Chart:
    lines = []
    for label in status:
        ends = status[label][~status[label].isin(["refused", "pending"])]
        runs = dict(iter(history[history["method"] == label].groupby("problem")))
        along, (low, middle, high) = _quartiles([(runs.get(name), end) for name, end in ends.items()], metric, x, log_x)
        name = one_line(label) + f" ({len(ends)} of {len(status)})" * (len(ends) < len(status))
        start = float(np.median([run[metric].iloc[0] for run in runs.values()] or np.nan))
        lines.append(
            Line(name, colors[label], along, heights_of(middle, metric), _NO_CHANGES, False, start, (low, high))
        )
    return Chart(x, metric, log_x, metric not in LINEAR, lines, [], AXIS_TITLES[metric])


def _quartiles(runs: list[tuple[pd.DataFrame | None, str]], metric: str, x: str, log_x: bool) -> tuple[Array, Array]:
    """Over the work that every run which finished has done. One that broke off counts as the worst from there on."""
    spans = [(run[x].iloc[1], run[x].iloc[-1]) for run, end in runs if run is not None and end == "finished"]
    if not spans or not np.all(np.array(spans) > 0):
        return np.zeros(0), np.zeros((3, 0))
    first, last = np.median([first for first, _ in spans]), min(last for _, last in spans)
    along = np.geomspace(min(first, last), last, _POINTS) if log_x else np.linspace(0, last, _POINTS)
    worst = -np.inf if metric == "psnr" else np.inf
    heights = np.full((len(runs), _POINTS), worst)
    for row, (run, end) in zip(heights, runs, strict=True):
        if run is not None:
            values = run[metric].to_numpy(float)
            beyond = None if end == "finished" else np.nan
            if metric in LINEAR:
                row[:] = np.interp(along, run[x], values, right=beyond)
            else:
                row[:] = np.exp(np.interp(along, run[x], np.log(values.clip(_EXACT)), right=beyond))
            row[np.isnan(row)] = worst
    return along, np.array([_quantile(heights, share) for share in (0.25, 0.5, 0.75)])


def _quantile(values: Array, share: float) -> Array:
    """Along the first axis. Unlike NumPy's own, it is infinite and not NaN where it takes in an infinite value."""
    below, above = (np.quantile(values, share, axis=0, method=side) for side in ("lower", "higher"))
    return (below + above) / 2


def profile(costs: pd.DataFrame, colors: Mapping[str, str], x: str, log_x: bool, goal: str) -> Chart:
    """The share of the problems that each method solves within a multiple of the least cost on that problem."""
    least = costs.min(axis="columns")
    ratios = costs.div(least, axis="index").mask(costs.eq(least, axis="index"), 1.0).to_numpy(float)
    finite = ratios[np.isfinite(ratios)]
    edges = np.unique([1.0, *finite, 1.2 * finite.max(initial=1.7)])
    lines = []
    for label, column in zip(costs, ratios.T, strict=True):
        shares = (column[:, None] <= edges).mean(axis=0)
        steps = edges.repeat(2)[1:], shares.repeat(2)[:-1]
        lines.append(Line(one_line(label), colors[label], *steps, _NO_CHANGES, False, 1.0))
    return Chart(
        x, "share", log_x, False, lines, [], f"Share of the problems with\n{goal}", f"Multiple of the fewest {WORK[x]}"
    )
