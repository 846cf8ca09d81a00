"""What is recorded about a run, and how it becomes the paper's decibels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pdexplore.support.checks import Array

# Where a metric is exactly zero. It lies below anything that float64 can resolve.
FLOOR_DB = -350.0
#: The columns that measure work, each with its name in a table.
WORK = {"iteration": "iterations", "seconds": "seconds", "applications": "applications"}
_OPTIONAL = ("ergodic_gap", "projected_error", "psnr")


class Sample(NamedTuple):
    """A run at one iteration. The gap is kept in parts, so that it can be drawn for any M."""

    iteration: int
    #: The solver's time so far, without the metrics'.
    seconds: float
    value: float
    #: The gap is gap_base + M·gap_slope, for a bound M on the solution's null_norm.
    gap_base: float
    gap_slope: float
    null_norm: float
    #: ‖u − û‖/‖û‖, or NaN with no target.
    distance: float
    #: The steps of the next iteration.
    tau: float
    tau_perp: float
    tau_tilde: float
    sigma: float
    #: The weighted ergodic gap and ‖P(x − x̂)‖², if they were asked for.
    ergodic_gap: float = math.nan
    projected_error: float = math.nan
    #: Of the operator and its adjoint so far. NaN if they are not known, as for another library's solver.
    applications: float = math.nan
    psnr: float = math.nan
    #: 1 if the last iteration ran on the compiled kernels, 0 if in NumPy, and NaN if that is not known.
    compiled: float = math.nan


def decibels(ratio: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.maximum(20 * np.log10(np.abs(ratio)), FLOOR_DB)


def largest_null_norm(samples: Iterable[Sample]) -> float:
    return max((sample.null_norm for sample in samples if math.isfinite(sample.null_norm)), default=0.0)


def curves(samples: Sequence[Sample] | Array, bound: float, optimum: float | None) -> dict[str, Array]:
    """The history's columns, for M = `bound` and the target's value. The first sample is the start."""
    raw = dict(zip(Sample._fields, np.asarray(samples, float).reshape(-1, len(Sample._fields)).T, strict=True))
    with np.errstate(all="ignore"):
        gap = raw["gap_base"] + bound * raw["gap_slope"]
        optimum = math.nan if optimum is None else optimum
        suboptimality = (raw["value"] - optimum) / (abs(optimum) or 1.0)
        return {
            "iteration": raw["iteration"].astype(int),
            "seconds": raw["seconds"],
            "gap_db": decibels(gap / (gap[0] or 1.0)),
            "target_db": decibels(raw["distance"]),
            # This is value/optimum wherever the optimum is positive.
            "value_db": decibels(1 + suboptimality),
            "value": raw["value"],
            "gap": gap,
            "suboptimality": suboptimality,
            **{name: raw[name] for name in Sample._fields[Sample._fields.index("tau") : -1]},
        }


def without_unused(columns: dict[str, Array]) -> dict[str, Array]:
    """Without the optional metrics that were not recorded."""
    return {k: v for k, v in columns.items() if k not in _OPTIONAL or not np.isnan(v).all()}


def work_notes(ends: Mapping[str, Sample], x: str) -> list[str]:
    """Where the work `x` is no fair measure, given each label's last sample."""
    moved = {label: end for label, end in ends.items() if end.iteration > 0}
    if x == "applications":
        unknown = ", ".join(label for label, end in moved.items() if math.isnan(end.applications))
        return [f"{unknown}: the applications were not counted."] * bool(unknown)
    plain = ", ".join(label for label, end in moved.items() if end.compiled == 0)
    if x == "seconds" and plain and any(end.compiled == 1 for end in moved.values()):
        return [f"The seconds compare NumPy ({plain}) with compiled code. Applications do not depend on the code."]
    return []
