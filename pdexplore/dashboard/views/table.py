"""The paper's table, live, and where each run stands."""

import math
from typing import Any

import numpy as np

from pdexplore.comparisons.live_run import LiveRun
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, swatch, tag
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.state import State
from pdexplore.io.exports.text import NEVER
from pdexplore.runs import quality
from pdexplore.runs.metrics import curves

_LEVELS = {"gap_db": "Gap ≤", "target_db": "Target ≤", "value_db": "Value ≤"}


def view(form: Form, state: State) -> list[Any]:
    method_list, options = state.method_list, state.options
    if method_list.experiment is None:
        return []
    has_truth, scale = method_list.experiment.problem.truth is not None, method_list.scale(provisional=False)
    runs = [(entry, run, curves(table, *scale)) for entry, run in method_list.runs if len(table := run.table)]
    firsts = {
        metric: [next(iter(np.flatnonzero(columns[metric] <= level)), None) for _, _, columns in runs]
        for metric, level in options.levels.items()
    }
    rows = []
    for k, (entry, run, columns) in enumerate(runs):
        cells = []
        for places in firsts.values():
            best = min((c["iteration"][p] for (*_, c), p in zip(runs, places, strict=True) if p is not None), default=0)
            if (place := places[k]) is None:
                cells += [tag("td.first", NEVER), tag("td", NEVER)]
            else:
                count = columns["iteration"][place]
                cells += [
                    tag("td.first.best" if count == best else "td.first", f"{count:,}"),
                    tag("td", f"{columns['seconds'][place]:.3f}"),
                ]
        now = [f"{columns['iteration'][-1]:,}", _fixed(columns["gap_db"][-1], 1), *(_scores(run) if has_truth else ())]
        latest = [tag("td.first.words", _status(state, entry, run)), [tag("td", text) for text in now]]
        rows.append(tag("tr", tag("th", swatch(entry.color), entry.label, scope="row"), cells, latest))
    levels = [
        tag("th.first", tag("span.limit", title, form.setting(options, m), "dB"), colspan=2)
        for m, title in _LEVELS.items()
    ]
    present = ["iterations", "gap (dB)", *(["PSNR (dB)", "SSIM"] if has_truth else [])]
    head = [
        tag("tr", tag("th"), levels, tag("th.first", "Now", colspan=1 + len(present))),
        tag(
            "tr.units",
            tag("th"),
            [tag("th.first", "iterations"), tag("th", "seconds")] * len(levels),
            tag("th.first.words", "status"),
            [tag("th", title) for title in present],
        ),
    ]
    hint = "When each method first reached each level, in its own solver time. A dash means not yet."
    return [
        tag("table", tag("thead", head), tag("tbody", rows)),
        tag(
            "div.row",
            tag("span.hint.push", hint),
            tag("span.limit", "Measure every", form.setting(options, "every"), "iterations"),
        ),
    ]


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
    return _fixed(quality.psnr(iterate.solution, problem.truth), 2), _fixed(ssim, 3)


def _fixed(value: float, decimals: int) -> str:
    return NEVER if math.isnan(value) else f"{value:.{decimals}f}".replace("-", "−")
