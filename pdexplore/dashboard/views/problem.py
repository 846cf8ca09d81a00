"""The controls that set the problem. The catalogue says which there are, and this only lays them out."""

from functools import partial
from typing import Any

from pdexplore.catalogue.common import DATA, SAMPLE, SIZE, SIZES
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.settings import Settings
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, number, tag
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views import files
from pdexplore.dashboard.views.controls import control
from pdexplore.io.studies.placeholders import StoredProblem


def view(form: Form, state: State) -> list[Any]:
    settings, heading = state.settings, tag("h2", "Problem")
    if settings is None:
        return [heading, _given(form, state)]
    offered = [option for option in settings.options if option not in files.OPTIONS and option.offered(settings)]
    if SIZE in offered and SAMPLE not in offered:  # Its menu is also the way back from a file.
        offered.insert(1, SAMPLE)
    model, plain = ([option for option in offered if (option.group == "Model") == folded] for folded in (True, False))

    def controls(options: list[Option], *kinds: str) -> list[Html]:
        return [_control(form, state, settings, option) for option in options if option.kind in kinds]

    entered = "number", "whole", "numbers", "text", "file"
    more = [controls(model, "choice"), tag("div", controls(model, *entered)), tag("div.row", controls(model, "switch"))]
    return [
        heading,
        tag("div.grid", controls(plain, "choice")),
        tag("p.formula.line", "…" if state.outdated or not state.built else f"min {state.built.problem.formula}"),
        tag("div", controls(plain, *entered)),
        tag("div.row", controls(plain, "switch"), form.upload(DATA.name, "Open a file…")),
        tag("details.model", tag("summary", "Data term, bounds and spacing"), more) if model else None,
        files.view(form, state, settings),
    ]


def _control(form: Form, state: State, settings: Settings, option: Option) -> Html:
    """Two menus have titles that depend on the settings."""
    if option is SIZE:
        sizes = {size: "×".join(map(str, settings.shape(size)[::-1])) for size in SIZES}
        return form.select(option.name, option.label, sizes, settings[option.name], partial(state.change, option.name))
    if option is SAMPLE and settings.data:

        def choose(name: str) -> None:
            if name:
                state.propose(settings.changed(sample=name, data=None), option.name)

        return form.select(option.name, option.label, {"": "your file", **(option.choices or {})}, "", choose)
    return control(form, state, settings, option)


def _given(form: Form, state: State) -> list[Any]:
    if state.built is None:
        return []
    problem = state.built.problem
    size = " × ".join(map(str, problem.shape))
    facts = f"Size {size}, ‖K‖² ≤ {number(problem.norm_squared)}, γ̄ = {number(problem.convexity)}"
    return [
        tag("b", problem.title),
        tag("p.hint", facts),
        tag("p.formula", f"min {problem.formula}"),
        tag("p.note.caution", problem.obstacle) if isinstance(problem, StoredProblem) else None,
        tag("div.row", form.button("samples", "Go to the samples", state.leave), form.upload("data", "Open a file…")),
        files.view(form, state, None),
    ]
