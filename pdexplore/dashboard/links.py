"""The settings as the query of a link. A link holds numbers, labels and names from fixed lists, and nothing else."""

from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, urlencode

from pdexplore import checks
from pdexplore.catalogue.option import spelled
from pdexplore.catalogue.registry import linked_options
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.race import unused_label
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.method_list import MOST_METHODS, MethodList
from pdexplore.dashboard.options import Options, read, read_switch
from pdexplore.dashboard.state import State
from pdexplore.methods.registry import METHODS, PAPER_METHODS

_MOST_REPORTED = 4
_OPTIONS = [name for name in Options.param if name != "name"]


def query_of(state: State) -> str:
    """Only what differs from the defaults. It is empty where the problem needs the user's own files."""
    settings, entries = state.settings, state.method_list.ticked
    if settings is None or settings.files:
        return ""
    pairs = {name: settings.declared(name).spell(value) for name, value in settings.differences().items()}
    changed = (name for name in _OPTIONS if getattr(state.options, name) != getattr(Options, name))
    pairs |= {name: spelled(getattr(state.options, name)) for name in changed}
    if [type(entry.base) for entry in entries] != list(PAPER_METHODS):
        pairs["methods"] = ",".join(type(entry.base).__name__ for entry in entries)
    for number, entry in enumerate(entries, start=1):
        pairs |= {f"{number}.{name}": spelled(value) for name, value in entry.multiples.items()}
        if entry.label != entry.base.label:
            pairs[f"{number}.label"] = entry.label
        if entry.pinned:
            pairs[f"{number}.pinned"] = "true"
    return urlencode(pairs, safe=",")


def follow(state: State, query: str) -> None:
    """Take up a link's settings. Each bad one is reported, and the others are kept."""
    pairs, complaints = dict(parse_qsl(query.removeprefix("?"), keep_blank_values=True)), []
    changes: dict[str, Any] = {}
    linked = linked_options()

    def attempt(key: str, act: Callable[[], object]) -> None:
        try:
            act()
        except ValueError as error:
            complaints.append(f"“{key[:40]}”: {error}")

    def take(key: str, text: str) -> None:
        number, _, name = key.partition(".")
        if key in linked:
            changes[key] = linked[key].read(text)
        elif key in _OPTIONS:
            setattr(state.options, key, read(Options.param[key], text))
        elif number in entries and name:
            _set(state.method_list, entries[number], name, text)
        else:
            raise ValueError("There is no such setting.")

    entries = {str(number): entry for number, entry in enumerate(state.method_list.ticked, start=1)}
    if (listed := pairs.pop("methods", None)) is not None:
        names = listed.split(",")[:MOST_METHODS] if listed else []
        labels: dict[str, str] = {}
        for number, name in enumerate(names, start=1):
            attempt("methods", partial(checks.choice, "A method", name, METHODS))
            if name in METHODS:
                labels[unused_label(METHODS[name].label, labels)] = str(number)
        if labels or not names:
            state.method_list.fill({label: METHODS[names[int(number) - 1]]() for label, number in labels.items()})
            entries = dict(zip(labels.values(), state.method_list.entries, strict=False))
    for key, text in pairs.items():
        attempt(key, partial(take, key, text))
    if complaints:
        more = f" And {len(complaints) - _MOST_REPORTED} more." * (len(complaints) > _MOST_REPORTED)
        state.notice = f"Part of the link was left out. {' '.join(complaints[:_MOST_REPORTED])}{more}"
    state.propose(Settings(changes, on_page=True))


def _set(method_list: MethodList, entry: MethodEntry, name: str, text: str) -> None:
    if name == "label":
        method_list.rename(entry, text)
    elif name == "pinned":
        entry.pinned = read_switch(name, text)
    else:
        checks.choice("The parameter", name, entry.base.parameters())
        value = entry.read(name, text)
        entry.base.replace(**{name: value})
        entry.multiples[name] = value
