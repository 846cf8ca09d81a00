"""Saving a study as one NetCDF file, and opening it again. Nothing in a file is evaluated."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pdexplore.comparisons.race import Methods
from pdexplore.comparisons.study import Study
from pdexplore.io.source import FileError, Source, decoding
from pdexplore.io.storage import Storage
from pdexplore.io.studies import netcdf
from pdexplore.io.studies.layout import FORMAT, TARGET_FACTS, VERSION, to_groups
from pdexplore.io.studies.method_records import from_record
from pdexplore.io.studies.netcdf import Group
from pdexplore.io.studies.placeholders import StoredProblem
from pdexplore.io.studies.rebuild import rebuilt_study
from pdexplore.model.problem import Problem, Recipe
from pdexplore.runs.accuracy import Accuracy
from pdexplore.runs.gap_bound import bound_rule, remember_bound
from pdexplore.runs.metrics import Sample
from pdexplore.runs.result import Result, Status
from pdexplore.runs.target import Target
from pdexplore.support import checks, memory
from pdexplore.support.checks import Array
from pdexplore.support.files import PathLike, replacing

# The file's bytes, its arrays, and the problem that is built from them.
_COPIES_TO_LOAD = 3


def encode_study(study: Study) -> bytes:
    return netcdf.encode(to_groups(study))


def save_study(study: Study, path: PathLike) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(encode_study(study))


def load_study(
    source: Source, *, problem: Problem | None = None, methods: Methods = None, name: str | None = None
) -> Study:
    """From a path, or from bytes called `name`. `problem` and `methods` supply the user's own code."""
    name = name or (os.fspath(source) if isinstance(source, str | os.PathLike) else "the uploaded file")
    content = _content(source, name)
    _check_format(content, name)
    with decoding(name):
        stored = _study(netcdf.decode(content))
    study = rebuilt_study(stored, problem, methods, name)
    study.problem.storage = study.problem.storage or stored.problem.storage
    if problem is None and study.rule == "own":
        remember_bound(study.problem, stored.bound)
    return study


def _content(source: Source, name: str) -> bytes:
    if isinstance(source, bytes | bytearray | memoryview):
        _check_size(len(source), name)
        return bytes(source)
    if not isinstance(source, str | os.PathLike):
        raise FileError(f"source must be a path or bytes, not {type(source).__name__}.")
    try:
        if not (path := Path(source).expanduser()).is_file():
            raise FileError(f"Cannot read {name}: there is no such file. Check the path.")
        _check_size(path.stat().st_size, name)
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {name}: {error}. Check the path and its permissions.") from error


def _check_size(size: int, name: str) -> None:
    if _COPIES_TO_LOAD * size > (free := memory.available_bytes()):
        raise FileError(
            f"Cannot read {name}: it needs about {_COPIES_TO_LOAD * size / 1e9:.3g} GB of memory, "
            f"and {free / 1e9:.3g} GB is free. Open it with xarray, or on a larger machine."
        )


def _check_format(content: bytes, name: str) -> None:
    foreign = FileError(f"Cannot read {name}: it is not a pdexplore study. Give a file that comparison.save wrote.")
    if not netcdf.is_intact(content):
        if content.startswith(netcdf.SIGNATURE) and FORMAT.encode() in content:
            raise FileError(
                f"Cannot read {name}: it is truncated or damaged, or another program changed it "
                "(the checksum does not match). Save or copy it again."
            )
        raise foreign
    with decoding(name):
        attributes = netcdf.root_attributes(content)
        if attributes.get("format") != FORMAT:
            raise foreign
        if (version := checks.count("format_version", attributes["format_version"])) > VERSION:
            raise FileError(
                f"Cannot read {name}: it has format version {version}, "
                f"and this pdexplore reads up to version {VERSION}. Upgrade pdexplore."
            )


