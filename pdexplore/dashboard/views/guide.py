"""What the curves, the methods and the units mean, for a first visit."""

from typing import Any

from pdexplore.dashboard.markup import swatch, tag
from pdexplore.dashboard.widgets import Widgets

_CURVES = {
    "Lower is better": "Each curve is one method on the same problem. A fall of 20 dB is a factor of ten.",
    "Duality gap": "A bound on how far the objective still is above its minimum, relative to the start.",
    "M": "Where the data leaves part of x free, the gap needs a bound M on that part. The problem's own M makes each "
    "run's gap independent of the others. The paper takes the largest size that any run reaches, so one overshoot "
    "lifts every curve. To compare with its figures, choose that rule in the Table tab.",
    "Distance to target": "The error in the picture. The target is the minimiser, found by a long run, and not the "
    "truth.",
    "Objective value": "The value that is minimised, over the target's. It ends at 0 dB.",
    "Pale curves": "The run from before your last change.",
}
_STEPS = {
    "τ and σ": "The primal and the dual step. Their product is limited, so a longer τ means a shorter σ.",
    "τ*": "The PDHGM's usual τ: (1 − δ)/(1.9‖K‖) in the paper, for the problem's operator K. Sliders count in "
    "multiples of it, so a setting carries over to another problem.",
    "τ and τ⊥": "Algorithms 3 and 4 take the step τ on the subspace where the problem is strongly convex, and τ⊥ "
    "elsewhere.",
    "γ̄": "How strongly convex the problem is on that subspace.",
    "⚠": "The settings break a condition of the theory. The run goes on, with no guarantee.",
}
_NAMES = (
    "PDHGM is the primal-dual hybrid gradient method, modified, also called PDHG. Algorithms 3 and 4 are from Valkonen "
    "and Pock, “Acceleration of the PDHGM on strongly convex subspaces”."
)


def view(ui: Widgets) -> list[Any]:
    def topic(title: str, terms: Any, after: str = "") -> Any:
        return tag(
            "section",
            tag("h2", title),
            [tag("p", tag("b", term), " ", words) for term, words in terms],
            tag("p.hint", after),
        )

    def content() -> Any:
        methods = [([swatch(entry.color), entry.label], entry.base.summary) for entry in ui.state.method_list.entries]
        return tag(
            "div.guide",
            topic("The curves", _CURVES.items()),
            topic("The methods", methods, _NAMES),
            topic("The steps", _STEPS.items()),
        )

    return [ui.when(lambda: ui.state.version).text(content, "text guide")]
