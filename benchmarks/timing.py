"""Timing things against each other within one run."""

import time
from collections.abc import Callable, Iterable, Mapping

import numpy as np


def interleaved(contestants: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The median seconds of each, taking turns so that a slow spell of the machine hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(rounds + 1):
        for name, contestant in contestants.items():
            began = time.perf_counter()
            contestant()
            times[name].append(time.perf_counter() - began)
    # The first round compiles and warms the caches.
    seconds = np.array(list(times.values()))[:, 1:]
    # Each round is scaled to the machine's typical pace, so that ratios are taken within rounds.
    pace = np.exp(np.log(seconds).mean(axis=0))
    return dict(zip(times, (np.median(seconds / pace, axis=1) * np.median(pace)).tolist(), strict=True))


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def size(shape: Iterable[int]) -> str:
    """Width first, as the paper writes it."""
    return "×".join(map(str, reversed(list(shape))))
