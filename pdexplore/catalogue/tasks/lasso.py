"""Lasso, on a table."""

from typing import Any

import pdexplore as pdx
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.task import Task
from pdexplore.catalogue.terms import ALPHA

_PREPARATION: dict[str, Any] = {"group": "Lasso tables", "applies": lambda settings: settings.measured}


def _build(table: Any, **options: Any) -> Any:
    from pdexplore.problems.lasso.task import with_notes

    return with_notes(pdx.lasso(table.features, table.response, names=table.names, **options), table.changes)


def _demo(alpha: float | None = None, *, noise: float, seed: int) -> Any:
    from pdexplore.problems.simulation import sparse_regression

    A, b, truth = sparse_regression(noise, seed)
    return pdx.lasso(A, b, alpha, truth=truth)


LASSO = Task(
    "lasso",
    "Lasso",
    _build,
    options=[
        ALPHA,
        Option("standardize", "Penalise the columns in their own units.", True, label="Standardise", **_PREPARATION),
        Option("intercept", "Fit no constant.", True, **_PREPARATION),
    ],
    defaults={"noise": 0.5},
    demo=_demo,
    reads_table=True,
)
