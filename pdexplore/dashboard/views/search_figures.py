"""The landscape of two parameters, and the path of α. A click on either moves the sliders."""

from functools import partial
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColorBar, ColumnDataSource, HoverTool, LinearColorMapper, Row, Span
from bokeh.palettes import Viridis256

from pdexplore.dashboard.markup import number
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.searches import MethodSearch
from pdexplore.dashboard.state import weights_of
from pdexplore.dashboard.views.figures import blank_figure, set_range
from pdexplore.dashboard.widgets import Widgets

_CURVES = {"criterion": ("Held-out error", "#0072b2"), "psnr": ("PSNR (dB)", "#d55e00")}


def axis_title(entry: MethodEntry, name: str) -> str:
    declared = entry.base.parameters()[name]
    return f"{declared.symbol} / {declared.unit.symbol}" if declared.unit else declared.symbol


def _clickable(plot: Any, renderer: Any, act: Any) -> Any:
    plot.update(tools=[HoverTool(renderers=[renderer], tooltips="@words")], min_border_left=48)
    plot.on_event(Tap, act)
    return plot


class Landscape:
    """Cell (i, j) is at the point (i, j), and the ticks give its settings."""

    def __init__(self, ui: Widgets, row: Row) -> None:
        self._ui, self._row = ui, row
        self._search: MethodSearch | None = None
        self._drawn: Any = None

    def __call__(self) -> None:
        state, search = self._ui.state, self._ui.state.searches.landscape
        if search is None or (dataset := search.result()) is None or state.built is None:
            self._search, self._row.children = None, []
            return
        entry, gap = search.entry, dataset["gap_db"].squeeze()
        if search is not self._search:
            self._search, self._axes = search, {str(name): gap[name].values.tolist() for name in gap.dims}
            self._build(entry)
        if dataset is not self._drawn:
            self._drawn = dataset
            self._fill(entry, gap.values.ravel(), dataset["status"].values.ravel())
        present = [
            _nearest(entry, name, v, entry.multiple(name, state.built.problem)) for name, v in self._axes.items()
        ]
        self._present.update(x=present[0], y=[*present, 0][1])

    def _build(self, entry: MethodEntry) -> None:
        plot = blank_figure(*[*(axis_title(entry, name) for name in self._axes), ""][:2])
        ticks = [*self._axes.values(), [None]][:2]
        for axis, shown, values in zip((plot.xaxis, plot.yaxis), (plot.x_range, plot.y_range), ticks, strict=True):
            labels = {k: number(value, 2) for k, value in enumerate(values) if k % 2 == 0 and value is not None}
            axis.ticker, axis.major_label_overrides = list(labels), labels
            set_range(shown, -0.5, len(values) - 0.5)
        self._places = np.indices([len(values) for values in ticks]).reshape(2, -1).tolist()
        self._cells = ColumnDataSource(
            {n: [] for n in ("x", "y", "level", "mark", "words")}, syncable=False, name="landscape"
        )
        self._shades = LinearColorMapper(Viridis256[::-1], low=-1, high=0, nan_color="#ebeef2")
        cells = plot.rect(
            "x",
            "y",
            1,
            1,
            source=self._cells,
            line_color="white",
            fill_color={"field": "level", "transform": self._shades},
        )
        plot.text("x", "y", "mark", source=self._cells, anchor="center", text_font_size="12px", text_color="#1f2733")
        self._present = plot.rect(0, 0, 1, 1, fill_color=None, line_color="#1f2733", line_width=2).glyph
        plot.add_layout(
            ColorBar(color_mapper=self._shades, width=10, padding=4, title="Gap (dB)", title_text_font_style="normal"),
            "right",
        )
        self._row.children = [
            _clickable(plot, cells, lambda tap: self._ui.frames.act("cell", partial(self._choose, tap)))
        ]

    def _multiples(self, *place: int) -> dict[str, float]:
        return {
            name: values[min(max(k, 0), len(values) - 1)]
            for (name, values), k in zip(self._axes.items(), place, strict=False)
        }

    def _fill(self, entry: MethodEntry, levels: Any, statuses: Any) -> None:
        known = np.isfinite(levels)
        low, high = (float(levels[known].min()), float(min(levels[known].max(), 0))) if known.any() else (-1.0, 0.0)
        self._shades.update(low=min(low, high - 1), high=high)
        words = [
            ", ".join(f"{axis_title(entry, name)} = {number(value)}" for name, value in self._multiples(i, j).items())
            + (f": {level:.1f} dB" if np.isfinite(level) else f": {status}")
            for i, j, level, status in zip(*self._places, levels, statuses, strict=True)
        ]
        marks = np.where(levels == low, "★", np.where(statuses == "diverged", "×", "")).tolist()
        shades = np.where(known, levels, np.nan).tolist()
        self._cells.data = {"x": self._places[0], "y": self._places[1], "level": shades, "mark": marks, "words": words}

    def _choose(self, tap: Any) -> None:
        if self._search:
            self._ui.state.searches.adopt(self._search.entry, self._multiples(round(tap.x), round(tap.y)))


