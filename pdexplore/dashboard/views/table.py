"""The paper's table, live, and where each run stands."""

import math
from functools import partial
from typing import Any

import numpy as np

from pdexplore.comparisons.live_run import LiveRun
from pdexplore.comparisons.study import counted
from pdexplore.dashboard.markup import Html, run_name, swatch, tag
from pdexplore.dashboard.widgets import Widgets, row
from pdexplore.io.exports.text import NEVER
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.options import Options
from pdexplore.live.state import State
from pdexplore.runs import quality
from pdexplore.runs.gap_bound import bound_rule
from pdexplore.runs.metrics import WORK, curves

_LEVELS = {"gap_db": "Gap ≤", "target_db": "Target ≤", "value_db": "Value ≤"}


def view(ui: Widgets) -> list[Any]:
    options = ui.state.options
    levels = [ui.setting(options, metric, title, "dB") for metric, title in _LEVELS.items()]
    hint = "When each method first reached each level, in its own solver time. A dash means not yet."

    def choose(rule: str) -> None:
        options.bound = bound_rule(rule)

    return [
        row(*levels, style="levels"),
        ui.text(lambda: _table(ui.state), "text table", css_classes=["wide"]),
        row(
            ui.text(lambda: ui.refusal(*_LEVELS, "every") or tag("p.hint", hint), min_width=250),
            ui.select("bound", "The gap's M", partial(_rules, options), lambda: str(options.bound), choose, width=None),
            ui.setting(options, "every", unit="iterations"),
        ),
    ]


def _rules(options: Options) -> dict[str, str]:
    """A number comes only from a link, a study or Python."""
    fixed = {} if isinstance(options.bound, str) else {str(options.bound): f"{options.bound:.6g}"}
    return {"own": "the problem's own", "shared": "shared, as in the paper"} | fixed


def _table(state: State) -> Html | None:
    method_list, options = state.method_list, state.options
    if method_list.experiment is None:
        return None
    has_truth, scale = method_list.experiment.problem.truth is not None, method_list.scale(provisional=False)
    runs = [(entry, run, curves(table, *scale)) for entry, run in method_list.runs if len(table := run.table)]
    firsts = {
        metric: [next(iter(np.flatnonzero(columns[metric] <= level)), None) for _, _, columns in runs]
        for metric, level in options.levels.items()
    }
    rows, work = [], counted(options.x)
    for k, (entry, run, columns) in enumerate(runs):
        cells = []
        for places in firsts.values():
            counts = [c[work][p] for (*_, c), p in zip(runs, places, strict=True) if p is not None]
            best = np.nanmin([math.inf, *counts])
            if (place := places[k]) is None:
                cells += [tag("td.first", NEVER), tag("td", NEVER)]
            else:
                count = columns[work][place]
                cells += [
                    tag(
                        "td.first.best" if count == best else "td.first",
                        NEVER if math.isnan(count) else f"{count:,.0f}",
                    ),
                    tag("td", f"{columns['seconds'][place]:.3f}"),
                ]
        now = [f"{columns['iteration'][-1]:,}", _fixed(columns["gap_db"][-1], 1), *(_scores(run) if has_truth else ())]
        latest = [tag("td.first.words", _status(state, entry, run)), [tag("td", text) for text in now]]
        name = tag("p.title", swatch(entry.color), run_name(entry.label, [other.label for other, *_ in runs]))
        rows.append(tag("tr", tag("th", name, scope="row"), cells, latest))
    present = ["iterations", "gap (dB)", *(["PSNR (dB)", "SSIM"] if has_truth else [])]
    # The boxes of the levels lie over the first row, so the columns have fixed shares of the width.
    head = [
        tag(
            "tr.over",
            tag("th"),
            [tag("th.first", colspan=2)] * len(_LEVELS),
            tag("th.first", "Now", colspan=1 + len(present)),
        ),
        tag(
            "tr.units",
            tag("th"),
            [tag("th.first", WORK[work]), tag("th", "seconds")] * len(_LEVELS),
            tag("th.first.words", "status"),
            [tag("th", title) for title in present],
        ),
    ]
    return tag("table.levels", tag("thead", head), tag("tbody", rows))


def _status(state: State, entry: MethodEntry, run: LiveRun) -> Html | str:
    if entry.trouble:
        return tag("span.bad", entry.trouble)
    if run.iterations >= state.options.iterations:
        return "finished"
    return "running" if state.method_list.running and not run.ended else "paused"


def _scores(run: LiveRun) -> tuple[str, str]:
    problem, iterate = run.experiment.problem, run.iterate()
    if iterate is None or problem.truth is None or run.diverged:
        return NEVER, NEVER
    # SSIM is too slow for every frame, so it waits until the run rests.
    ssim = math.nan if run.busy else run.ssim()
    return _fixed(quality.psnr(iterate.solution, problem.truth, problem.data_range), 2), _fixed(ssim, 3)


def _fixed(value: float, decimals: int) -> str:
    return NEVER if math.isnan(value) else f"{value:.{decimals}f}".replace("-", "−")
