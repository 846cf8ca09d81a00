"""Where each part of a study goes in its file. Every later release must read this layout."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pdexplore import __version__
from pdexplore.comparisons.study import Study
from pdexplore.io.studies.method_records import to_record
from pdexplore.io.studies.placeholders import FACTS
from pdexplore.model.problem import Problem
from pdexplore.runs.metrics import Sample, curves
from pdexplore.runs.result import Result
from pdexplore.runs.target import Target
from pdexplore.support.checks import Array

FORMAT, VERSION = "pdexplore study", 2
TARGET_FACTS: dict[str, type] = {"value": float, "iterations": int, "relative_gap": float, "drift_db": float}
_SPACE = {1: ("position",), 2: ("row", "column"), 3: ("slice", "row", "column")}


def to_groups(study: Study) -> dict[str, xr.Dataset]:
    groups = {"/": _root(study), "/problem": _problem(study.problem)}
    if recipe := study.problem.recipe():
        attributes = {"kind": recipe.kind, "settings": json.dumps(dict(recipe.settings))}
        groups["/recipe"] = _dataset(recipe.arrays, attributes)
    if study.target:
        groups["/target"] = _target(study.target, study.problem)
    for index, (label, result) in enumerate(study.results.items()):
        groups[f"/runs/{index}"] = _run(label, result)
        groups[f"/runs/{index}/hidden_state"] = _dataset(result.hidden_state, {}, prefix="hidden_")
    return groups


def _root(study: Study) -> xr.Dataset:
    """What a reader without pdexplore wants: the histories, padded with NaN, and the solutions."""
    results, optimum = study.results.values(), study.target.value if study.target else None
    shape = len(results), max(len(result.samples) for result in results)
    columns: dict[str, Array] = {}
    for row, result in enumerate(results):
        samples = np.array(list(result.samples), float)
        recorded = dict(zip(Sample._fields, samples.T, strict=True))
        for name, values in (curves(samples, study.bound, optimum) | recorded).items():
            columns.setdefault(name, np.full(shape, np.nan))[row, : len(values)] = values
    # A dimension called "method" would clash with the argument of that name in xarray's `sel`.
    variables: dict[str, Any] = {name: (("label", "sample"), values) for name, values in columns.items()}
    variables["solution"] = ("label", *_axes(study.problem)), np.stack([result.solution for result in results])
    labels = [label.replace("\0", " ").encode(errors="replace").decode() for label in study.results]
    attributes = {"format": FORMAT, "format_version": VERSION, "written_by": f"pdexplore {__version__}"}
    attributes |= {"title": study.problem.title, "formula": study.problem.formula, "every": study.every}
    attributes |= {"bound": float(study.bound), "bound_rule": str(study.rule)}
    return xr.Dataset(variables, {"label": labels}, attributes)


def _problem(problem: Problem) -> xr.Dataset:
    facts = {name: None if (fact := getattr(problem, name)) is None else kind(fact) for name, kind in FACTS.items()}
    facts |= {"channel_axis": problem.channel_axis, "step_scale": float(problem.step_scale)}
    facts["data_range"] = problem.data_range
    facts["dual_side"] = (side := problem.dual_side) and side._asdict()
    pictures = {"observed": problem.observed, "truth": problem.truth}
    variables = {name: (_axes(problem), array) for name, array in pictures.items() if array is not None}
    storage = {"storage": json.dumps(problem.storage.record())} if problem.storage else {}
    return xr.Dataset(variables, attrs={"facts": json.dumps(facts), **storage})


def _target(target: Target, problem: Problem) -> xr.Dataset:
    saddle = {} if target.x is None or target.y is None else {"x": target.x, "y": target.y}
    facts = {name: kind(getattr(target, name)) for name, kind in TARGET_FACTS.items()}
    return _dataset(saddle, facts).assign(solution=(_axes(problem), target.solution))


def _run(label: str, result: Result) -> xr.Dataset:
    stages = [{**to_record(method, result.problem), "from": int(start)} for start, method in result.stages]
    attributes = {
        "label": json.dumps(label),
        "stages": json.dumps(stages),
        "status": str(result.status),
        "failure": json.dumps(result.failure),
        "samples": len(result.samples),
        "gap": float(result.gap),
        "certified": int(result.certified),
        "metric_seconds": float(result.metric_seconds),
    }
    return _dataset({"x": result.x, "y": result.y}, attributes)


def _dataset(arrays: Mapping[str, Array], attributes: Mapping[str, Any], prefix: str = "") -> xr.Dataset:
    """A group inherits its parent's dimensions, so a `prefix` keeps their names apart."""
    variables = {
        name: ([f"{prefix}{name}_axis{k}" for k in range(np.ndim(array))], array) for name, array in arrays.items()
    }
    return xr.Dataset(variables, attrs=attributes)


def _axes(problem: Problem) -> tuple[str, ...]:
    count = len(problem.shape) - problem.color
    names = list(_SPACE.get(count, tuple(f"axis{k}" for k in range(count))))
    if problem.channel_axis is not None:
        names.insert(problem.channel_axis, "channel")
    return tuple(names)
