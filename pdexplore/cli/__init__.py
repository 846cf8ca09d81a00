"""The command line. Commands import NumPy and the solver only when they run, so that --help answers at once."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from pdexplore import __version__
from pdexplore.cli import benchmark, compare, console, methods, reproduce, serve, solve, sweep, tune
from pdexplore.cli.options import with_problem_options


def make_app() -> typer.Typer:
    """It is made when it is needed, so that it has the flags of every task that is registered by then."""
    app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["--help", "-h"]})
    on_a_problem = (
        with_problem_options(solve.solve, many=True),
        with_problem_options(compare.compare, renews=".nc"),
        with_problem_options(tune.tune),
        with_problem_options(sweep.sweep),
        with_problem_options(benchmark.benchmark, many=True),
    )
    commands: list[Any] = [serve.serve, *on_a_problem, reproduce.reproduce, methods.methods]
    for command in commands:
        app.command()(command)
    app.callback(invoke_without_command=True)(_start)
    return app


def _start(context: typer.Context, version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Watch primal-dual methods race on imaging problems, and tune their step lengths."""
    if version:
        typer.echo(f"pdexplore {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 1 for a failure, 2 for wrong usage and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        # An old terminal or a pipe may lack τ.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.note(str(message))
            return int(make_app()(arguments, prog_name="pdexplore", standalone_mode=False) or 0)
    except (ValueError, OSError, MemoryError) as error:
        ran_out = " ".join(filter(None, ("The memory ran out. Use smaller data, or --float32.", str(error))))
        console.error(ran_out if isinstance(error, MemoryError) else str(error))
        return 1
    except Exception as error:
        # Typer's usage errors have no public base class that all its versions share.
        if not hasattr(error, "format_message"):
            raise
        console.error(f"{error.format_message().rstrip('.')}. See --help.".replace("?.", "?"))
        return 2
