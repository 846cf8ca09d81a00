"""pdexplore methods"""

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from pdexplore.cli import console

if TYPE_CHECKING:
    from pdexplore.methods.parameters import Parameter


def methods(name: Annotated[str | None, Argument(metavar="METHOD", help="Show only this one.")] = None) -> None:
    """List the methods and their parameters."""
    from pdexplore.cli.specs import method_class
    from pdexplore.methods.registry import METHODS

    for kind in [method_class(name)] if name else METHODS.values():
        console.say(f"{kind.__name__}: {kind.summary}")
        if rows := [[key, _default(declared), declared.help] for key, declared in kind.parameters().items()]:
            console.table(["Parameter", "Default", "Meaning"], rows, words=3)
        else:
            console.say("")
    console.say("Set them as in --method DualPenalty:q=0.5,tau0=80x, where x multiplies the unit in brackets.")


def _default(declared: "Parameter") -> str:
    if declared.unit:
        return f"{declared.default:g}x ({declared.unit.symbol})"
    return str(declared.default).lower()
