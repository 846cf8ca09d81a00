"""Comparisons that each teach one thing. Each is a link, and a test checks its lesson."""

from typing import NamedTuple

from pdexplore.live import links
from pdexplore.live.options import Options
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
}


def apply(state: State, name: str) -> None:
    if name not in PRESETS:  # The menu's own title.
        return
    state.options.param.update({key: getattr(Options, key) for key in Options.param if key != "name"})
    state.method_list.fill(None)
    state.given_methods, state.method_list.experiment = {}, None
    links.follow(state, f"task=denoising&{PRESETS[name].query}")
    state.lesson = PRESETS[name].lesson
