"""The landscape of two parameters, and the path of α. Both report a click."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, HoverTool, LinearColorMapper
from bokeh.models.annotations.geometry import Span
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import Viridis256

from pdexplore.plots.live.figures import blank_figure, set_range
from pdexplore.support.checks import Array
from pdexplore.support.display import number

if TYPE_CHECKING:
    import pandas as pd

_CURVES = {"criterion": ("Held-out error", "#0072b2"), "psnr": ("PSNR (dB)", "#d55e00")}
_INK = "#1f2733"


class Axis(NamedTuple):
    title: str
    values: list[float]
    log: bool

    def nearest(self, value: float) -> int:
        if self.log and min(value, self.values[0]) > 0:
            return int(np.abs(np.log(np.divide(self.values, value))).argmin())
        return int(np.abs(np.subtract(self.values, value)).argmin())


class LandscapeFigure:
    """Cell (i, j) is at the point (i, j), and the ticks give its settings. There are one or two axes, by name."""

    def __init__(self, axes: Mapping[str, Axis], choose: Callable[[dict[str, float]], object]) -> None:
        self.axes = axes
        self.plot = plot = blank_figure(*[*(axis.title for axis in axes.values()), ""][:2])
        ticks: list[Any] = [*(axis.values for axis in axes.values()), [None]][:2]
        for axis, shown, values in zip((plot.xaxis, plot.yaxis), (plot.x_range, plot.y_range), ticks, strict=True):
            labels = {k: number(value, 2) for k, value in enumerate(values) if k % 2 == 0 and value is not None}
            axis.ticker, axis.major_label_overrides = list(labels), labels
            set_range(shown, -0.5, len(values) - 0.5)
        self._places = np.indices([len(values) for values in ticks]).reshape(2, -1).tolist()
        self._cells = source = _source("landscape", "x", "y", "level", "mark", "words")
        self._shades = LinearColorMapper(palette=Viridis256[::-1], low=-1, high=0, nan_color="#ebeef2")
        shade = {"field": "level", "transform": self._shades}
        cells = plot.rect("x", "y", 1, 1, source=source, line_color="white", fill_color=shade)
        self._paint = cells.glyph
        plot.text("x", "y", "mark", source=source, anchor="center", text_font_size="12px", text_color=_INK)
        self._present = plot.rect(0, 0, 1, 1, fill_color=None, line_color=_INK, line_width=2).glyph
        bar = ColorBar(color_mapper=self._shades, width=10, padding=4, title="Gap (dB)", title_text_font_style="normal")
        plot.add_layout(bar, "right")
        _make_clickable(plot, cells, lambda tap: choose(self._settings(round(tap.x), round(tap.y))))

    def fill(self, levels: Array, statuses: Array) -> None:
        known = np.isfinite(levels)
        low, high = (float(levels[known].min()), float(min(levels[known].max(), 0))) if known.any() else (-1.0, 0.0)
        self._shades.update(low=min(low, high - 1), high=high)
        words = [
            ", ".join(f"{self.axes[name].title} = {number(value)}" for name, value in self._settings(i, j).items())
            + (f": {level:.1f} dB" if np.isfinite(level) else f": {status}")
            for i, j, level, status in zip(*self._places, levels, statuses, strict=True)
        ]
        marks = np.where(levels == low, "★", np.where(statuses == "diverged", "×", "")).tolist()
        shades = np.where(known, levels, np.nan).tolist()
        self._cells.data = {"x": self._places[0], "y": self._places[1], "level": shades, "mark": marks, "words": words}

    def frame(self, settings: Mapping[str, float], *, faded: bool) -> None:
        """Outline the cell that is nearest to these settings."""
        self._paint.fill_alpha, self._present.line_alpha = (0.25, 0) if faded else (1, 1)
        place = [axis.nearest(settings[name]) for name, axis in self.axes.items()]
        self._present.update(x=place[0], y=[*place, 0][1])

    def _settings(self, *place: int) -> dict[str, float]:
        pairs = zip(self.axes.items(), place, strict=False)
        return {name: axis.values[k] for (name, axis), k in pairs}


class PathFigure:
    """One column of the path, against α. A click chooses the nearest α that was tried."""

    def __init__(self, name: str, choose: Callable[[float], object], *, last: bool) -> None:
        title, color = _CURVES[name]
        self.plot = plot = blank_figure("α (dashed: now)" * last, title, log_x=True)
        plot.yaxis.ticker.desired_num_ticks = 3
        self._source = source = _source(f"path {name}", "x", "y", "star", "words")
        plot.line("x", "y", source=source, color=color, line_width=2)
        dots = plot.scatter("x", "y", source=source, color=color, size=6)
        plot.text("x", "y", "star", source=source, anchor="center", text_font_size="17px", text_color=_INK)
        self.present = Span(dimension="height", location=1, line_dash="dashed", line_color=_INK)
        plot.add_layout(self.present)
        self._axis = Axis("α", [], log=True)
        _make_clickable(
            plot, dots, lambda tap: self._axis.values and choose(self._axis.values[self._axis.nearest(tap.x)])
        )

    def fill(self, column: "pd.Series", best: float) -> None:
        if not (known := column[np.isfinite(column)]).size:
            return
        alphas = self._axis.values
        alphas[:] = column.index.tolist()
        words = [f"α = {number(alpha)}: {number(value, 4)}" for alpha, value in zip(alphas, column, strict=True)]
        stars = ["★" * (alpha == best) for alpha in alphas]
        self._source.data = {"x": list(alphas), "y": column.tolist(), "star": stars, "words": words}
        set_range(self.plot.x_range, alphas[0] / 1.4, alphas[-1] * 1.4)
        room = 0.15 * (known.max() - known.min()) or 1.0
        set_range(self.plot.y_range, known.min() - room, known.max() + room)


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, syncable=False, name=name)


def _make_clickable(plot: Any, renderer: Any, act: Callable[[Any], object]) -> None:
    def tapped(tap: Tap) -> None:
        # Bokeh also reports a click on the axes and the colour bar.
        places = (tap.x, plot.x_range), (tap.y, plot.y_range)
        if all(place is not None and shown.start < place < shown.end for place, shown in places):
            act(tap)

    plot.update(tools=[HoverTool(renderers=[renderer], tooltips="@words")], min_border_left=48)
    plot.on_event(Tap, tapped)
