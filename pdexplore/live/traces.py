"""Which runs the live charts show."""

from collections.abc import Sequence

from pdexplore.comparisons.live_run import VALUE
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.state import State
from pdexplore.plots.charts import Trace, on_dual_side
from pdexplore.support.checks import Array

# A value that has grown this much is taken as diverged, long before the run itself gives up.
_GROWTH = 1e3


def traces_of(state: State) -> tuple[list[Trace], list[Trace]]:
    """The ghosts, and the live runs. Runs on a problem that the controls have left are only ghosts."""
    method_list = state.method_list
    past = [(entry, entry.run.table if state.outdated and entry.run else entry.ghost) for entry in method_list.ticked]
    ghosts = [_trace(state, entry, table) for entry, table in past if table is not None and len(table)]
    live = [
        _trace(state, entry, table, [start for start, _ in run.stages[1:] if start])
        for entry, run in method_list.runs
        if not state.outdated and len(table := run.table)
    ]
    return ghosts if method_list.experiment else [], live


def _trace(state: State, entry: MethodEntry, table: Array, changes: Sequence[int] = ()) -> Trace:
    stable = abs(table[-1, VALUE]) <= _GROWTH * max(abs(table[:2, VALUE]))
    experiment = state.method_list.experiment
    dual_side = experiment is not None and on_dual_side([entry.base], experiment.problem)
    return Trace(entry.label, entry.color, table, changes, not stable, dual_side)


def target_progress(state: State) -> str:
    experiment = state.method_list.experiment
    if experiment and not state.outdated and experiment.refining:
        verb = "Refining" if experiment.best_target else "Finding"
        return f"{verb} the target: {experiment.search.fraction_done:.0%}"
    return ""
