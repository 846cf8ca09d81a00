"""The settings as the query of a link. A link holds numbers, labels and names from fixed lists, and nothing else."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from pdexplore import checks
from pdexplore.comparisons.race import unused_label
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.method_list import MOST_METHODS, MethodList
from pdexplore.dashboard.settings import Options, read, read_switch, spelled
from pdexplore.dashboard.setup import BLUR_SIZES, Setup, task_defaults
from pdexplore.dashboard.state import State
from pdexplore.methods.registry import METHODS, PAPER_METHODS

_MOST_REPORTED = 4


@cache
def _linked(kind: type[param.Parameterized]) -> dict[str, param.Parameter]:
    return {name: p for name, p in kind.param.objects().items() if name != "name" and p.precedence != -1}


def query_of(state: State) -> str:
    """Only what differs from the defaults. It is empty where the problem needs the user's own files."""
    setup, entries = state.setup, state.method_list.ticked
    if setup is None or setup.data or setup.mask or setup.taps:
        return ""
    plain = {name: declared.default for name, declared in _linked(Setup).items()} | task_defaults(setup.task)
    plain["blur"] = BLUR_SIZES.get(setup.kernel, plain["blur"])
    pairs = {name: spelled(value) for name in plain if (value := getattr(setup, name)) != plain[name]}
    changed = (name for name in _linked(Options) if getattr(state.options, name) != getattr(Options, name))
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

    def attempt(key: str, act: Callable[[], object]) -> None:
        try:
            act()
        except ValueError as error:
            complaints.append(f"“{key[:40]}”: {error}")

    def take(key: str, text: str) -> None:
        number, _, name = key.partition(".")
        if key in _linked(Setup):
            changes[key] = read(Setup.param[key], text)
        elif key in _linked(Options):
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
    state.propose(Setup().changed(**changes))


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
