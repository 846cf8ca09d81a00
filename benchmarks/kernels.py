"""What an iteration costs, against the limits of the machine and against the other methods."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
from scipy import fft
from timing import header, interleaved, row, size

import pdexplore as pdx
from pdexplore.engines.kernels import fourier
from pdexplore.methods.base import Method
from pdexplore.methods.registry import METHODS, PAPER_METHODS
from pdexplore.model.problem import Problem
from pdexplore.runs.run import Run
from pdexplore.runs.target import Target

SHAPES = {(128, 192): 100, (512, 768): 10}


def problems(shape: tuple[int, int]) -> dict[str, Problem]:
    grey, colour = (pdx.sample_image("coffee", shape, color=color) for color in (False, True))
    return {
        "TGV denoising": pdx.demo("denoising", grey, pdx.TGV(16, 32), noise=25),
        "TV denoising": pdx.demo("denoising", grey, pdx.TV(16), noise=25),
        "TV inpainting": pdx.demo("inpainting", grey, pdx.TV(1)),
        "TV deblurring": pdx.demo("deblurring", grey, pdx.TV(0.3), boundary="periodic"),
        "TGV denoising, colour": pdx.demo("denoising", colour, pdx.TGV(16, 32), noise=25),
        "TGV denoising, float32": pdx.demo("denoising", grey, pdx.TGV(16, 32), noise=25, dtype="float32"),
    }


def iterating(problem: Problem, method: Method, count: int) -> Callable[[], object]:
    """In tens, as a run with metrics does."""
    iteration = method.start(problem, *problem.origin())
    iteration.advance(30)
    return lambda: [iteration.advance(10) for _ in range(count // 10)]


def repeated(function: Callable[[], object], count: int) -> Callable[[], None]:
    def run() -> None:
        for _ in range(count):
            function()

    return run


def against_copying() -> None:
    header("PDHGM", "Size", "ns a pixel", "× copying x and y once", "Metrics every 10 add")
    for shape, count in SHAPES.items():
        for title, problem in problems(shape).items():
            state = np.ones(sum(part.size for part in problem.origin()), problem.dtype)
            run = Run(problem, pdx.PDHGM(), target=Target(np.array(problem.observed, problem.dtype), 1.0))
            run.metric_seconds = 0.0  # The first sample may have compiled its kernels.
            seconds = interleaved(
                {
                    "iterate": iterating(problem, pdx.PDHGM(), count),
                    "copy": repeated(partial(np.copyto, state.copy(), state), count),
                    "measure": repeated(partial(run.advance, 10), count // 10),
                },
                rounds=25,
            )
            nanoseconds = 1e9 * seconds["iterate"] / count / np.prod(shape)
            overhead = f"{run.metric_seconds / run.samples[-1].seconds:.0%}"
            row(title, size(shape), nanoseconds, seconds["iterate"] / seconds["copy"], overhead)


def against_the_fft() -> None:
    header("TV deblurring", "× a real FFT and its inverse, in NumPy", "In SciPy", "In Rocket-FFT")
    for shape, count in SHAPES.items():
        problem = problems(shape)["TV deblurring"]
        u = np.array(problem.observed)
        spectrum = np.fft.rfft2(u)

        def in_place(u: np.ndarray = u, spectrum: np.ndarray = spectrum) -> None:
            np.fft.fft(np.fft.rfft(u, out=spectrum), axis=0, out=spectrum)
            np.fft.irfft(np.fft.ifft(spectrum, axis=0, out=spectrum), u.shape[1], out=u)

        def compiled(u: np.ndarray = u[None], spectrum: np.ndarray = spectrum[None]) -> None:
            fourier.analyse(u, spectrum, 1)
            fourier.synthesise(spectrum, u, 1)

        contestants = {
            "iterate": iterating(problem, pdx.PDHGM(), count),
            "NumPy": repeated(in_place, count),
            "SciPy": repeated(lambda u=u: fft.irfft2(fft.rfft2(u), u.shape), count),
            "Rocket-FFT": repeated(compiled, count),
        }
        ours, *bare = interleaved(contestants, rounds=25).values()
        row(size(shape), *(ours / seconds for seconds in bare))


def against_pdhgm() -> None:
    kinds = [kind for kind in METHODS.values() if kind is not pdx.AcceleratedPDHGM]
    header("× PDHGM's iteration", "Size", *(kind.label for kind in kinds[1:]))
    for shape, count in SHAPES.items():
        for title, problem in problems(shape).items():
            plain, *others = interleaved({k.label: iterating(problem, k(), count) for k in kinds}, rounds=25).values()
            row(title, size(shape), *(f"{seconds / plain:.2f}" for seconds in others))


def six_methods(problem: Problem, iterations: int, workers: int) -> None:
    pdx.compare(problem, [kind() for kind in PAPER_METHODS], iterations=iterations, target=False, workers=workers)


def on_two_cores() -> None:
    """Two processes share nothing, so they show what the machine's second core is worth at the time."""
    header("Six methods", "Size", "Two cores against one", "Two separate processes")
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        for (shape, count), title in product(SHAPES.items(), ("TGV denoising", "TV deblurring")):
            race = partial(six_methods, problems(shape)[title], 10 * count)
            contestants = {
                "one": partial(race, 1),
                "two": partial(race, 2),
                "twice": lambda race=race: list(processes.map(race, (1, 1))),
            }
            one, two, twice = interleaved(contestants, rounds=15).values()
            row(title, size(shape), one / two, 2 * one / twice)


if __name__ == "__main__":
    against_copying()
    against_the_fft()
    against_pdhgm()
    on_two_cores()
