"""Comparisons that each teach one thing. Each is a link, and a test checks its lesson."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from pdexplore.catalogue.settings import Settings
from pdexplore.live import links
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.options import OF_RUNS, Options
from pdexplore.live.state import State


class Preset(NamedTuple):
    title: str
    query: str
    lesson: str


_DEBLURRING = "task=deblurring&boundary=periodic&blur=1&noise=0&alpha=0.3825"
PRESETS = {
    "paper": Preset("The paper's six methods", "", ""),
    "deblurring": Preset(
        "Algorithm 4 wins at deblurring",
        f"{_DEBLURRING}&methods=DualPenalty,PDHGM,PrimalDualPenalty,Relaxed",
        "The growing τ⊥ of Algorithm 4 restores the faint frequencies, so it nears the target first.",
    ),
    "overtaking": Preset(
        "PDHGM overtakes Algorithm 3 late",
        "methods=PrimalDualPenalty,PDHGM",
        "Algorithm 3 starts far ahead, but its τ keeps shrinking, and the plain PDHGM passes it later.",
    ),
    "zeta": Preset(
        "ζ at a hundredth of its bound",
        f"{_DEBLURRING}&methods=PrimalDualPenalty,PrimalDualPenalty&1.label=ζ/100&1.zeta=0.01"
        "&2.label=ζ at its bound&tab=steps",
        "With ζ/100, τ⊥ grows tenfold instead of staying put, and in deblurring that reaches the target sooner.",
    ),
    "gamma": Preset(
        "Too large a γ stalls",
        f"{_DEBLURRING}&methods=DualPenalty,DualPenalty&1.label=γ = 10 γ̄&1.gamma=10&2.label=γ = γ̄/2",
        "Claiming more convexity than there is shrinks τ too fast, and the run stalls short of the target.",
    ),
    "auto": Preset(
        "Auto needs no tuning",
        "task=inpainting&methods=PDHGM,Relaxed,Auto",
        "The default τ₀ is far too short for inpainting. Drag it up to catch Auto, which finds its own steps.",
    ),
    "inner": Preset(
        "Iterations flatter FISTA",
        "methods=PDHGM,ADMM,FISTA&x=applications",
        "FISTA leads the PDHGM by iterations, but each hides an inner solve. By applications that lead is gone.",
    ),
    "subsets": Preset(
        "Subsets speed up CT",
        "task=ct&methods=PDHGM,CondatVu,SPDHG&x=applications",
        "SPDHG steps after each subset of the views, so it gains far more from one pass over the data.",
    ),
    "linear": Preset(
        "A linear rate for Huber's TV",
        "regulariser=HuberTV&methods=AcceleratedPDHGM,AcceleratedPDHGM&1.label=both sides&2.label=primal only"
        "&2.dual=false",
        "Both sides are strongly convex, so constant steps converge linearly, and beat the O(1/N²) of shrinking ones.",
    ),
}


def apply(state: State, name: str) -> None:
    """How the runs are shown stays as the user has chosen it."""
    if name in PRESETS:  # The menu's own title is not.
        state.options.param.update({key: getattr(Options, key) for key in OF_RUNS})
        state.given_methods = {}
        links.follow(state, f"task=denoising&{PRESETS[name].query}")


def lesson(state: State) -> str:
    """That of the preset whose race the page shows, however it got there."""
    if (settings := state.settings) is None or settings.files or state.options.iterations < Options.iterations:
        return ""
    runs = _runs(state.method_list.ticked)
    alike = (preset for preset in PRESETS.values() if preset.lesson and _race_of(preset)[1] == runs)
    return next((preset.lesson for preset in alike if _race_of(preset)[0] == settings.differences()), "")


def _runs(entries: Iterable[MethodEntry]) -> list[str]:
    """What decides the curves on a problem, apart from their order, labels and colours."""

    def run(entry: MethodEntry) -> str:
        declared = entry.base.parameters()
        changes = {name: float(v) for name, v in entry.multiples.items() if v not in (None, declared[name].default)}
        return repr((entry.base, sorted(changes.items()), entry.earlier))

    return sorted(map(run, entries))


@cache
def _race_of(preset: Preset) -> tuple[dict[str, Any], list[str]]:
    link = links.Link(links.pairs_in(preset.query), {})
    return Settings(link.problem, on_page=True).differences(), _runs(link.entries.values())
