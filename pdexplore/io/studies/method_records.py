"""A method as JSON can hold it, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pdexplore.io.studies.placeholders import StoredMethod
from pdexplore.methods.base import Method
from pdexplore.methods.registry import BUILT_IN
from pdexplore.model.problem import Problem


def is_built_in(method: Method) -> bool:
    return type(method) in BUILT_IN.values()


def to_record(method: Method, problem: Problem) -> dict[str, Any]:
    if isinstance(method, StoredMethod):
        return dict(method.record)
    return {
        "class": type(method).__name__,
        "built_in": is_built_in(method),
        "text": repr(method),
        "settings": _plain_settings(method),
        "resolved": _plain_settings(method.resolved(problem)),
        "cautions": method.cautions(problem),
    }


def from_record(record: Mapping[str, Any], problem: Problem) -> Method:
    if not record["built_in"]:
        description = {"class": str(record["class"]), "text": str(record["text"]), "cautions": list(record["cautions"])}
        return StoredMethod(record={**record, **description, "settings": dict(record["settings"])})
    kind = BUILT_IN[record["class"]]
    method, resolved = kind(**record["settings"]), kind(**record["resolved"])
    if kind.parameters().keys() - record["resolved"].keys():
        method, resolved = method._as_released(problem), resolved._as_released(problem)
    # A default may have changed since, and the run must go on as it began.
    return method if method.resolved(problem) == resolved else resolved


def describes(stored: Method, method: Method) -> bool:
    """Whether `stored` is a placeholder for this method, as far as its class name and plain settings tell."""
    given = type(method).__name__, _plain_settings(method)
    return isinstance(stored, StoredMethod) and (stored.record["class"], stored.record["settings"]) == given


def _plain_settings(method: Method) -> dict[str, Any]:
    values = {field.name: getattr(method, field.name) for field in dataclasses.fields(method)}
    return {name: value for name, value in values.items() if isinstance(value, int | float | str | None)}
