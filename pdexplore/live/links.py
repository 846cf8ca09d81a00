"""The settings as the query of a link. A link holds numbers, labels and names from fixed lists, and nothing else."""

import re
import secrets
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, urlencode
from weakref import WeakKeyDictionary

from pdexplore.catalogue.option import spelled
from pdexplore.catalogue.registry import linked_options
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.race import unused_label
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.method_list import MOST_METHODS, MethodList
from pdexplore.live.options import Options, read, read_switch
from pdexplore.live.problem_state import weights_of
from pdexplore.live.state import State
from pdexplore.methods.base import Method
from pdexplore.methods.registry import METHODS, PAPER_METHODS
from pdexplore.support import checks

_MOST_REPORTED = 4
_NOT_OURS = re.compile(r"bokeh-|live\d+$|theme$")
_OPTIONS = [name for name in Options.param if name != "name"]
#: The states that hold users' files, each with the secret by which a page that is reloaded finds it.
_tokens: WeakKeyDictionary[State, str] = WeakKeyDictionary()


def query_of(state: State) -> str:
    """Only what differs from the defaults. It is empty where the problem needs the user's own files."""
    if (settings := state.settings) is None or settings.files:
        return ""
    pairs = {name: settings.declared(name).spell(value) for name, value in settings.differences().items()}
    return urlencode(pairs | _runs(state), safe=",")


def query_for_reload(state: State) -> str:
    """What brings any page back to its settings, when the script that made it runs again."""
    pairs = {name: spelled(getattr(state.options, name)) for name in ("iterations", "every")}
    if (settings := state.settings) and not settings.files:
        pairs |= {name: settings.declared(name).spell(value) for name, value in settings.differences().items()}
        pairs["task"] = settings["task"]
    elif settings or state.opened_study:
        pairs["file"] = _tokens.setdefault(state, secrets.token_urlsafe())
    elif state.given:
        pairs |= {name: spelled(float(v)) for name, v in state.weights.items() if v != weights_of(state.given)[name]}
    return urlencode(pairs | _runs(state), safe=",")


def _runs(state: State) -> dict[str, str]:
    """A method that was given is named by its place among those."""
    entries, given = state.method_list.ticked, list(state.given_methods.items())
    changed = (name for name in _OPTIONS if getattr(state.options, name) != getattr(Options, name))
    pairs = {name: spelled(getattr(state.options, name)) for name in changed}
    places = [next((k for k, (_, method) in enumerate(given) if method is e.base), None) for e in entries]
    names = [type(e.base).__name__ if k is None else f"@{k}" for e, k in zip(entries, places, strict=True)]
    if names != ([f"@{k}" for k in range(len(given))] or [kind.__name__ for kind in PAPER_METHODS]):
        pairs["methods"] = ",".join(names)
    for number, (entry, place) in enumerate(zip(entries, places, strict=True), start=1):
        pairs |= {f"{number}.{name}": spelled(value) for name, value in entry.multiples.items()}
        if entry.label != (entry.base.label if place is None else given[place][0]):
            pairs[f"{number}.label"] = entry.label
        if entry.pinned:
            pairs[f"{number}.pinned"] = "true"
    return pairs


def requested(arguments: Mapping[str, list[bytes]], reload_key: str, linked: bool) -> str:
    """The query that a visitor opened the page with, as far as it is meant for one comparison."""
    pairs = {key: values[-1].decode(errors="replace") for key, values in arguments.items()}
    return pairs.get(reload_key) or (urlencode({k: v for k, v in pairs.items() if not _NOT_OURS.match(k)}) * linked)


def follow(state: State, query: str) -> None:
    """Take up a link's settings. Each bad one is reported, and the others are kept."""
    pairs, complaints = dict(parse_qsl(query.removeprefix("?"), keep_blank_values=True)), []
    changes: dict[str, Any] = {}
    linked, method_list = linked_options(), state.method_list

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
            _set(method_list, entries[number], name, text)
        else:
            raise ValueError("There is no such setting.")

    if "file" in pairs:
        attempt("file", partial(_take_file, state, pairs.pop("file")))
    entries = {str(number): entry for number, entry in enumerate(method_list.ticked, start=1)}
    if (listed := pairs.pop("methods", None)) is not None:
        known = {name: (kind.label, kind()) for name, kind in METHODS.items()}
        known |= {f"@{k}": pair for k, pair in enumerate(state.given_methods.items())}
        methods: dict[str, Method] = {}
        numbers = []
        for number, name in enumerate(listed.split(",")[:MOST_METHODS] if listed else [], start=1):
            attempt("methods", partial(checks.choice, "A method", name, known))
            if name in known:
                methods[unused_label(known[name][0], methods)] = known[name][1]
                numbers.append(str(number))
        if methods or not listed:
            method_list.fill(methods)
            entries = dict(zip(numbers, method_list.entries, strict=False))
    for key, text in pairs.items():
        attempt(key, partial(take, key, text))
    if complaints:
        more = f" And {len(complaints) - _MOST_REPORTED} more." * (len(complaints) > _MOST_REPORTED)
        state.notice = f"Part of the link was left out. {' '.join(complaints[:_MOST_REPORTED])}{more}"
    if state.built is None or "task" in pairs:
        state.propose(Settings(changes, on_page=True))
        return
    for entry in method_list.ticked:
        if entry.multiples or not entry.run:
            method_list.restart(entry)
    if weights := {name: changes[name] for name in state.weights if changes.get(name) is not None}:
        state.reweigh(**weights)


def _take_file(state: State, token: str) -> None:
    earlier = next((other for other, secret in list(_tokens.items()) if secret == token), None)
    if earlier is None or earlier.built is None:
        raise ValueError("The server no longer has your file. Open it again.")
    state.continue_from(earlier)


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
