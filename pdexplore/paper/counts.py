"""The paper's methods and its published iteration counts, to set ours beside."""

import pandas as pd

from pdexplore.comparisons.study import Study
from pdexplore.methods.adaptive import Adaptive
from pdexplore.methods.base import Method
from pdexplore.methods.chen_lan_ouyang import ChenLanOuyang
from pdexplore.methods.dual_penalty import DualPenalty
from pdexplore.methods.pdhgm import PDHGM
from pdexplore.methods.primal_dual_penalty import PrimalDualPenalty
from pdexplore.methods.relaxed import Relaxed
from pdexplore.model.problem import Problem

ITERATIONS = {"denoising": 20_000, "deblurring": 10_000}
METHODS: dict[str, Method] = {
    "PDHGM": PDHGM(),
    "C-L-O": ChenLanOuyang(),
    "Alg. 3": PrimalDualPenalty(),
    "Alg. 4 as printed": DualPenalty(as_printed=True),
    "Relax": Relaxed(),
    "Adapt": Adaptive(),
    "Alg. 4 corrected": DualPenalty(),
}
#: Iterations to gap ≤ −50 dB / target ≤ −50 dB / value ≤ 1 dB, in the order of `METHODS`. A dash is never.
_PUBLISHED = {
    ("denoising", "low"): ["30/50/30", "500/5170/970", "20/30/20", "20/200/40", "20/40/20", "5360/6130/3530"],
    ("denoising", "high"): ["50/870/30", "190/6400/80", "80/3320/40", "2080/–/340", "40/580/20"],
    ("deblurring", "low"): ["200/4800/60", "10/–/950", "70/1630/20", "20/140/10", "130/3200/40", "70/1210/10"],
    ("deblurring", "high"): ["500/–/70", "10/–/1000", "170/6760/40", "50/1550/30", "340/–/50", "120/5300/30"],
}
HEADER = ("Method", "Paper", "Ours", "Our seconds")


def methods_for(task: str, resolution: str) -> dict[str, Method]:
    """The paper leaves Adapt out of one table. Its overshoot there would raise M, and so every method's gap."""
    omitted = "Adapt" if (task, resolution) == ("denoising", "high") else None
    return {label: method for label, method in METHODS.items() if label != omitted}


def step_length_methods(problem: Problem) -> dict[str, Method]:
    """Those of the paper's figure of step lengths."""
    return {
        "PDHGM": PDHGM(),
        "Alg. 3": PrimalDualPenalty(),
        "Alg. 3, ζ/100": PrimalDualPenalty().with_multiples(problem, zeta=0.01),
        "Alg. 4, q = 1": DualPenalty(as_printed=True),
        "Alg. 4, q = 2": DualPenalty(as_printed=True, q=2),
    }


def beside_the_paper(study: Study, task: str, resolution: str) -> list[list[str]]:
    """A row of `HEADER` for each method."""
    published, table = dict(zip(METHODS, _PUBLISHED[task, resolution], strict=False)), study.table()

    def cell(label: str, unit: str, form: str) -> str:
        values = (table.loc[label, f"{metric}_{unit}"] for metric in ("gap", "target", "value"))
        return "/".join("–" if pd.isna(value) else format(value, form) for value in values)

    return [
        [label, published.get(label, ""), cell(label, "iterations", "d"), cell(label, "seconds", ".3f")]
        for label in study.results
    ]
