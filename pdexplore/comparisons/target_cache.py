"""Targets on disk, by the problem's content. A cache that is damaged or cannot be written only costs time."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from pdexplore.model.problem import Problem
from pdexplore.runs.target import Target
from pdexplore.support.files import replacing

LIMIT_BYTES = 512 * 2**20
# Raise this when targets come out differently, so that old ones are not used.
_VERSION = 1


def folder() -> Path:
    return Path(os.environ.get("PDEXPLORE_CACHE") or user_cache_path("pdexplore")) / "targets"


def _path(problem: Problem) -> Path | None:
    return folder() / f"{problem.fingerprint}-{_VERSION}.npz" if problem.fingerprint else None


def fetch(problem: Problem) -> Target | None:
    if (path := _path(problem)) is None:
        return None
    try:
        with path.open("rb") as file, np.load(file) as stored:
            x, y, (value, iterations, gap, drift) = stored["x"], stored["y"], stored["facts"].tolist()
    except Exception:  # Whatever is wrong with the file, the remedy is to compute the target again.
        return None
    if (x.shape, y.shape) != (problem.x_shape, problem.y_shape):
        return None
    with suppress(OSError):
        path.touch()
    return Target(np.array(problem.solution(x)), value, x, y, int(iterations), gap, drift)


def store(problem: Problem, target: Target) -> None:
    assert target.x is not None and target.y is not None
    if (path := _path(problem)) is None or target.x.nbytes + target.y.nbytes > LIMIT_BYTES / 2:
        return
    with suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            facts = [target.value, target.iterations, target.relative_gap, target.drift_db]
            np.savez(scratch, x=target.x, y=target.y, facts=facts)
        _evict(path.parent)


def _evict(directory: Path) -> None:
    """Keep the most recently used files that fit."""
    total = 0
    for path in sorted(directory.glob("*.npz"), key=lambda path: -path.stat().st_mtime_ns):
        total += path.stat().st_size
        if total > LIMIT_BYTES:
            path.unlink(missing_ok=True)
