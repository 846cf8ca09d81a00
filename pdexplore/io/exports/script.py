"""A short Python script that reproduces a comparison."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from pdexplore.comparisons.study import Study
from pdexplore.io.exports.text import one_line
from pdexplore.io.studies.method_records import is_built_in
from pdexplore.io.studies.placeholders import StoredProblem
from pdexplore.methods.base import Method
from pdexplore.runs.result import Result, Status


def python_script(
    study: Study,
    problem_source: str | None = None,
    *,
    study_file: str = "study.nc",
    levels: Mapping[str, Any] | None = None,
    advice: str = "",
    axes: Mapping[str, Any] | None = None,
) -> str:
    """`problem_source` is the statements that set `problem`, which may use `pdx` and `np`.

    Without it, the script takes the problem and the target from the saved `study_file`. `levels` are the table's
    arguments and `axes` the figure's, and `advice` says what the script needs.
    """
    source = problem_source or _loading(study, study_file)
    imports = ["import numpy as np"] * bool(re.search(r"\bnp\.", source)) + ["import pdexplore as pdx"]
    steady = {label: result for label, result in study.results.items() if len(result.stages) == 1}
    changed = {label: result for label, result in study.results.items() if label not in steady}
    blocks = [
        [f"# {one_line(advice)}"] * bool(advice) + imports,
        [source.strip()],
        _caveats(study, from_file=not problem_source),
    ]
    if steady:
        blocks.append(_comparison(study, steady, from_file=not problem_source))
        axes = {name: value for name, value in (axes or {}).items() if study.target or name != "metrics"}
        blocks[-1] += [
            f"print(comparison.table({_keywords(levels)}))",
            'if __name__ == "__main__":',
            f'    comparison.figure({_keywords(axes)}).savefig("comparison.pdf")',
        ]
    if changed:
        blocks.append(
            ["# These runs changed their settings part-way. Each stage starts where the last ended.", "changed = {}"]
        )
        blocks += [_stages(label, result, study.every) for label, result in changed.items()]
        blocks.append(["print(changed)"])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def reweighted_source(study_file: str, weights: Mapping[str, float]) -> str:
    """The problem of a saved study, with other weights."""
    written = ", ".join(f"{name}={float(weight)!r}" for name, weight in weights.items())
    return f"problem = pdx.load({_quoted(study_file)}).problem.with_weights({written})"


def _loading(study: Study, study_file: str) -> str:
    """An older file of that name would give other numbers in silence."""
    lines = [f"saved = pdx.load({_quoted(study_file)})", "problem = saved.problem"]
    if fingerprint := study.problem.fingerprint:
        lines.append(f'assert problem.fingerprint.startswith("{fingerprint[:12]}"), "That file holds another problem."')
    return "\n".join(lines)


def _comparison(study: Study, results: dict[str, Result], from_file: bool) -> list[str]:
    iterations = max(result.iterations for result in results.values())
    options = [f"iterations={iterations}", f"every={study.every}"]
    if study.target is None:
        options.append("target=False")
    elif from_file:
        options.append("target=saved.target")
    if study.rule != "own":  # The shared M also depends on the runs that are left out here.
        options.append(f"bound={study.rule if len(results) == len(study.results) else study.bound!r}")
    if any("ergodic_x" in result.hidden_state for result in results.values()):
        options.append("ergodic=True")
    lines = ["methods = {"]
    for label, result in results.items():
        early = result.iterations < iterations and result.status != Status.DIVERGED
        remark = f"  # It had made {result.iterations} iterations." * early
        lines.append(f"    {_quoted(label)}: {_call(result.method)},{remark}")
    return [
        *lines,
        "}",
        f"comparison = pdx.compare(problem, methods, {', '.join(options)})",
    ]


def _keywords(values: Mapping[str, Any] | None) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in (values or {}).items())


def _stages(label: str, result: Result, every: int) -> list[str]:
    ends = [*(start for start, _ in result.stages[1:]), result.iterations]
    lines: list[str] = []
    for (start, method), end in zip(result.stages, ends, strict=True):
        options = f"iterations={end - start}, every={every}, tol=0" + ", start=run" * bool(lines)
        lines.append(f"run = pdx.solve(problem, {_call(method)}, {options})")
    return [*lines, f"changed[{_quoted(label)}] = run"]


def _caveats(study: Study, from_file: bool) -> list[str]:
    """What the script cannot know."""
    problem, notes = study.problem, []
    methods = [method for result in study.results.values() for _, method in result.stages]
    notes += [
        f"In place of the dots, put your own {text}." for text in {repr(m): m for m in methods if not is_built_in(m)}
    ]
    if from_file and problem.recipe() is None:
        notes.append("The problem holds your own code. Build it, and pass it to pdx.load as problem=.")
    if not from_file and study.target and study.target.x is None:
        notes.append("The target was your own array. Pass it as target= to get the same distances.")
    if not isinstance(problem, StoredProblem):
        at_origin = problem.measure(*problem.origin()).value
        if not all(math.isclose(r.samples[0].value, at_origin, rel_tol=1e-6) for r in study.results.values()):
            notes.append("The runs did not begin at zero. Pass their starting point as start=.")
    return [f"# {one_line(note)}" for note in notes]


def _call(method: Method) -> str:
    """A loaded file's text is never put where it would run."""
    return f"pdx.{method!r}" if is_built_in(method) else "..."


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False) if text.isprintable() else repr(text)
