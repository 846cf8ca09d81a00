"""The colours, axis titles and ticks that every figure shares."""

import colorsys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, count

from pdexplore.comparisons.study import Study
from pdexplore.methods.base import Method

#: By the method's class. From the palettes of Okabe and Ito and of Paul Tol, without their pale colours.
COLORS = {
    "PDHGM": "#0072B2",
    "PrimalDualPenalty": "#D55E00",
    "DualPenalty": "#009E73",
    "Relaxed": "#56B4E9",
    "Adaptive": "#E69F00",
    "ChenLanOuyang": "#CC79A7",
    "Auto": "#222222",
    "AcceleratedPDHGM": "#882255",
    "ADMM": "#AA44EE",
    "FISTA": "#999933",
    "CondatVu": "#663300",
    "SPDHG": "#332288",
    "Halpern": "#EE3377",
}
_SPARE_COLORS = ("#888888", "#44CCBB", "#225522", "#CC0000", "#77CC22", "#FF88AA")
#: From the lowest value to the highest.
HEAT_COLORS = ((0, 0, 4), (66, 10, 104), (147, 38, 103), (221, 81, 58), (252, 165, 10), (252, 255, 164))

#: By the history's column.
AXIS_TITLES = {
    "iteration": "Iteration",
    "applications": "Operator applications",
    "seconds": "Solver time (s)",
    "gap_db": "Duality gap (dB)",
    "target_db": "Distance to target (dB)",
    "value_db": "Objective value (dB)",
    "value": "Objective value",
    "gap": "Duality gap",
    "suboptimality": "Relative suboptimality",
    "psnr": "PSNR (dB)",
    "tau": "Primal step τ",
    "tau_perp": "Primal step τ⊥",
    "tau_tilde": "Testing step τ̃",
    "sigma": "Dual step σ",
    "ergodic_gap": "Ergodic gap",
    "projected_error": "Projected error ‖P(x − x̂)‖²",
}
#: In their place, where some of the runs accelerate the dual side.
EITHER_SIDE_TITLES = {
    "tau": "Step τ",
    "tau_perp": "Step τ⊥",
    "sigma": "Step σ",
    "projected_error": "Projected error",
}

#: JavaScript for Bokeh. Over less than two decades its own ticks are evenly spaced, so their labels run together.
LOG_TICKS = """
const [low, high] = [cb_data.start, cb_data.end].map(Math.log10).sort((a, b) => a - b)
const span = high - low, stride = Math.max(1, Math.ceil(span / 7)), ticks = []
const mantissas = span > 1.6 ? [1] : span > 0.6 ? [1, 2, 5] : [1, 1.2, 1.5, 2, 3, 4, 5, 7]
if (!(span > 0.2 && isFinite(span))) return [0.2, 0.5, 0.8].map(t => 10 ** (low + t * span)).filter(isFinite)
for (let power = stride * Math.floor(low / stride); power <= high; power += stride)
    ticks.push(...mantissas.map(mantissa => Number(`${mantissa}e${power}`)))
return ticks.filter(tick => Math.log10(tick) > low - 1e-9 && Math.log10(tick) < high + 1e-9)
"""
#: Its own labels round to powers of ten, and so would call 20 and 50 "10" and "100".
LOG_LABELS = """
const rounded = Number(tick.toPrecision(4))
return rounded >= 1e-3 && rounded <= 1e4 ? String(rounded) : rounded.toExponential().replace("+", "")
"""


@dataclass(frozen=True, eq=False, repr=False)
class ColoredStudy(Study):
    """The runs of a page, whose figures keep the colours that they have there."""

    colors: Mapping[str, str] = field(kw_only=True)


def colors_of(study: Study) -> dict[str, str]:
    """A different colour for each label."""
    if isinstance(study, ColoredStudy):
        return {label: study.colors[label] for label in study.results}
    return colors_for(study.methods)


def colors_for(methods: Mapping[str, Method]) -> dict[str, str]:
    colors: dict[str, str] = {}
    for label, method in methods.items():
        colors[label] = unused_color(method, colors.values())
    return colors


def unused_color(method: Method, taken: Collection[str]) -> str:
    """The first of each built-in method gets that method's own."""
    candidates = chain([COLORS.get(type(method).__name__)], _spare_colors())
    return next(color for color in candidates if color and color not in taken)


def _spare_colors() -> Iterator[str]:
    yield from _SPARE_COLORS
    for index in count():
        # Steps of the golden ratio never bring a hue back.
        rgb = colorsys.hls_to_rgb(index * 0.618034 % 1, (0.3, 0.45, 0.6)[index % 3], 0.6)
        yield "#" + "".join(f"{round(255 * part):02X}" for part in rgb)
