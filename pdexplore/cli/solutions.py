"""One run's solution, as the bytes of a file that is written as its input was."""

import pandas as pd

from pdexplore.catalogue.building import Built
from pdexplore.io import storage
from pdexplore.io.exports.text import full_csv, spreadsheet_text
from pdexplore.model.problem import Problem
from pdexplore.problems.lasso.task import Lasso
from pdexplore.runs.result import Result, solution_to_keep

SUFFIXES = (*storage.SUFFIXES, ".csv")
# By then a denoised photograph is within about one 8-bit level of the minimiser.
_PICTURE_TOLERANCE = 1e-4
_LASSO_TOLERANCE = 1e-8


def tolerance(problem: Problem, given: float | None) -> float:
    return given if given is not None else _LASSO_TOLERANCE if isinstance(problem, Lasso) else _PICTURE_TOLERANCE


def check_format(suffix: str, built: Built) -> None:
    problem = built.problem
    if suffix != ".csv":
        built.storage.check(suffix, problem.shape, problem.channel_axis)
    elif len(problem.shape) > 1:
        raise ValueError(f"A .csv file holds a signal or coefficients, not shape {problem.shape}. Use .npy or .tif.")


def encoded(suffix: str, result: Result, built: Built, floats: bool) -> tuple[bytes, list[str]]:
    """And the notes on it."""
    if suffix == ".csv":
        return _csv(result).encode(), []
    solution, axis = solution_to_keep(result), result.problem.channel_axis
    content, notes = built.storage.encode(suffix, solution, axis, floats=floats)
    return content, with_remedy(notes, suffix)


def with_remedy(notes: list[str], suffix: str) -> list[str]:
    """A format that could have held the values has clipped them."""
    holds_floats = suffix.startswith((".tif", ".nii", ".npy"))
    return [f"{note} To keep them, add --floats." if holds_floats else note for note in notes]


def _csv(result: Result) -> str:
    if isinstance(result.problem, Lasso):
        return full_csv(result.coefficients.rename(spreadsheet_text), index_label="name")
    return full_csv(pd.Series(result.solution, name="value"), index=False)
