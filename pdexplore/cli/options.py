"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pdexplore.catalogue import option as catalogue
from pdexplore.catalogue.common import DATA
from pdexplore.catalogue.registry import all_options
from pdexplore.cli.outputs import spare_inputs

#: The catalogue's options that were given, by name.
ProblemOptions = dict[str, Any]

_TYPES: dict[Any, Any] = {"number": float, "whole": int, "file": Path, "files": list[Path], "texts": list[str]}
_PLACEHOLDERS = {"number": "NUMBER", "whole": "N", "file": "FILE", "numbers": "A,B", "texts": "NAME"}

METHOD_HELP = "Such as DualPenalty:q=0.5,tau0=80x. 'pdexplore methods' lists them."
MethodName = Annotated[str, Option("--method", "-m", metavar="METHOD", help=METHOD_HELP)]
Every = Annotated[int, Option(min=1, metavar="N", help="Iterations between measurements.")]
Force = Annotated[bool, Option("--force", help="Overwrite files that exist.")]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="Threads to use. By default, one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
WithTarget = Annotated[bool, Option(help="First compute a near-exact solution, to measure distances from.")]


def flag_of(name: str) -> str:
    return next(iter(all_options()[name].flags or ()), name)


def with_problem_options(command: Callable[..., None], *, many: bool = False, renews: str = "") -> Callable[..., None]:
    """Spread the command's first parameter, the `ProblemOptions`, into the separate ones that Typer needs.

    With `many`, its data is a list of files. It `renews` a file with that extension, which may then be its own output.
    """
    shared = {name: option for name, option in all_options().items() if option.flags or option is DATA}
    own = [p.replace(kind=p.KEYWORD_ONLY) for p in list(inspect.signature(command).parameters.values())[1:]]
    parameters = [*own, *(_parameter(option, many) for option in shared.values())]

    @functools.wraps(command)
    def spread(**arguments: Any) -> None:
        given = {}
        for name, option in shared.items():
            value = arguments.pop(_parameter_name(option))
            if value is not None and value is not False and value != []:
                given[name] = value if option.flag_sets is catalogue.UNSET else option.flag_sets
        spare_inputs((path for path in arguments["output"] or () if path.suffix.lower() != renews), given.values())
        command(given, **arguments)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def _parameter_name(option: catalogue.Option) -> str:
    return "file" if option is DATA else option.name


def _parameter(option: catalogue.Option, many: bool) -> inspect.Parameter:
    is_flag, text = option.flag_sets is not catalogue.UNSET, option.help
    kind = "text" if option.expand else str(option.kind)
    if option.choices and not option.expand:
        text = f"{text} One of: {', '.join(option.choices)}."
    if option is DATA:
        kind, declaration = "files" if many else kind, Argument(metavar="[FILE]..." if many else "FILE", help=text)
    else:
        metavar = None if is_flag else _PLACEHOLDERS.get(kind, "TEXT")
        declaration = Option(
            *option.flags or (),
            help=text,
            metavar=metavar,
            rich_help_panel=option.group,
            show_default=False,
            hidden=not option.listed,
        )
    annotation = Annotated[bool if is_flag else _TYPES.get(kind, str) | None, declaration]  # type: ignore[valid-type]
    default = False if is_flag else None
    return inspect.Parameter(
        _parameter_name(option), inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
