"""From settings to the objective's terms and bounds, and back to the values that the problem chose for them."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdexplore.catalogue.expressions import Expression, call
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings, Spelling
from pdexplore.catalogue.terms import number_of
from pdexplore.support import checks
from pdexplore.support.checks import Array


class DataGrid(NamedTuple):
    """What the terms must know of the data."""

    #: Takes the part that is in use from a file's array.
    cut: Callable[[Array], Array] = np.asarray
    #: The names of its axes, if it has any.
    axes: Sequence[Any] = ()
    #: A demo's clean picture.
    truth: Expression | None = None


_WHOLE = DataGrid()


def regulariser_of(settings: Settings, grid: DataGrid = _WHOLE) -> Expression:
    first, *others = (term_of(settings, role, grid) for role in settings.priors)
    source = " + ".join(prior.source for prior in (first, *others))
    return Expression(sum((prior.value for prior in others), first.value), source)


def term_of(settings: Settings, role: str, grid: DataGrid = _WHOLE) -> Expression:
    term, name = settings.term(role), settings[role]
    values = {term.keyword(o): settings[o.name] for o in settings.term_options(role) if settings[o.name] != o.default}
    if term.outside is None and "axes" in values:
        values["axes"] = _axes(values["axes"], grid.axes)
    if term.outside is None and (scale := values.pop("alpha_map", None)):
        shares = grid.cut(scale.array() / 255 if scale.kind == "image" else scale.array())
        values |= {weight: values.get(weight, 1.0) * shares for weight in {"alpha"} | values.keys() & {"beta"}}
    if _lacks_guide(settings, role):
        if grid.truth is None:  # The page goes on, so that it can ask for the guide.
            name, values = "TV", {key: value for key, value in values.items() if key != "eta"}
        else:
            values["guide"] = grid.truth
    arguments = {key: grid.cut(v.array()) if isinstance(v, InputFile) else v for key, v in values.items()}
    return call(term.outside or name, **arguments)


def bounds_of(settings: Settings, grid: DataGrid = _WHOLE) -> Any:
    """A map takes the place of its side's number."""
    maps, bounds = [settings.files.get(name) for name in ("lower_map", "upper_map")], settings["bounds"]
    if not any(maps) or not (bounds is None or (isinstance(bounds, Sequence) and len(bounds) == 2)):
        return bounds
    sides = zip(maps, bounds or (None, None), strict=True)
    return tuple(grid.cut(file.array(as_stored=settings.counted)) if file else number for file, number in sides)


def missing_guide(settings: Settings, spell: Spelling) -> str | None:
    role = next((role for role in settings.priors if _lacks_guide(settings, role)), None)
    return role and f"Directional TV needs a picture with the same edges, as {spell('guide' + number_of(role))}."


def chosen_values(settings: Settings, problem: Any) -> dict[str, float]:
    """For each option that a problem can choose, the value with which it would be built again."""
    if settings.task.reads_table:
        return dict(problem.weights)
    if (objective := getattr(problem, "objective", None)) is None:  # A user's task may build any problem.
        return {}
    values, priors = {}, zip(settings.priors, objective.regulariser.terms, strict=False)
    for role, term in (*priors, ("fidelity", objective.misfit.given)):
        for option in (option for option in settings.term_options(role) if option.automatic):
            value: Any = getattr(term, settings.term(role).keyword(option), None)
            if np.ndim(value):  # The option multiplies a map. β follows α if it is left open.
                value = settings[option.name] or (1.0 if option.name.startswith("alpha") else None)
            if value is not None:
                values[option.name] = float(value)
    return values


def _lacks_guide(settings: Settings, role: str) -> bool:
    term = settings.term(role)
    return term.outside is None and any(term.keyword(o) == "guide" and not settings[o.name] for o in term.options)


def _axes(given: Any, names: Sequence[Any]) -> Any:
    """The problem gets a bare array, so the names that a scan gives its axes become numbers here."""
    words = re.findall(r"[^\s,()]+", given) if isinstance(given, str) else np.ravel(given).tolist()
    axes = []
    for word in map(str, words):
        if re.fullmatch(r"-?\d+", word):
            axes.append(int(word))
        elif not names:
            raise ValueError(f"The data has no axis called {word!r}. Give the axes by number, from 0.")
        else:
            axes.append(list(names).index(checks.choice("An axis", word, names)))
    return tuple(axes) or None
