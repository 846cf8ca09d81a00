"""The live charts of some metrics."""

from collections.abc import Callable, Sequence

from bokeh.models import Row

from pdexplore.live.state import State
from pdexplore.live.traces import target_progress, traces_of
from pdexplore.plots.charts import charts_of
from pdexplore.plots.live.charts import LiveCharts

_POINTS = 120


class Curves:
    def __init__(self, state: State, metrics: Callable[[], Sequence[str]], row: Row) -> None:
        self._state, self._metrics, self._charts = state, metrics, LiveCharts(row)

    def __call__(self) -> None:
        state = self._state
        options, (ghosts, live) = state.options, traces_of(state)
        axes, scale, last = (options.x, options.log_x), state.method_list.scale(), options.iterations
        charts = charts_of([*ghosts, *live], self._metrics(), *axes, *scale, points=_POINTS, guides_to=last)
        span = min(options.every, last / 2), last
        self._charts.show(
            charts, ghosts=len(ghosts), iterations=span, waiting=target_progress(state), race=state.method_list.starts
        )
