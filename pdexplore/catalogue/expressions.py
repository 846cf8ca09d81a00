"""Values that know the Python that gives them, so that a script is always what was really run."""

from typing import Any, NamedTuple

import pdexplore as pdx


class Expression(NamedTuple):
    value: Any
    #: Empty if it comes from a file.
    source: str = ""


def call(function: str | type, *arguments: Any, **options: Any) -> Expression:
    """Call one of pdexplore's public functions, by name, or a user's class; and write the call down."""
    given = {key: _expression(value) for key, value in (*enumerate(arguments), *options.items())}
    name, called = (
        (f"pdx.{function}", getattr(pdx, function)) if isinstance(function, str) else (function.__name__, function)
    )
    value = called(*(given[k].value for k in range(len(arguments))), **{key: given[key].value for key in options})
    written = (part.source if isinstance(key, int) else f"{key}={part.source}" for key, part in given.items())
    return Expression(value, f"{name}({', '.join(written)})")


def value_of(argument: Any) -> Any:
    return _expression(argument).value


def _expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    return Expression(value, "" if hasattr(value, "shape") else repr(value))
