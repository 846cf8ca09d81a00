"""The curves as SVG or PDF, sized for the width of a page. Any thread may draw, and pyplot is left alone."""

import io
import math
from threading import Lock
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pdexplore.comparisons.study import Study
from pdexplore.plots.charts import CHANGE_LABEL, EXIT_LABEL, Chart, Metrics, charts
from pdexplore.plots.labels import shortened
from pdexplore.plots.style import AXIS_TITLES
from pdexplore.support import checks

_DRAWING = Lock()
_WIDTH, _ROW_HEIGHT, _FONT = 7.0, 2.2, 8
_LEGEND_CHARACTERS, _LONGEST_LABEL = 125, 60
# Dashes keep the methods apart in black and white.
_DASHES: tuple[Any, ...] = (
    "solid",
    (0, (5, 1.2)),
    (0, (5, 1, 1, 1)),
    (0, (1, 1)),
    (0, (2.5, 1.2)),
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (9, 1.5)),
)
_CHANGE: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4, "markerfacecolor": "white"}
_EXIT: dict[str, Any] = {"linestyle": "none", "marker": "^", "markersize": 5}
# With no date, the same study gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def curves_file(study: Study, kind: str, metrics: Metrics = None, x: str = "iteration", log_x: bool = True) -> bytes:
    """`kind` is "svg" or "pdf"."""
    metadata = _METADATA[checks.choice("kind", kind, _METADATA)]
    panels, buffer = charts(study, metrics, x, log_x), io.BytesIO()
    # Journals refuse Type 3 fonts, and only this global setting avoids them.
    with _DRAWING, rc_context({"pdf.fonttype": 42}):
        curves_figure(panels).savefig(buffer, format=kind, metadata=metadata)
    return buffer.getvalue()


def curves_figure(panels: list[Chart]) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(layout="constrained")
    entries: dict[Any, tuple[Line2D, str]] = {}
    for index, chart in enumerate(panels):
        entries |= _draw(figure.add_subplot(rows, columns, index + 1), chart)
    handles = [handle for handle, _ in entries.values()]
    labels = shortened([text for _, text in entries.values()], _LONGEST_LABEL)
    width = _WIDTH if columns > 1 else _WIDTH / 2
    fitting = max(1, int(_LEGEND_CHARACTERS * width / _WIDTH) // (max(map(len, labels)) + 8))
    legend_rows = math.ceil(len(labels) / fitting)
    # The labels are set afterwards, since matplotlib drops one with a leading underscore and parses one with $.
    legend = figure.legend(
        handles,
        ["label"] * len(handles),
        loc="outside lower center",
        ncols=math.ceil(len(labels) / legend_rows),
        frameon=False,
        fontsize=_FONT,
        handlelength=2.6,
        columnspacing=1.4,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    figure.set_size_inches(width, rows * _ROW_HEIGHT + 0.17 * legend_rows)
    return figure


def _draw(axes: Axes, chart: Chart) -> dict[Any, tuple[Line2D, str]]:
    """Returns the entries for the legend."""
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    axes.set(xlim=chart.x_limits, ylim=chart.y_limits)
    entries: dict[Any, tuple[Line2D, str]] = {}
    for index, line in enumerate(chart.lines):
        style = {"color": line.color, "linewidth": 1.2, "linestyle": _DASHES[index % len(_DASHES)]}
        entries[index] = axes.plot(line.x, line.y, **style)[0], line.label
        axes.plot(line.x[line.lone], line.y[line.lone], color=line.color, linestyle="none", marker=".")
        axes.plot(line.x[line.changes], line.y[line.changes], color=line.color, zorder=3, **_CHANGE)
    for guide in chart.guides:
        drawn = axes.plot(guide.x, guide.y, color="#999999", linewidth=0.8, linestyle=guide.dash, zorder=1)
        entries[guide.label] = drawn[0], guide.label
    if any(line.changes.size for line in chart.lines):
        entries[CHANGE_LABEL] = Line2D([], [], color="#555555", **_CHANGE), CHANGE_LABEL
    for mark in chart.exits(chart.x_limits, chart.y_limits):
        axes.plot(mark.x, mark.y, color=chart.lines[mark.place].color, zorder=3, **_EXIT)
        entries[EXIT_LABEL] = Line2D([], [], color="#555555", **_EXIT), EXIT_LABEL
    titles = AXIS_TITLES[chart.x], chart.title
    for axis, title, limits in zip((axes.xaxis, axes.yaxis), titles, (chart.x_limits, chart.y_limits), strict=True):
        axis.set_label_text(title, fontsize=_FONT)
        axis.get_offset_text().set_fontsize(_FONT - 1)
        if axis.get_scale() == "log":
            axis.set_major_locator(LogLocator(subs=_subdivisions(limits[1] / limits[0]), numticks=8))
            axis.set_major_formatter(FuncFormatter(_power_of_ten))
            axis.set_minor_formatter(NullFormatter())
    axes.tick_params(which="both", labelsize=_FONT - 1, width=0.5)
    axes.grid(color="#E6E6E6", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_linewidth(0.5)
    return entries


def _subdivisions(ratio: float) -> tuple[float, ...]:
    return (1.0,) if ratio > 60 else (1.0, 2.0, 5.0)


def _power_of_ten(value: float, _position: int | None) -> str:
    if 1e-3 <= value <= 1e4:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}×".removeprefix("1×") + "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
