"""The run controls, and the choice of the axes."""

from functools import partial
from typing import Any

from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.widgets import Widgets, row
from pdexplore.live.options import Options, read

_ICONS = {"Run": 'path("M3 1.5 11 6 3 10.5z")', "Pause": 'path("M2.5 2h2.5v8H2.5zM7 2h2.5v8H7z")'}


def view(ui: Widgets) -> list[Any]:
    state = ui.state
    method_list, options = state.method_list, state.options

    def word() -> str:
        return "Pause" if method_list.running and (method_list.unfinished or state.outdated) else "Run"

    def run() -> None:
        method_list.pause() if word() == "Pause" else method_list.resume()

    def progress() -> Any:
        bar = tag("i", style=f"width:{100 * min(state.reached / options.iterations, 1):.0f}%")
        return tag("p.meter", tag("span", bar), tag("output.reached", state.reached, aria_live="off"))

    def limit(text: str) -> None:
        if (wanted := read(Options.param.iterations, text)) < (least := method_list.least_limit):
            raise ValueError(f"The study's runs have made {least:,} iterations already. Reset them to go less far.")
        options.iterations = wanted

    def travel(name: str, keys: str, is_possible: Any) -> Any:
        label, style = name.capitalize(), "button arrow"
        return ui.when(lambda: state.version).button(
            name,
            label,
            getattr(state, name),
            f"{label} ({keys})",
            disabled=lambda: not is_possible(state.moment()),
            style=style,
        )

    def menu(name: str) -> Any:
        """As buttons, the choices would not fit on one line of a laptop."""
        declared, value, act = Options.param[name], partial(getattr, options, name), partial(setattr, options, name)
        return ui.select(name, str(declared.label), declared.titles, value, act, width=None)

    ui.hints["Run"] = "Go on. At the limit, go as far again"
    return [
        ui.button("run", word, run, style="button primary run", styles=lambda: {"--icon": _ICONS[word()]}),
        ui.button(
            "step", "Step", method_list.step, "Go to the next measurement", disabled=lambda: not method_list.unfinished
        ),
        ui.button("reset", "Reset", method_list.reset, "Start every run that is not pinned again"),
        travel("undo", "Ctrl+Z", state.history.can_undo),
        travel("redo", "Ctrl+Shift+Z", state.history.can_redo),
        ui.text(progress, css_classes=["meter"]),
        ui.box(
            "iterations",
            "of",
            lambda: str(options.iterations),
            limit,
            "field short",
            aria="Limit of iterations",
            css_classes=["limit"],
        ),
        ui.text(lambda: ui.refusal("iterations"), css_classes=["refusal"]),
        row(menu("x"), ui.setting(options, "log_x"), menu("value"), css_classes=["axes"], sizing_mode=None),
    ]