def _nearest(entry: MethodEntry, name: str, values: list[float], present: float) -> int:
    if entry.base.parameters()[name].log and min(present, values[0]) > 0:
        return int(np.abs(np.log(np.divide(values, present))).argmin())
    return int(np.abs(np.subtract(values, present)).argmin())


class AlphaPath:
    def __init__(self, ui: Widgets, row: Row) -> None:
        self._ui, self._row = ui, row
        self._drawn: Any = None
        self._plots: dict[str, tuple[Any, ColumnDataSource, Span]] = {}

    def __call__(self) -> None:
        state, search = self._ui.state, self._ui.state.searches.weight
        if search is None or (choice := search.result()) is None or choice.path.empty or state.built is None:
            self._plots, self._row.children = {}, []
            return
        path, alphas = choice.path, choice.path.index.tolist()
        if list(self._plots) != list(path.columns):
            self._plots = {name: self._figure(name, last=name == path.columns[-1]) for name in path.columns}
            self._row.children, self._drawn = [plot for plot, *_ in self._plots.values()], None
        for name, (plot, source, present) in self._plots.items():
            present.location = weights_of(state.built.problem)["alpha"]
            if choice is not self._drawn and (known := path[name][np.isfinite(path[name])]).size:
                words = [f"α = {number(alpha)}: {number(value, 4)}" for alpha, value in path[name].items()]
                star = ["★" * (alpha == choice.alpha) for alpha in alphas]
                source.data = {"x": alphas, "y": path[name].tolist(), "star": star, "words": words}
                set_range(plot.x_range, alphas[0] / 1.4, alphas[-1] * 1.4)
                room = 0.15 * (known.max() - known.min()) or 1.0
                set_range(plot.y_range, known.min() - room, known.max() + room)
        self._drawn = choice

    def _figure(self, name: str, *, last: bool) -> tuple[Any, ColumnDataSource, Span]:
        title, color = _CURVES[name]
        plot = blank_figure("α (dashed: now)" * last, title, log_x=True)
        plot.yaxis.ticker.desired_num_ticks = 3
        source = ColumnDataSource({"x": [], "y": [], "star": [], "words": []}, syncable=False, name=f"path {name}")
        plot.line("x", "y", source=source, color=color, line_width=2)
        dots = plot.scatter("x", "y", source=source, color=color, size=6)
        plot.text("x", "y", "star", source=source, anchor="center", text_font_size="17px", text_color="#1f2733")
        plot.add_layout(present := Span(dimension="height", location=1, line_dash="dashed", line_color="#1f2733"))
        return (
            _clickable(plot, dots, lambda tap: self._ui.frames.act("alpha", partial(self._choose, tap))),
            source,
            present,
        )

    def _choose(self, tap: Any) -> None:
        alphas = self._drawn.path.index.to_numpy()
        self._ui.state.take_alpha(float(number(alphas[np.abs(np.log(alphas / tap.x)).argmin()])))
