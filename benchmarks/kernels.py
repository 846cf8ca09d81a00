"""What an iteration costs, against the limits of the machine and against the other methods."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft
from timing import header, interleaved, row, size

import pdexplore as pdx
from pdexplore.methods.base import Method
from pdexplore.methods.registry import METHODS, PAPER_METHODS
from pdexplore.problems.base import Problem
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
                rounds=9,
            )
            nanoseconds = 1e9 * seconds["iterate"] / count / np.prod(shape)
            overhead = f"{run.metric_seconds / run.samples[-1].seconds:.0%}"
            row(title, size(shape), nanoseconds, seconds["iterate"] / seconds["copy"], overhead)


def against_the_fft() -> None:
    header("TV deblurring", "× a real FFT and its inverse")
    for shape, count in SHAPES.items():
        problem = problems(shape)["TV deblurring"]
        u = np.array(problem.observed)
        spectrum = np.fft.rfft2(u)

        def in_place(u: np.ndarray = u, spectrum: np.ndarray = spectrum) -> None:
            np.fft.fft(np.fft.rfft(u, out=spectrum), axis=0, out=spectrum)
            np.fft.irfft(np.fft.ifft(spectrum, axis=0, out=spectrum), u.shape[1], out=u)

        contestants = {
            "iterate": iterating(problem, pdx.PDHGM(), count),
            "NumPy": repeated(in_place, count),
            "SciPy": repeated(lambda u=u: fft.irfft2(fft.rfft2(u), u.shape), count),
        }
        ours, *bare = interleaved(contestants, rounds=9).values()
        row(size(shape), ours / min(bare))


def against_pdhgm() -> None:
    kinds = [kind for kind in METHODS.values() if kind is not pdx.AcceleratedPDHGM]
    header("× PDHGM's iteration", "Size", *(kind.label for kind in kinds[1:]))
    for shape, count in SHAPES.items():
        for title, problem in list(problems(shape).items())[:4]:
            plain, *others = interleaved({k.label: iterating(problem, k(), count) for k in kinds}, rounds=9).values()
            row(title, size(shape), *(f"{seconds / plain:.2f}" for seconds in others))


def on_two_cores() -> None:
    header("Six methods", "Size", "Two cores against one")
    for shape, count in SHAPES.items():
        for title in ("TGV denoising", "TV deblurring"):
            methods = [kind() for kind in PAPER_METHODS]
            race = partial(pdx.compare, problems(shape)[title], methods, iterations=10 * count, target=False)
            one, two = interleaved({str(n): partial(race, workers=n) for n in (1, 2)}, rounds=3).values()
            row(title, size(shape), one / two)


if __name__ == "__main__":
    against_copying()
    against_the_fft()
    against_pdhgm()
    on_two_cores()