def _study(groups: Mapping[str, Group]) -> Study:
    """The study as the file has it, on a placeholder for the problem. All its shapes agree with each other."""
    root, recipe = groups["/"], None
    solutions = root.arrays["solution"]
    runs = [groups[f"/runs/{index}"] for index in range(len(solutions))]
    if saved := groups.get("/recipe"):
        recipe = Recipe(saved.attributes["kind"], saved.arrays, dict(json.loads(saved.attributes["settings"])))
    points = [(run.arrays["x"], run.arrays["y"], solution) for run, solution in zip(runs, solutions, strict=True)]
    facts = json.loads(groups["/problem"].attributes["facts"])
    problem = StoredProblem(facts, groups["/problem"].arrays, points, recipe)
    if record := groups["/problem"].attributes.get("storage"):
        problem.storage = Storage.from_record(json.loads(record), problem.shape)
    results = {}
    for index, run in enumerate(runs):
        samples = _samples(root.arrays, index, checks.count("samples", run.attributes["samples"]))
        hidden = groups[f"/runs/{index}/hidden_state"].arrays
        results[str(json.loads(run.attributes["label"]))] = _result(run, samples, hidden, problem)
    if len(results) != len(runs):
        raise ValueError("two runs have one label")
    target = _target(groups["/target"], problem) if "/target" in groups else None
    # Version 1 knew only the paper's rule.
    rule = bound_rule(root.attributes.get("bound_rule", "shared"))
    study = Study(problem, results, target, checks.count("every", root.attributes["every"]), rule)
    # A placeholder cannot find an M of its own.
    remember_bound(
        problem, checks.number("bound", root.attributes["bound"], at_least=0) if rule == "own" else study.bound
    )
    return study


def _samples(columns: Mapping[str, Array], row: int, count: int) -> list[Sample]:
    if count > columns["iteration"].shape[1]:
        raise ValueError("a history is too short")
    # A later release may record more than an older file has.
    optional = {name: np.full(count, default) for name, default in Sample._field_defaults.items()}
    chosen = [columns[name][row, :count] if name in columns else optional[name] for name in Sample._fields]
    table = np.stack(chosen, axis=1).astype(float, casting="safe").reshape(count, len(Sample._fields))
    iterations = table[:, 0]
    if iterations[0] != 0 or not (np.diff(iterations) >= 0).all() or not math.isfinite(iterations[-1]):
        raise ValueError("the iterations are out of order")
    return [Sample(int(iteration), *rest) for iteration, *rest in table.tolist()]


def _result(run: Group, samples: list[Sample], hidden: Mapping[str, Array], problem: Problem) -> Result:
    records = json.loads(run.attributes["stages"])
    stages = tuple((checks.count("from", r["from"], at_least=0), from_record(r, problem)) for r in records)
    starts = [start for start, _ in stages]
    if starts[0] != 0 or starts != sorted(starts) or starts[-1] > samples[-1].iteration:
        raise ValueError("the stages are out of order")
    x, y = _point(run.arrays, problem)
    # Files from release 0.1 hold the pseudo gap.
    certified = bool(run.attributes.get("certified", False))
    return Result(
        problem=problem,
        stages=stages,
        status=Status(run.attributes["status"]),
        x=x,
        y=y,
        samples=samples,
        accuracy=Accuracy(float(run.attributes["gap"]), certified),
        metric_seconds=float(run.attributes["metric_seconds"]),
        hidden_state=hidden,
        failure=str(json.loads(run.attributes.get("failure", '""'))),
    )


def _target(group: Group, problem: Problem) -> Target:
    solution = checks.same_shape("the target", group.arrays["solution"], problem.shape)
    target = Target(solution, **{name: kind(group.attributes[name]) for name, kind in TARGET_FACTS.items()})
    if "x" not in group.arrays:
        return target
    x, y = _point(group.arrays, problem)
    return dataclasses.replace(target, x=x, y=y)


def _point(arrays: Mapping[str, Array], problem: Problem) -> tuple[Array, Array]:
    x, y = arrays["x"], arrays["y"]
    if (x.shape, y.shape) != (problem.x_shape, problem.y_shape):
        raise ValueError(f"x and y have shapes {x.shape} and {y.shape}")
    return x.astype(problem.dtype, casting="same_kind", copy=False), y.astype(
        problem.dtype, casting="same_kind", copy=False
    )
