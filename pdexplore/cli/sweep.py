"""pdexplore sweep"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.cluster import client_of
from pdexplore.cli.options import (
    Every,
    Force,
    MethodName,
    ProblemOptions,
    Scheduler,
    WithTarget,
    Workers,
)
from pdexplore.cli.outputs import Outputs, write_text

if TYPE_CHECKING:
    from pandas import DataFrame

    from pdexplore.tuning.cell_runs import CellRuns

_SHOWN = 10
_Work = TypeVar("_Work", bound="CellRuns")


def sweep(
    options: ProblemOptions,
    grid: Annotated[
        list[str],
        Option(
            "--grid", "-g", metavar="AXIS", help="Values, q=0.5,1; or first, last and count, tau0=1x:100x:5. Repeat it."
        ),
    ],
    method: MethodName = "DualPenalty",
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv file; or an .nc file, from which the same sweep goes on if run again.",
        ),
    ] = None,
    iterations: Annotated[int, Option(min=1, metavar="N", help="How many each cell makes.")] = 200,
    every: Every = 10,
    history: Annotated[bool, Option("--history", help="Keep every cell's curves in the .nc file.")] = False,
    target: WithTarget = True,
    scheduler: Scheduler = None,
    workers: Workers = None,
    force: Force = False,
) -> None:
    """Run a method at every point of a grid of its parameters."""
    from pdexplore.cli.inputs import read_input
    from pdexplore.cli.specs import parse_grid, parse_method
    from pdexplore.io.exports.text import full_csv
    from pdexplore.tuning.sweeps import Sweeper

    store, tables = store_and_outputs(output, [".csv"], force)
    spec = parse_method(method)
    axes, multiples = parse_grid(type(spec.method), grid)
    problem = read_input(options).problem
    with client_of(scheduler) as client, console.stoppable() as stop:
        settings: dict[str, Any] = {"iterations": iterations, "every": every, "multiples": multiples}
        settings |= {"history": history, "target": target, "workers": workers, "client": client}
        sweeper = run_into(store, partial(Sweeper, problem, spec.on(problem), axes, **settings), force, stop)
        dataset = sweeper.result().drop_dims("iteration", errors="ignore").drop_vars("bound")
        cells = dataset.to_dataframe().reset_index()
        _tell(cells, {name: "x" * bool(multiples and spec.method.parameters()[name].unit) for name in axes})
        if store:
            console.say(f"Wrote {store}")
        tables.write(lambda path: write_text(path, full_csv(cells, index=False)))


def store_and_outputs(output: list[Path] | None, suffixes: Sequence[str], force: bool) -> tuple[Path | None, Outputs]:
    """The .nc file that the work goes on from, and the other files."""
    stores = [path for path in output or [] if path.suffix.lower() == ".nc"]
    if len(stores) > 1:
        raise ValueError("--output names several .nc files. Give one.")
    # The work itself refuses an .nc file that holds anything else.
    Outputs(stores, [".nc"], force=True)
    others = Outputs([path for path in output or [] if path not in stores], [*suffixes, ".nc"], force)
    return next(iter(stores), None), others


def run_into(store: Path | None, make: Callable[..., _Work], force: bool, stop: Event) -> _Work:
    """`make` takes the `path`."""
    from pdexplore.tuning.progress import run_with_progress

    if store and force:
        make()  # The file goes only once the arguments are known to be good.
        store.unlink(missing_ok=True)
    run_with_progress(work := make(path=store), None, stop)
    return work


def _tell(cells: "DataFrame", marks: dict[str, str]) -> None:
    """`marks` follow the values of each axis."""
    best = cells[cells["status"] == "finished"].nsmallest(_SHOWN, "gap_db").dropna(axis="columns", how="all")
    forms = {name: "{}" if cells[name].dtype == bool else "{:.4g}" + mark for name, mark in marks.items()}
    forms |= {"gap_db": "{:.1f}", "target_db": "{:.1f}", "value": "{:.8g}"}
    if not best.empty:
        shown = [name for name in forms if name in best]
        console.table(shown, zip(*(map(forms[name].format, best[name]) for name in shown), strict=True), words=0)
    counts = ", ".join(f"{count} {status}" for status, count in cells["status"].value_counts().items())
    console.say(f"Cells: {counts}." + f" The {len(best)} with the lowest gap are shown." * (0 < len(best) < len(cells)))
