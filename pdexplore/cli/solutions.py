"""How closely pdexplore solve solves, how much memory that takes, and what it says of the files that it writes."""

import math

from pdexplore.io.results import encode_result
from pdexplore.io.scans import write as scans
from pdexplore.model.problem import Problem
from pdexplore.runs.result import Result, Status

# By then a denoised photograph is within about one 8-bit level of the minimiser.
_PICTURE_TOLERANCE = 1e-4
_LASSO_TOLERANCE = 1e-8
# The solution's copy, its rounded levels and the file.
_BYTES_TO_WRITE = 20


def tolerance(problem: Problem, given: float | None) -> float:
    return given if given is not None else _LASSO_TOLERANCE if problem.has_coefficients else _PICTURE_TOLERANCE


def require_sound(result: Result, label: str) -> None:
    if result.status in (Status.DIVERGED, Status.FAILED):
        raise ValueError(" ".join([f"{label} {result.status}.", *result.notes, "Change the parameters, or use Auto."]))


def needs_iterations(result: Result, tol: float) -> bool:
    """Where rounding is what keeps the gap open, a note of the result already advises float64."""
    return result.status == Status.ITERATION_LIMIT and tol > 0 and not any("float64" in note for note in result.notes)


def job_bytes(problem: Problem) -> float:
    """The memory of the run, and beside it that of the certificate's own point or of writing the result."""
    state = (math.prod(problem.x_shape) + math.prod(problem.y_shape)) * problem.dtype.itemsize
    return problem.working_copies * state + max(state, _BYTES_TO_WRITE * math.prod(problem.shape))


def encoded(suffix: str, result: Result, floats: bool) -> tuple[bytes, list[str]]:
    """And the notes on it."""
    content, notes = encode_result(result, suffix, floats=floats)
    return content, with_remedy(notes, suffix)


def with_remedy(notes: list[str], suffix: str) -> list[str]:
    """A format that could have held the values has clipped them."""
    holds_floats = suffix.startswith((".tif", ".nii", ".npy"))
    return scans.with_remedy(notes, "To keep them, add --floats.") if holds_floats else notes
