"""The controls that set the problem. The catalogue says which there are, and this only lays them out."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pdexplore.catalogue.common import DATA, SAMPLE, SIZE, SIZES
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.terms import PRIORS
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.views import files
from pdexplore.dashboard.views.option import control, menu, refusal, symbol
from pdexplore.dashboard.widgets import Widgets, column, row, shown_if
from pdexplore.io.studies.placeholders import StoredProblem
from pdexplore.live.state import State
from pdexplore.support import checks
from pdexplore.support.display import number

_ENTERED = "number", "whole", "numbers", "text", "file"
#: How many times smaller and larger than a given problem's own weight its slider goes.
_REACH = 100


def view(ui: Widgets, *, with_files: bool = True) -> list[Any]:
    state = ui.state
    slow = ui.when(lambda: state.version)

    def content(ui: Widgets) -> list[Any]:
        return _of_settings(ui) if state.settings else _given(ui) if state.given else []

    def switches(ui: Widgets) -> list[Any]:
        if state.settings is None:
            return [ui.button("samples", "Go to the samples", state.leave)] if state.given else []
        return _controls(ui, _offered(state, folded=False), "switch")

    def shape() -> Any:
        return _shape(state, folded=False) or state.given

    def model(ui: Widgets) -> list[Any]:
        options = _offered(state, folded=True)
        return [
            *_controls(ui, options, "choice"),
            *_controls(ui, options, *_ENTERED),
            *_controls(ui, options, "switch"),
        ]

    def fold(ui: Widgets) -> list[Any]:
        key = partial(_shape, state, folded=True)
        return ui.fold("Data term, bounds and more", model, key) if _offered(state, folded=True) else []

    # It is made only once, or a file on its way would be dropped by a change of the problem.
    opener = ui.upload(DATA.name, "Open a file…", css_classes=["last"])
    last = row(
        slow.section(shape, switches, style="row", styles=lambda: {"flex": "1 1 0", "min-width": "0"}),
        opener,
        style="row tight",
    )
    return [
        ui.text(tag("h2", "Problem")),
        slow.section(shape, content),
        slow.bind(last, styles=lambda: shown_if(with_files or state.settings)),
        slow.section(lambda: bool(_offered(state, folded=True)), fold),
        *files.view(ui),
    ]


def _offered(state: State, *, folded: bool) -> list[Option]:
    if (settings := state.settings) is None:
        return []
    offered = [option for option in settings.options if option not in files.OPTIONS and option.offered(settings)]
    if SIZE in offered and SAMPLE not in offered:  # Its menu is also the way back from a file.
        offered.insert(1, SAMPLE)
    return [option for option in offered if (option.group == "Model") == folded]


def _shape(state: State, *, folded: bool) -> list[Any]:
    return files.shape(state, _offered(state, folded=folded))


def _controls(ui: Widgets, options: list[Option], *kinds: str) -> list[Any]:
    return [_control(ui, option) for option in options if option.kind in kinds]


def _of_settings(ui: Widgets) -> list[Any]:
    state, options = ui.state, _offered(ui.state, folded=False)

    def formula() -> Any:
        return tag("p.formula", f"min {state.built.problem.formula}" if state.built else "…")

    def refusals() -> list[Any]:
        both = (*options, *_offered(state, folded=True))
        return [refusal(ui, option.name) for option in both if option.kind in ("choice", "switch")]

    assert state.settings
    roles = [] if state.settings.task.reads_table else state.settings.priors
    own = {role: [option for option in state.settings.term_options(role) if option in options] for role in roles}
    later = [option for role in roles[1:] for option in (state.settings.declared(role), *own[role])]
    first, others = own.get(PRIORS[0], []), [option for option in options if option not in later]
    return [
        column(*_controls(ui, others, "choice"), style="menus"),
        ui.text(lambda: [formula(), refusals()]),
        *_controls(ui, first, *_ENTERED),
        *(widget for role in roles[1:] for widget in _later_prior(ui, role, own[role])),
        _sum(ui, roles) if roles else None,
        *_controls(ui, [option for option in others if option not in first], *_ENTERED),
    ]


def _later_prior(ui: Widgets, role: str, options: list[Option]) -> list[Any]:
    assert ui.state.settings
    prior = ui.state.settings.declared(role)
    heading = row(control(ui, prior), _remover(ui, role, "Remove", aria=f"Remove {prior.label}"), style="row tight")
    return [heading, *(control(ui, option) for option in options if option.kind != "switch")]


def _remover(ui: Widgets, role: str, label: Any, **params: Any) -> Any:
    state: Any = ui.state
    return ui.button(
        f"{role}:remove", label, lambda: state.propose(state.settings.without_prior(role), PRIORS[0]), **params
    )


def _sum(ui: Widgets, roles: list[str]) -> Any:
    state: Any = ui.state

    def add() -> None:
        state.propose(state.settings.with_prior(), PRIORS[0])

    def first() -> str:
        return f"Remove {state.settings.term(PRIORS[0]).title}"

    return row(
        ui.button("prior:add", "Add a prior", add, style="fold plus") if len(roles) < len(PRIORS) else None,
        _remover(ui, PRIORS[0], first, style="fold minus") if len(roles) > 1 else None,
    )


def _control(ui: Widgets, option: Option) -> Any:
    """Two menus have titles that depend on the settings."""
    state: Any = ui.state

    def sizes() -> dict[str, str]:
        return {size: "×".join(map(str, state.settings.shape(size)[::-1])) for size in SIZES}

    def samples() -> dict[str, str]:
        return ({"": "your file"} if state.settings.data else {}) | dict(option.choices or {})

    def choose(name: str) -> None:
        state.propose(state.settings.changed(sample=name, data=None), option.name)

    if option is SIZE:
        return menu(ui, option, sizes, lambda: state.settings[option.name], partial(state.change, option.name))
    if option is SAMPLE:
        return menu(ui, option, samples, lambda: "" if state.settings.data else state.settings[option.name], choose)
    return control(ui, option)


def _given(ui: Widgets) -> list[Any]:
    state = ui.state
    assert state.given

    def facts() -> list[Any]:
        assert state.built
        problem = state.built.problem
        size = " × ".join(map(str, problem.shape))
        return [
            tag("b", problem.title),
            tag("p.hint", f"Size {size}, ‖K‖² ≤ {number(problem.norm_squared)}, γ̄ = {number(problem.convexity)}"),
            tag("p.formula", f"min {problem.formula}"),
            tag("p.note.caution", problem.obstacle) if isinstance(problem, StoredProblem) else None,
        ]

    return [
        ui.text(facts),
        *(_weight(ui, name, own) for name, own in state.given.weights.items()),
    ]


def weights(ui: Widgets, names: Sequence[str]) -> list[Any]:
    """Only these sliders of a given problem."""

    def card(ui: Widgets) -> list[Any]:
        own = ui.state.given.weights if ui.state.given else {}
        return [_weight(ui, name, own[name]) for name in names if name in own]

    return [ui.section(lambda: ui.state.given, card, style="stack card")]


def _weight(ui: Widgets, name: str, own: float) -> Any:
    state = ui.state

    def read(text: str, dragging: bool) -> None:
        if (value := checks.number_in(symbol(name), text, at_least=0)) != state.weights[name]:
            state.reweigh(**{name: value})

    span = (own or 1) / _REACH, (own or 1) * _REACH
    knob = ui.knob(name, symbol(name), lambda: state.weights[name], span, read, log=True)
    caption = ui.text(lambda: [tag("p.unit"), refusal(ui, name)], "text caption", css_classes=["caption"])
    return column(caption, *knob, style="knob", styles={"--symbol": "18px", "--after": "0px"})
