"""The Tuning tab: the tuner's trials, a landscape of two parameters, and the path of α."""

import math
from functools import partial
from typing import Any

from pdexplore.comparisons.jobs import described
from pdexplore.dashboard.markup import Html, swatch, tag
from pdexplore.dashboard.views.search_figures import AlphaPath, Landscape, axis_title
from pdexplore.dashboard.widgets import Widgets, column, row, shown_if
from pdexplore.io.exports.text import NEVER
from pdexplore.live.searches import MethodSearch, slider_parameters
from pdexplore.live.state import State
from pdexplore.support.display import number


def view(ui: Widgets) -> list[Any]:
    state, searches = ui.state, ui.state.searches
    settings, method_list = searches.settings, state.method_list

    def starter(name: str, title: Any, search: Any, start: Any, obstacle: Any) -> Any:
        def busy() -> bool:
            return bool(search() and search().busy and not search().cancelled)

        return ui.button(
            *(name, lambda: "Cancel" if busy() else title(), lambda: search().cancel() if busy() else start()),
            style="button primary",
            disabled=lambda: not busy() and bool(obstacle(state)),
        )

    def axis(k: int) -> Any:
        def titles() -> dict[str, str]:
            declared = method_list.selected.base.parameters()
            return {name: declared[name].symbol for name in slider_parameters(method_list.selected.base)}

        def value() -> str | None:
            return next(iter(searches.axes(method_list.selected)[k:]), None)

        act = partial(searches.wanted_axes.__setitem__, k)
        return ui.select(f"axis{k}", "against" * k, titles, value, act, width=None, styles=lambda: shown_if(value()))

    def choose_alpha() -> None:
        assert state.built
        searches.choose_alpha(state.built.problem)

    tune = starter(
        "tune",
        lambda: f"Tune {method_list.selected.label}",
        lambda: searches.tuning,
        lambda: searches.tune(method_list.selected),
        _obstacle,
    )
    survey = starter(
        "survey",
        lambda: "Map",
        lambda: searches.landscape,
        lambda: searches.map_landscape(method_list.selected),
        _obstacle,
    )
    cost = ui.select(
        "cost",
        "Fewest",
        settings.param.cost.titles,
        lambda: settings.cost,
        partial(setattr, settings, "cost"),
        width=None,
    )
    tuner = column(
        row(
            tune,
            cost,
            ui.setting(settings, "level", "to", "dB,"),
            ui.setting(settings, "trials", "", "trials"),
            style="row close",
        ),
        ui.text(lambda: [ui.refusal("level", "trials"), _trials(state)], "text table", css_classes=["scroll"]),
    )
    landscape = column(
        row(survey, axis(0), axis(1), ui.setting(settings, "after", "after", "iterations"), style="row close"),
        ui.text(lambda: ui.refusal("after") or _landscape_status(state)),
        ui.figures(partial(Landscape, ui)),
    )
    alpha = column(
        starter("weigh", lambda: "Choose α", lambda: searches.weight, choose_alpha, _obstacle_to_alpha),
        ui.text(partial(_alpha_status, state)),
        ui.figures(partial(AlphaPath, ui), "figures stacked"),
    )
    return [row(tuner, landscape, alpha, style="halves thirds")]


def _obstacle(state: State) -> str:
    entry = state.method_list.selected
    if not (entry.enabled and state.built) or entry.refusal or state.method_list.is_frozen(entry):
        return "Choose a method that runs on this problem."
    if not slider_parameters(entry.base):
        return f"{entry.label} has nothing to set. Choose another method on the left."
    return f"{entry.label} is pinned. Unpin it, or choose its copy." if entry.pinned else ""


def _obstacle_to_alpha(state: State) -> str | None:
    from pdexplore.reports.alpha_choice import refusal  # It is slow to import.

    return refusal(state.built.problem) if state.built else "There is no problem yet."


def _status_line(search: MethodSearch, text: str) -> Html:
    if search.error:
        return tag("p.hint.bad", described(search.error))
    count = f"{search.work.done} of {search.work.total}. " if search.work else "Starting…"
    text = f"{count}{'Cancelled. ' * search.cancelled}{text}"
    return tag("p.hint.standing", swatch(search.entry.color), f"{search.entry.label}: {text}", role="status")


def _trials(state: State) -> Any:
    if (search := state.searches.tuning) is None:
        return tag(
            "p.hint", _obstacle(state) or "Searches for the fastest way to this gap, and moves the sliders there."
        )
    if search.work is None or (tuning := search.result()) is None:
        return _status_line(search, "")
    trials, names, cost = tuning.trials, list(tuning.multiples), tuning.goal.cost
    outcome = search.work.activity + "."
    if tuning.finished and tuning.improved:
        gain = "" if math.isnan(tuning.speedup) else f" It takes {number(tuning.speedup)} times fewer than before."
        outcome += f"{gain} The sliders are there now."
    elif tuning.finished:
        outcome += " No trial beat the present settings."
    rows: list[Html] = []
    for index, trial in zip(trials.index[::-1], trials.to_dict("records")[::-1], strict=True):
        best = all(trial[name] == value for name, value in tuning.multiples.items())
        cells = [*(number(trial[name]) for name in names), NEVER if math.isnan(trial[cost]) else number(trial[cost], 4)]
        line = tag(
            "tr.best" if best else "tr", [tag("td", c) for c in (index + 1, *cells)], tag("td.words", trial["status"])
        )
        rows.insert(0 if best else len(rows), line)
    titles = ["Trial", *(axis_title(search.entry, name) for name in names), cost]
    head = tag("tr.units", [tag("th", title) for title in titles], tag("th.words", "outcome"))
    return [_status_line(search, outcome), tag("table.trials", tag("thead", head), tag("tbody", rows))]


def _landscape_status(state: State) -> Html:
    if (search := state.searches.landscape) is None:
        return tag(
            "p.hint", not _obstacle(state) and "Shows the gap over two parameters. Click a cell to set the sliders."
        )
    if (dataset := search.result()) is None:
        return _status_line(search, "")
    return _status_line(
        search, f"The gap after {dataset.attrs['iterations']} iterations. ★ is the best; click any cell."
    )


def _alpha_status(state: State) -> Html:
    if (search := state.searches.weight) is None:
        hint = "Plots how well each α predicts data that is held out. Click the plot to set α."
        return tag("p.hint", _obstacle_to_alpha(state) or hint)
    if search.error:
        return tag("p.hint.bad", described(search.error))
    status = (
        f"{search.work.done} of {search.work.total}. "
        if search.work and search.busy
        else "Cancelled. " * search.cancelled
    )
    if (choice := search.result()) is not None and not choice.path.empty:
        status += f"★ α = {number(choice.alpha)} predicts best{' so far' * (not choice.finished)}. Click to set α."
    return tag("p.hint.standing", status or "Starting…", role="status")
