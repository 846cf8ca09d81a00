"""The tabs below the curves. Each is made when it is first opened, and only the open one is kept up to date."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from pdexplore.comparisons.study import rate_notes
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.views import export, guide, pictures, table, tuning
from pdexplore.dashboard.views.curves import Curves
from pdexplore.dashboard.widgets import STRETCH, Widgets, column, row
from pdexplore.live.options import Options
from pdexplore.plots.charts import RATES, STEPS
from pdexplore.runs.metrics import curves


def steps(ui: Widgets) -> list[Any]:
    hint = tag("p.hint", "The steps that each method takes. Not every method has a τ̃.")
    return [ui.text(hint), ui.figures(partial(Curves, ui.state, lambda: STEPS))]


def _rates(ui: Widgets) -> list[Any]:
    state = ui.state

    def hint() -> Any:
        if not state.options.ergodic:
            return tag("p.hint", "The two quantities that the paper's theorems bound. Ticking restarts the runs.")
        if (experiment := state.method_list.experiment) and not experiment.measures_rates:
            lack = "has none" if experiment.target else "is yet to come"
            return tag("p.hint", f"They need the saddle point, and the target {lack}.")
        sound = [(entry, run) for entry, run in state.method_list.runs if len(run.table) and not run.diverged]
        notes = rate_notes({entry.label: curves(run.table, 0.0, None) for entry, run in sound})
        return tag("p.hint", " ".join(["The dashed guide is O(1/N), and the dotted one O(1/N²).", *notes]))

    def figures(ui: Widgets) -> list[Any]:
        return [ui.figures(partial(Curves, state, lambda: RATES))] if state.options.ergodic else []

    switch = row(ui.setting(state.options, "ergodic"), ui.text(hint, min_width=250))
    return [switch, ui.section(lambda: state.options.ergodic, figures, style="fill")]


VIEWS: dict[str, Callable[[Widgets], list[Any]]] = {
    "pictures": pictures.view,
    "table": table.view,
    "steps": steps,
    "rates": _rates,
    "tuning": tuning.view,
    "export": export.view,
    "guide": guide.view,
}


def view(ui: Widgets, wanted: Sequence[Any], *, at_once: bool = False) -> list[Any]:
    """Each of `wanted` is the name of a view, or a user's own title and content."""
    options, titles = ui.state.options, Options.param.tab.titles
    names = [item if isinstance(item, str) else None for item in wanted]
    holders = {name: column(style="stack tab") for name in names if name}
    views: dict[str, Widgets] = {}
    #: The tab that the options named when last seen. A user's own tab has no name there.
    followed = [""]

    def fill(name: str | None) -> None:
        if name in views:
            views[name].refresh()
        elif name:
            views[name] = Widgets(ui.frames, ui.hints)
            holders[name].objects = VIEWS[name](views[name])

    def update() -> None:
        if options.tab != followed[0] and options.tab in names:
            followed[0], tabs.active = options.tab, names.index(options.tab)
        fill(names[tabs.active])

    def opened(place: int) -> None:
        options.tab = followed[0] = names[place] or options.tab

    items = [(titles[item], holders[item]) if isinstance(item, str) else item for item in wanted]
    tabs = ui.make(partial(pn.Tabs, *items), "tabs", "tab", **STRETCH)
    update()
    for name in names if at_once else ():
        fill(name)
    ui.watch(tabs, "active", "tab", opened)
    ui.updates.append(update)
    return [tabs]
