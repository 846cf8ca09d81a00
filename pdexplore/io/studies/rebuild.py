"""Making a stored study ready to go on. The kernels check no bounds, so nothing reaches them unless it fits."""

import dataclasses
import math
import warnings
from collections.abc import Mapping

import numpy as np

from pdexplore.comparisons.race import Methods, labelled
from pdexplore.comparisons.study import Study
from pdexplore.io.source import FileWarning
from pdexplore.io.studies.method_records import describes
from pdexplore.io.studies.placeholders import StoredMethod, StoredProblem
from pdexplore.methods.auto.balancing import Auto, plain_iteration
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem, Recipe
from pdexplore.problems.registry import rebuild
from pdexplore.runs.ergodic import ErgodicAverage
from pdexplore.runs.result import Result, Status
from pdexplore.runs.run import check_arguments
from pdexplore.runs.target import Target
from pdexplore.support import memory

_BYTES_PER_POINT = 200


def rebuilt_study(stored: Study, problem: Problem | None, methods: Methods, name: str) -> Study:
    """With the real problem and methods in place of the placeholders, wherever they are to be had."""
    if problem is None:
        problem = _rebuilt_problem(stored, name)
    else:
        check_arguments(problem, Auto())
        if _difference(stored, problem):
            problem = problem.for_any_method().as_released()
        if difference := _difference(stored, problem):
            raise ValueError(f"problem is not the one in {name}: {difference}. Build it as it was then.")
    supplied = {} if methods is None else labelled(problem, methods)
    if unknown := supplied.keys() - stored.results.keys():
        raise ValueError(f"methods has the label {min(unknown)!r}, and {name} has only {list(stored.results)}.")
    results = {}
    for label, result in stored.results.items():
        result = dataclasses.replace(result, problem=problem)
        if label in supplied and isinstance(result.method, StoredMethod):
            result = _with_method(result, supplied[label], label)
        results[label] = _with_fitting_state(result, stored.target, f"{name}: {label}")
    return dataclasses.replace(stored, problem=problem, results=results)


def obstacles(study: Study) -> list[str]:
    """What a loaded study lacks in order to go on, and how to supply it."""
    problem = study.problem
    methods = [f"{label}: {m.obstacle}" for label, m in study.methods.items() if isinstance(m, StoredMethod)]
    return [problem.obstacle, *methods] if isinstance(problem, StoredProblem) else methods


def _rebuilt_problem(stored: Study, name: str) -> Problem:
    """The placeholder stays if the recipe fails or gives another problem, since the curves are still worth seeing."""
    placeholder = stored.problem
    assert isinstance(placeholder, StoredProblem)
    if (recipe := placeholder.recipe()) is None:
        return placeholder
    try:
        _check_size(recipe, placeholder)
        problem = rebuild(recipe)
        if not (difference := _difference(stored, problem)):
            return problem
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, MemoryError) as error:
        difference = str(error).rstrip(".")
    placeholder.obstacle = (
        f"The problem cannot be built as it was saved ({difference}). "
        "The runs can be looked at, but to continue them, use the pdexplore that wrote the file."
    )
    warnings.warn(f"{name}: {placeholder.obstacle}", FileWarning, stacklevel=5)
    return placeholder


def _check_size(recipe: Recipe, placeholder: Problem) -> None:
    """A small recipe must not ask for a huge problem."""
    if tuple(recipe.settings.get("shape", placeholder.shape)) != placeholder.shape:
        raise ValueError("its shape is not the solution's")
    if "kernel" in recipe.arrays:
        f, kernel = placeholder.channels_last(recipe.arrays["f"]), recipe.arrays["kernel"]
        grid = (*(n + 2 * k for n, k in zip(f.shape, kernel.shape, strict=False)), *f.shape[kernel.ndim :])
        memory.require(_BYTES_PER_POINT * math.prod(grid), f.shape)


def _difference(stored: Study, problem: Problem) -> str | None:
    for what in ("shape", "x_shape", "y_shape", "dtype"):
        if (ours := getattr(problem, what)) != (theirs := getattr(stored.problem, what)):
            return f"its {what} is {ours}, not {theirs}"
    tolerance = math.sqrt(np.finfo(problem.dtype).eps)
    if (recipe := problem.recipe()) and "strips" in recipe.settings:
        tolerance = max(tolerance, 1e-6)  # That margin has the rounding of float32, which depends on the processor.
    for result in stored.results.values():
        if result.status != Status.DIVERGED:
            value, floor = problem.measure(result.x, result.y).value, tolerance**2 * abs(result.samples[0].value)
            if not math.isclose(value, result.value, rel_tol=tolerance, abs_tol=floor):
                return f"its value at a saved iterate is {value:.10g}, not {result.value:.10g}"
    return None


def _with_method(result: Result, method: Method, label: str) -> Result:
    if not describes(result.method, method):
        raise ValueError(f"methods has {method!r} for {label}, which was run with {result.method!r}. Give that.")
    stages = tuple((start, method if describes(old, method) else old) for start, old in result.stages)
    return dataclasses.replace(result, stages=stages)


def _with_fitting_state(result: Result, target: Target | None, name: str) -> Result:
    """If the method now keeps other state than the file has, it starts afresh from the saved point."""
    problem, saved = result.problem, result.hidden_state
    if (
        isinstance(problem, StoredProblem)
        or isinstance(result.method, StoredMethod)
        or result.status == Status.DIVERGED
    ):
        return result
    fresh = result.method.start(problem, result.x, result.y).hidden_state()
    ergodic = {}
    if "ergodic_x" in saved and target and target.x is not None:
        fresh |= (ergodic := ErgodicAverage(problem, target).hidden_state())
    # Relaxed methods keep a second point, but only once they have moved.
    second_point = {"x": result.x, "y": result.y} if "x" in saved else {}
    if _fits(saved, fresh | second_point):
        return result
    if isinstance(result.method, Auto):
        plain = plain_iteration(problem, result.x, result.y).hidden_state()
        if not saved.keys() & (fresh.keys() - plain.keys() - ergodic.keys()) and _fits(
            saved, plain | ergodic | second_point
        ):
            return result
    message = f"{name} was saved with other internal state, so it goes on afresh from its last iterate."
    warnings.warn(message, FileWarning, stacklevel=5)
    return dataclasses.replace(result, stages=(*result.stages, (result.iterations, result.method)), hidden_state=fresh)


def _fits(saved: Mapping[str, np.ndarray], wanted: Mapping[str, np.ndarray]) -> bool:
    return all(
        name in saved and (saved[name].shape, saved[name].dtype) == (array.shape, array.dtype)
        for name, array in wanted.items()
    )
