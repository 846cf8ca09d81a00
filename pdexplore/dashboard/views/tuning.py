"""The Tuning tab: the tuner's trials, a landscape of two parameters, and the path of α."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pdexplore.comparisons.jobs import described
from pdexplore.dashboard.markup import Html, swatch, tag
from pdexplore.dashboard.views.search_figures import (
    AlphaPath,
    Landscape,
    axis_title,
    best_cell,
    choose_alpha,
    choose_cell,
    why_outdated,
)
from pdexplore.dashboard.widgets import Widgets, column, row, shown_if
from pdexplore.io.exports.text import NEVER
from pdexplore.live.options import read
from pdexplore.live.searches import MethodSearch, Search, slider_parameters
from pdexplore.live.state import State
from pdexplore.support.display import number


class _Block:
    """The controls of one search. A refused text stays in its box, and no search starts until it is put right."""

    def __init__(self, ui: Widgets, name: str, search: Callable[[], Search | None]) -> None:
        self._ui, self._name, self._search = ui, name, search
        #: By the setting's name, the text and why it was refused.
        self._refused: dict[str, tuple[str, str]] = {}
        self._started_with: object = None

    @property
    def _busy(self) -> bool:
        return bool((search := self._search()) and search.busy and not search.cancelled)

    def box(self, name: str, label: str, unit: str, aria: str) -> Any:
        settings = self._ui.state.searches.settings

        def text() -> str:
            return self._refused[name][0] if name in self._refused else f"{getattr(settings, name):.10g}"

        def take(typed: str) -> None:
            try:
                setattr(settings, name, read(settings.param[name], typed))
                self._refused.pop(name, None)
            except ValueError as error:
                self._refused[name] = typed, str(error)

        styles = {"--unit": f'"{unit}"' if unit else "none"}
        return self._ui.box(name, label, text, take, "field short", styles=styles, aria=aria)

    def refusal(self) -> list[Html]:
        return [tag("p.note.bad", why, role="alert") for _, why in self._refused.values()]

    def starter(
        self, title: Any, start: Callable[[], object], obstacle: Any, inputs: Callable[[], object] = str
    ) -> Any:
        """It never cancels, and lets a search with the same `inputs` go on. So a double click starts one search."""

        def press() -> None:
            if not self._refused and not (self._busy and inputs() == self._started_with):
                self._started_with = inputs()
                start()

        state = self._ui.state
        return self._ui.button(self._name, title, press, style="button primary", disabled=lambda: bool(obstacle(state)))

    def status(self, text: Any, what: str, title: str, use: Callable[[], object], usable: Callable[[], object]) -> Any:
        """With the buttons that cancel the search and take its best, which the keyboard can reach."""
        ui = self._ui

        def cancel() -> None:
            if search := self._search():
                search.cancel()

        def offered() -> bool:
            return not self._busy and bool(usable())

        return row(
            ui.text(text, min_width=160),
            ui.button(f"{self._name}.cancel", f"Cancel {what}", cancel, styles=lambda: shown_if(self._busy)),
            ui.button(f"{self._name}.use", title, lambda: offered() and use(), styles=lambda: shown_if(offered())),
            style="row close",
        )


def view(ui: Widgets) -> list[Any]:
    return [row(_tuner(ui), _landscape(ui), _alpha(ui), style="halves thirds")]


def _inputs(state: State, *settings: object) -> object:
    entry = state.method_list.selected
    return entry, dict(entry.multiples), settings


def _tuner(ui: Widgets) -> Any:
    state, searches, method_list = ui.state, ui.state.searches, ui.state.method_list
    block, settings = _Block(ui, "tune", lambda: searches.tuning), searches.settings

    def usable() -> bool:
        search = searches.tuning
        return bool(search and (tuning := search.result()) and tuning.improved and not searches.obstacle(search))

    def use() -> None:
        assert searches.tuning
        searches.adopt(searches.tuning, searches.tuning.result().multiples)

    start = block.starter(
        lambda: f"Tune {method_list.selected.label}",
        lambda: searches.tune(method_list.selected),
        _obstacle,
        lambda: _inputs(state, settings.level, settings.cost, settings.trials),
    )
    titles, choose = settings.param.cost.titles, partial(setattr, settings, "cost")
    cost = ui.select("cost", "Fewest", titles, lambda: settings.cost, choose, width=None)
    boxes = block.box("level", "to", "dB,", "Gap to tune to, in dB"), block.box("trials", "", "trials", "Trials")
    return column(
        row(start, cost, *boxes, style="row close"),
        block.status(lambda: [block.refusal(), _tuning_status(state)], "tuning", "Use the best trial", use, usable),
        ui.text(lambda: _trials(searches.tuning), "text table"),
    )


def _landscape(ui: Widgets) -> Any:
    state, searches, method_list = ui.state, ui.state.searches, ui.state.method_list
    block = _Block(ui, "survey", lambda: searches.landscape)

    def axis(k: int, label: str, aria: str) -> Any:
        def titles() -> dict[str, str]:
            declared = method_list.selected.base.parameters()
            return {name: declared[name].symbol for name in slider_parameters(method_list.selected.base)}

        def value() -> str | None:
            return next(iter(searches.axes(method_list.selected)[k:]), None)

        act = partial(searches.wanted_axes.__setitem__, k)
        options: dict[str, Any] = {"width": None, "styles": lambda: shown_if(value()), "aria": aria}
        return ui.select(f"axis{k}", label, titles, value, act, **options)

    def usable() -> bool:
        return bool(best_cell(searches.landscape)) and not why_outdated(searches)

    start = block.starter(
        "Map",
        lambda: searches.map_landscape(method_list.selected),
        _obstacle,
        lambda: _inputs(state, searches.axes(method_list.selected), searches.settings.after),
    )
    axes = axis(0, "", "Parameter across the map"), axis(1, "against", "Parameter up the map")
    after = block.box("after", "after", "iterations", "Iterations of each cell")
    return column(
        row(start, *axes, after, style="row close"),
        block.status(
            lambda: [block.refusal(), _landscape_status(state)],
            *("the map", "Use the ★ cell", lambda: choose_cell(searches, best_cell(searches.landscape) or {}), usable),
        ),
        ui.figures(partial(Landscape, ui)),
    )


def _alpha(ui: Widgets) -> Any:
    state, searches = ui.state, ui.state.searches
    block = _Block(ui, "weigh", lambda: searches.weight)

    def start() -> None:
        assert state.built
        searches.choose_alpha(state.built.problem)

    def best() -> float | None:
        choice = searches.weight and searches.weight.result()
        return None if not choice or choice.path.empty else float(choice.alpha)

    return column(
        block.starter("Choose α", start, _obstacle_to_alpha),
        block.status(
            partial(_alpha_status, state), "choosing", "Use the ★ α", lambda: choose_alpha(state, best() or 0), best
        ),
        ui.figures(partial(AlphaPath, ui), "figures stacked"),
    )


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


def _tuning_status(state: State) -> Html:
    if (search := state.searches.tuning) is None:
        return tag(
            "p.hint", _obstacle(state) or "Searches for the fastest way to this gap, and moves the sliders there."
        )
    if search.work is None or (tuning := search.result()) is None:
        return _status_line(search, "")
    searches, sentences = state.searches, [search.work.activity + "."]
    if tuning.finished and tuning.improved and not math.isnan(tuning.speedup):
        sentences.append(f"It takes {number(tuning.speedup)} times fewer than before.")
    if tuning.improved and not search.busy:
        is_there = searches.is_running(search, tuning.multiples)
        sentences.append("The sliders are there now." if is_there else searches.obstacle(search))
    sentences += [*(tuning.notes if tuning.finished else ()), searches.remeasured(search)]
    return _status_line(search, " ".join(filter(None, sentences)))


def _trials(search: MethodSearch | None) -> Html | None:
    if search is None or (tuning := search.result()) is None:
        return None
    trials, names, cost = tuning.trials, list(tuning.multiples), tuning.goal.cost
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
    return tag("table.trials", tag("thead", head), tag("tbody", rows))


def _landscape_status(state: State) -> Html:
    if (search := state.searches.landscape) is None:
        return tag(
            "p.hint", not _obstacle(state) and "Shows the gap over two parameters. Click a cell to set the sliders."
        )
    if (dataset := search.result()) is None:
        return _status_line(search, "")
    if reason := why_outdated(state.searches):
        return tag("p.hint.standing", f"This map of {search.entry.label} is outdated. {reason}", role="status")
    text = f"The gap after {dataset.attrs['iterations']} iterations. ★ is the best; click any cell."
    return _status_line(search, f"{text} {state.searches.remeasured(search)}".strip())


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
        status += f"★ α = {number(choice.alpha)} predicts best{' so far' * (not choice.finished)}. "
        status += " ".join([*(choice.notes if choice.finished else ()), "Click to set α."])
    return tag("p.hint.standing", status or "Starting…", role="status")
