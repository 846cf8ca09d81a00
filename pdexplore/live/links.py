"""The settings as the query of a link. A link holds numbers, labels and names from fixed lists, and nothing else."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, urlencode

from pdexplore.catalogue.option import spelled
from pdexplore.catalogue.registry import linked_options
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.race import unused_label
from pdexplore.live.method_entry import MethodEntry, Stage, new_entries
from pdexplore.live.method_list import MOST_METHODS, checked_label
from pdexplore.live.options import MOST_ITERATIONS, OF_RUNS, OPTIONS, Options, read, read_number, read_switch
from pdexplore.live.state import State
from pdexplore.methods.base import Method
from pdexplore.methods.registry import METHODS, PAPER_METHODS
from pdexplore.support import checks

_MOST_REPORTED = 4
_NOT_OURS = re.compile(r"bokeh-|live\d+$|theme$")


def query_of(state: State) -> str:
    """Only what differs from the defaults. It is empty where no link could bring the problem back."""
    pairs = state.upload_pairs()
    if "file" in pairs:
        return query_for_reload(state)
    if (settings := state.settings) is None or settings.files:
        return ""
    return urlencode(_differences(settings) | _runs(state) | pairs, safe=",:")


def query_for_reload(state: State) -> str:
    """What brings any page back to its settings, when the script that made it runs again."""
    pairs = state.upload_pairs() | {name: spelled(getattr(state.options, name)) for name in OF_RUNS}
    if (settings := state.settings) and not settings.files:
        pairs |= _differences(settings) | {"task": settings["task"]}
    elif state.given and not state.opened_study:
        pairs |= {name: spelled(float(v)) for name, v in state.weights.items() if v != state.given.weights[name]}
    return urlencode(pairs | _runs(state), safe=",:")


def _differences(settings: Settings) -> dict[str, str]:
    return {name: settings.declared(name).spell(value) for name, value in settings.differences().items()}


def _runs(state: State) -> dict[str, str]:
    """A method that was given is named by its place among those."""
    options, method_list, known = state.options, state.method_list, _known(state.given_methods)
    pairs = {name: spelled(v) for name in OPTIONS if (v := getattr(options, name)) != getattr(Options, name)}
    names = {}
    for entry in method_list.entries:
        given = (name for name, (_, method) in known.items() if method is entry.base)
        name = next(given, type(entry.base).__name__)
        is_plain = name in METHODS and not (entry.is_altered or entry.base.settings())
        if name in known and (entry.enabled or not is_plain or entry.label != entry.base.label):
            names[entry] = name
    if list(names.values()) != _usual(state.given_methods):
        pairs["methods"] = ",".join(names.values())
    unaltered = new_entries(known[name] for name in names.values())
    for number, ((entry, name), usual) in enumerate(zip(names.items(), unaltered, strict=True), start=1):
        own = {key: spelled(value) for key, value in entry.multiples.items()}
        own |= {f"until.{stage.until}": _listing(stage.multiples) for stage in entry.earlier}
        if name in METHODS and entry.base.settings():
            own["given"] = _listing(entry.base.settings())
        if entry.label != known[name][0]:
            own["label"] = entry.label
        if entry.color != usual.color:
            own["color"] = entry.color.removeprefix("#")
        own |= ({"pinned": "true"} if entry.pinned else {}) | ({} if entry.enabled else {"ticked": "false"})
        pairs |= {f"{number}.{key}": text for key, text in own.items()}
    return pairs


def _listing(values: Mapping[str, Any]) -> str:
    return ",".join(f"{name}:{spelled(value)}" for name, value in values.items())


def _known(given: Mapping[str, Method]) -> dict[str, tuple[str, Method]]:
    """The labels and methods that a link can name."""
    known = {name: (kind.label, kind()) for name, kind in METHODS.items()}
    return known | {f"@{k}": pair for k, pair in enumerate(given.items())}


def _usual(given: Mapping[str, Method]) -> list[str]:
    return [f"@{k}" for k in range(len(given))] or [kind.__name__ for kind in PAPER_METHODS]


def requested(arguments: Mapping[str, list[bytes]], reload_key: str, linked: bool) -> str:
    """The query that a visitor opened the page with, as far as it is meant for one comparison."""
    pairs = {key: values[-1].decode(errors="replace") for key, values in arguments.items()}
    return pairs.get(reload_key) or (urlencode({k: v for k, v in pairs.items() if not _NOT_OURS.match(k)}) * linked)


class Link:
    """What a query says. Each bad setting makes a complaint, and the others are kept."""

    def __init__(self, pairs: Mapping[str, str], given: Mapping[str, Method]) -> None:
        self.problem: dict[str, Any] = {}
        self.options: dict[str, Any] = {}
        self.complaints: list[str] = []
        listed = self._listed(pairs.get("methods"), given)
        #: By their numbers in the link.
        self.entries = dict(zip(listed, new_entries(listed.values()), strict=True))
        self._labels: dict[MethodEntry, str] = {}
        linked = linked_options()
        for key, text in pairs.items():
            number, _, name = key.partition(".")
            with self.reporting(key):
                if key in linked:
                    self.problem[key] = linked[key].read(text)
                elif key in OPTIONS:
                    self.options[key] = read(Options.param[key], text)
                elif number in self.entries and name:
                    self._set(self.entries[number], name, text)
                elif key != "methods":
                    raise ValueError("There is no such setting.")
        # The labels that it spells out come first, since they may be those that other runs would get.
        for number, entry in self.entries.items():
            entry.label = self._labels.setdefault(entry, unused_label(listed[number][0], self._labels.values()))

    @contextmanager
    def reporting(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.complaints.append(f"“{key[:40]}”: {error}")

    def _listed(self, text: str | None, given: Mapping[str, Method]) -> dict[str, tuple[str, Method]]:
        known, listed = _known(given), {}
        names = _usual(given) if text is None else text.split(",") if text else []
        for number, name in enumerate(names, start=1):
            with self.reporting("methods"):
                if number > MOST_METHODS + len(known):
                    raise ValueError("There are too many.")
                listed[str(number)] = known[checks.choice("A method", name, known)]
        return listed if listed or not names else self._listed(None, given)

    def _set(self, entry: MethodEntry, name: str, text: str) -> None:
        if name == "label":
            self._labels[entry] = checked_label(text, self._labels.values())
        elif name == "color":
            if not re.fullmatch(r"[0-9A-Fa-f]{6}", text):
                raise ValueError("Give six hexadecimal digits.")
            entry.color = f"#{text.upper()}"
        elif name == "pinned":
            entry.pinned = read_switch(name, text)
        elif name == "ticked":
            entry.enabled = read_switch(name, text)
        elif name == "given":
            entry.base = entry.base.replace(**_values(entry, text))
        elif name.startswith("until."):
            until = read_number("The iteration", name.removeprefix("until."), 1, MOST_ITERATIONS, whole=True)
            stages = dict(entry.earlier) | {int(until): _values(entry, text)}
            entry.earlier = tuple(Stage(end, stages[end]) for end in sorted(stages))
        else:
            entry.multiples[name] = entry.read(name, text)


def _values(entry: MethodEntry, listing: str) -> dict[str, Any]:
    parts = (part.partition(":") for part in listing.split(",") if part)
    return {name: entry.read(name, text) for name, _, text in parts}


def pairs_in(query: str) -> dict[str, str]:
    return dict(parse_qsl(query.removeprefix("?"), keep_blank_values=True))


def follow(state: State, query: str) -> None:
    """Take up a link's settings."""
    pairs, lacking = pairs_in(query), []
    kept, file = pairs.pop("kept", None), pairs.pop("file", None)
    try:
        if token := file or kept:
            state.take_uploads(token, use=bool(file))
    except ValueError as error:
        file, lacking = None, [f"“file”: {error}"]
    link = Link(pairs, state.given_methods)
    if complaints := lacking + link.complaints:
        more = f" And {len(complaints) - _MOST_REPORTED} more." * (len(complaints) > _MOST_REPORTED)
        state.notice = f"Part of the link was left out. {' '.join(complaints[:_MOST_REPORTED])}{more}"
    state.options.param.update(link.options)
    state.method_list.replace(list(link.entries.values()), of_paper=not (state.given_methods or "methods" in pairs))
    if file:
        return
    if state.built is None or "task" in pairs:
        state.propose(Settings(link.problem, on_page=True))
    elif weights := {name: link.problem[name] for name in state.weights if link.problem.get(name) is not None}:
        state.reweigh(**weights)
