"""The one writer of results, for Python, the command line, the page and a reopened study."""

import numpy as np
import pandas as pd

from pdexplore.io import storage
from pdexplore.io.exports.text import full_csv, spreadsheet_text
from pdexplore.io.storage import Storage
from pdexplore.model.problem import Problem
from pdexplore.runs.result import Result, solution_to_keep

SUFFIXES = (*storage.SUFFIXES, ".csv")
_BYTES_PER_ROW = 24


def storage_of(problem: Problem) -> Storage:
    """How its file stored the data. One that came from no file is written at full depth."""
    return problem.storage or Storage()


def check_format(problem: Problem, suffix: str) -> None:
    """Raise ValueError unless a file with this extension can hold the problem's solution."""
    if suffix != ".csv":
        storage_of(problem).check(suffix, problem.shape, problem.channel_axis)
    elif len(problem.shape) > 1:
        raise ValueError(f"A .csv file holds a signal or coefficients, not shape {problem.shape}. Use .npy or .tif.")


def file_bytes(problem: Problem, suffix: str, *, floats: bool = False) -> int:
    """About how large the file of its solution will be."""
    if suffix == ".csv":
        return _BYTES_PER_ROW * problem.shape[0]
    is_complex = problem.observed is not None and np.iscomplexobj(problem.observed)
    return storage_of(problem).file_bytes(suffix, problem.shape, is_complex, floats)


def encode_result(result: Result, suffix: str, *, floats: bool = False) -> tuple[bytes, list[str]]:
    """The file's bytes, and what the user should know of them. `floats` keeps a scan's scale, but not its type."""
    check_format(problem := result.problem, suffix)
    if suffix == ".csv":
        return _csv(result).encode(), []
    return storage_of(problem).encode(suffix, solution_to_keep(result), problem.channel_axis, floats=floats)


def _csv(result: Result) -> str:
    if result.problem.has_coefficients:
        return full_csv(result.coefficients.rename(spreadsheet_text), index_label="name")
    return full_csv(pd.Series(result.solution, name="value"), index=False)
