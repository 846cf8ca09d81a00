"""Running several methods on many problems: a sweep whose one axis is the method."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pdexplore.comparisons.race import unused_label
from pdexplore.methods.auto import Auto
from pdexplore.methods.base import Method
from pdexplore.methods.registry import PAPER_METHODS
from pdexplore.model.problem import Problem
from pdexplore.runs.metrics import Sample, curves, without_unused, work_notes
from pdexplore.runs.run import check_arguments, suited
from pdexplore.tuning.arguments import as_dict, as_method
from pdexplore.tuning.cell_runs import CellRuns
from pdexplore.tuning.trials import Tuning

_Maker = Callable[[Problem], Any]
_ENDINGS = {"refused": "does not apply to", "diverged": "diverged on", "failed": "failed on"}


class Benchmarker(CellRuns):
    _doing = "Running the methods"

    def __init__(self, problems: Any, methods: Any, **options: Any) -> None:
        named = dict(as_dict("problems", list(problems) if isinstance(problems, Iterator) else problems))
        for problem in named.values():
            check_arguments(problem, Auto())
        self._makers = _makers(methods, next(iter(named.values())))
        named = {name: suited(p, [make(p) for make in self._makers.values()]) for name, p in named.items()}
        # xarray keeps the name "method" for itself.
        super().__init__(named, {"label": np.array(list(self._makers))}, history=True, **options)
        refusals = {cell: r.method.refusal(self._problems[r.problem_index]) for cell, r in self._requests.items()}
        self._refusals = {cell: reason for cell, reason in refusals.items() if reason}
        for cell in self._refusals:
            self._cells.status[cell] = "refused"
        if len(self._refusals) == self.total:
            raise ValueError(f"None of the methods applies to any of the problems. {self._refusals[0, 0]}")

    @property
    def methods(self) -> dict[str, Method]:
        """As they are on the first problem."""
        return {label: self._requests[0, k].method for k, label in enumerate(self._makers)}

    def method_at(self, values: Mapping[str, Any], problem: int = 0) -> Method:
        method = self._makers[values["label"]](self._problems[problem])
        check_arguments(self._problems[problem], method)
        return method

    def _methods_identity(self) -> dict[str, Any]:
        problems = range(len(self._problems))
        made = [(label, [repr(self.method_at({"label": label}, k)) for k in problems]) for label in self._makers]
        return {"methods": made}

    def status(self) -> pd.DataFrame:
        """A row for each problem, and a column for each method."""
        names, labels = (pd.Index(axis.tolist()) for axis in self._cells.coords.values())
        return pd.DataFrame(self._cells.status, names.rename("problem"), labels.rename("method"))

    def history(self) -> pd.DataFrame:
        cells, status, frames = self._cells, self.status(), []
        for k, m in np.ndindex(status.shape):
            if len(samples := cells.samples((k, m))):
                columns = without_unused(curves(samples, cells.bounds[k], cells.optima[k]))
                frames.append(pd.DataFrame({"problem": status.index[k], "method": status.columns[m], **columns}))
        if not frames:
            return pd.DataFrame(columns=["problem", "method", *curves(np.zeros(len(Sample._fields)), 0.0, None)])
        return pd.concat(frames, ignore_index=True)

    def notes(self) -> list[str]:
        cells, notes, count = self._cells, [], len(self._problems)
        if self.done < self.total:
            notes.append(f"{self.total - self.done} of the {self.total} runs have not ended, and count as missing.")
        causes = cells.failures | self._refusals
        for m, label in enumerate(self._makers):
            for status, verb in _ENDINGS.items():
                if places := np.flatnonzero(cells.status[:, m] == status).tolist():
                    cause = causes.get((places[0], m), "")
                    notes.append(f"{label} {verb} {len(places)} of the {count} problems. {cause}".strip())
        for k, problem in enumerate(self._problems):
            ran = {label: rows for m, label in enumerate(self._makers) if len(rows := cells.samples((k, m)))}
            ends = {label: Sample(*rows[-1]) for label, rows in ran.items()}
            notes += work_notes(ends, "applications")
            if not any(note.startswith("The seconds") for note in notes):
                notes += work_notes(ends, "seconds")
            for m, label in enumerate(self._makers):
                if label in ends and np.isnan(ends[label].gap_base) and cells.status[k, m] == "finished":
                    notes.append(f"{label} has no dual point, and so no gap. Judge it by suboptimality or target_db.")
                cautions = self._requests[k, m].method.cautions(problem) if label in ran else []
                notes += [f"{label}: {caution}" for caution in cautions if not _is_told(label, notes)]
        return list(dict.fromkeys(notes))


def _is_told(label: str, notes: Iterable[str]) -> bool:
    """A caution's numbers differ from problem to problem, and one is enough."""
    return any(note.startswith(f"{label}: ") for note in notes)


def _makers(methods: Any, first: Problem) -> dict[str, _Maker]:
    """By label, what gives the method for a problem."""
    methods = [*PAPER_METHODS, Auto] if methods is None else methods
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    makers: dict[str, _Maker] = {}
    for label, given in methods.items() if isinstance(methods, Mapping) else [(None, one) for one in methods]:
        make = _maker(as_method(given))
        check_arguments(first, method := make(first))
        own = method.label + " (tuned)" * isinstance(given, Tuning)
        makers[unused_label(own if label is None else str(label), makers)] = make
    if not makers:
        raise ValueError("methods is empty. Give at least one, for example {'PDHGM': pdx.PDHGM()}.")
    return makers


def _maker(given: Any) -> _Maker:
    if isinstance(given, Tuning):
        return given.best_for
    return given if callable(given) else lambda _: given
