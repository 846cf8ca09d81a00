"""The curves in Matplotlib: in the user's style, or as a file in ours. Any thread may draw, without pyplot."""

import io
import re
from functools import partial
from math import ceil
from threading import Lock
from typing import Any

from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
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
_PAPER: Any = {
    **dict.fromkeys(("axes.labelsize", "legend.fontsize"), _FONT),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), _FONT - 1),
    **{f"{axis}tick.{which}.width": 0.5 for axis in "xy" for which in ("major", "minor")},
    **{"axes.linewidth": 0.5, "axes.spines.top": False, "axes.spines.right": False, "lines.linewidth": 1.2},
    **{"axes.grid": True, "grid.color": "#E6E6E6", "grid.linewidth": 0.5},
    **{"legend.frameon": False, "legend.handlelength": 2.6, "legend.columnspacing": 1.4},
    # A file has the same size and colours in any style.
    **{name: rcParamsDefault[name] for name in ("figure.figsize", "axes.prop_cycle")},
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
}
_GUIDES = {"O(1/N)": "O(1/N)", "O(1/N²)": "O(1/N^2)"}
_SYMBOLS = {
    "τ⊥": r"\tau_\perp",
    "τ̃": r"\tilde\tau",
    "τ": r"\tau",
    "σ": r"\sigma",
    "‖P(x − x̂)‖²": r"\|P(x - \hat x)\|^2",
}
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


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain one only after pyplot has been used."""
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def curves_file(
    study: Study, kind: str, metrics: Metrics = None, x: str = "iteration", log_x: bool = True, math: bool = False
) -> bytes:
    return charts_file(charts(study, metrics, x, log_x), kind, math)


def charts_file(panels: list[Chart], kind: str, math: bool = False) -> bytes:
    """`kind` is "svg" or "pdf"."""
    metadata, buffer = _METADATA[checks.choice("kind", kind, _METADATA)], io.BytesIO()
    with _DRAWING, rc_context(_PAPER):
        curves_figure(panels, math).savefig(buffer, format=kind, metadata=metadata)
    return buffer.getvalue()


def curves_figure(panels: list[Chart], math: bool = False) -> Figure:
    """In the style that is in force. Where that leaves the size or the colours at their defaults, they are ours."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = ceil(len(panels) / columns)
    figure = _Figure(layout="constrained")
    entries: dict[Any, tuple[Line2D, str]] = {}
    for index, chart in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        entries |= _draw(axes, chart)
        _label(axes, chart, math or rcParams["text.usetex"])
    labels = [text for _, text in entries.values()]
    labels = [_typeset(label, _GUIDES) for label in labels] if math else shortened(labels, _LONGEST_LABEL)
    scale = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points() / _FONT
    width = figure.get_figwidth() if _is_styled("figure.figsize") else scale * _WIDTH / (1 + (columns == 1))
    fitting = max(1, int(_LEGEND_CHARACTERS * width / (scale * _WIDTH)) // (max(map(len, labels)) + 8))
    legend_rows = ceil(len(labels) / fitting)
    # The labels are set afterwards, since matplotlib drops one with a leading underscore and parses one with $.
    legend = figure.legend(
        [handle for handle, _ in entries.values()],
        ["label"] * len(labels),
        loc="outside lower center",
        ncols=ceil(len(labels) / legend_rows),
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=math, usetex=math and rcParams["text.usetex"])
    if not _is_styled("figure.figsize"):
        figure.set_size_inches(width, scale * (rows * _ROW_HEIGHT + 0.17 * legend_rows))
    return figure


def _is_styled(name: Any) -> bool:
    return bool(rcParams[name] != rcParamsDefault[name])


def _draw(axes: Axes, chart: Chart) -> dict[Any, tuple[Line2D, str]]:
    """Returns the entries for the legend."""
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    axes.set(xlim=chart.x_limits, ylim=chart.y_limits)
    entries: dict[Any, tuple[Line2D, str]] = {}
    cycle, colors = list(rcParams["axes.prop_cycle"]) if _is_styled("axes.prop_cycle") else [{}], []
    for index, line in enumerate(chart.lines):
        style = {"color": line.color, "linestyle": _DASHES[index % len(_DASHES)]} | cycle[index % len(cycle)]
        colors.append(color := style["color"])
        entries[index] = axes.plot(line.x, line.y, **style)[0], line.label
        axes.plot(line.x[line.lone], line.y[line.lone], color=color, linestyle="none", marker=".")
        axes.plot(line.x[line.changes], line.y[line.changes], color=color, zorder=3, **_CHANGE)
        if line.band:
            low, high = (edge.clip(*chart.y_limits) for edge in line.band)
            axes.fill_between(line.x, low, high, color=color, alpha=0.13, linewidth=0)
    for guide in chart.guides:
        drawn = axes.plot(guide.x, guide.y, color="#999999", linewidth=0.8, linestyle=guide.dash, marker="", zorder=1)
        entries[guide.label] = drawn[0], guide.label
    if any(line.changes.size for line in chart.lines):
        entries[CHANGE_LABEL] = Line2D([], [], color="#555555", **_CHANGE), CHANGE_LABEL
    for mark in chart.exits(chart.x_limits, chart.y_limits):
        axes.plot(mark.x, mark.y, color=colors[mark.place], zorder=3, **_EXIT)
        entries[EXIT_LABEL] = Line2D([], [], color="#555555", **_EXIT), EXIT_LABEL
    return entries


def _label(axes: Axes, chart: Chart, math: bool) -> None:
    titles = chart.x_title or AXIS_TITLES[chart.x], chart.title
    for axis, title, limits in zip((axes.xaxis, axes.yaxis), titles, (chart.x_limits, chart.y_limits), strict=True):
        axis.set_label_text(_typeset(title, _SYMBOLS) if math else title)
        if axis.get_scale() == "log":
            axis.set_major_locator(LogLocator(subs=_subdivisions(limits[1] / limits[0]), numticks=8))
            # A style's font may have no raised digits.
            axis.set_major_formatter(FuncFormatter(partial(_power_of_ten, math=math or _is_styled("font.family"))))
            axis.set_minor_formatter(NullFormatter())


def _typeset(text: str, symbols: dict[str, str]) -> str:
    return re.sub("|".join(map(re.escape, symbols)), lambda found: f"${symbols[found[0]]}$", text)


def _subdivisions(ratio: float) -> tuple[float, ...]:
    return (1.0,) if ratio > 60 else (1.0, 2.0, 5.0)


def _power_of_ten(value: float, _position: int | None, math: bool) -> str:
    if 1e-3 <= value <= 1e4:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    power = f"{float(mantissa):g}×".removeprefix("1×") + "10"
    if math:
        return "$" + power.replace("×", r"\times") + f"^{{{int(exponent)}}}$"
    return power + str(int(exponent)).translate(_SUPERSCRIPTS)
