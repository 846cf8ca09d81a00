"""The regularisers and fidelities on offer, and their options."""

from dataclasses import replace
from functools import cache
from typing import Any

from pdexplore.catalogue.option import Option
from pdexplore.catalogue.task import Term

_WEIGHT: dict[str, Any] = {"span": (0.001, 1000), "limits": (0, 1e12), "log": True}

ALPHA = Option(
    "alpha",
    "The weight α. By default, from the estimated noise.",
    label="α",
    automatic="From the estimated noise",
    **_WEIGHT,
)
_BETA = Option("beta", "TGV's second weight. By default, 2α.", label="β", automatic="Twice α", **_WEIGHT)
_EPSILON = Option(
    "epsilon",
    "HuberTV keeps slopes up to this one smooth.",
    label="ε",
    automatic="From the spread of the data",
    **_WEIGHT,
)
_ISOTROPIC = Option(
    "isotropic", "Sum the gradient's axes, not its length.", True, group="Model", flags=("--anisotropic",)
)
_MAP = Option(
    "alpha_map",
    "A weight for each pixel, which α then multiplies. In a picture, white is 1.",
    label="Map of α",
    kind="file",
    group="Model",
)
_AXES = Option(
    "axes",
    "The axes along which the prior acts, by number or by name, such as 1,2 or y,x.",
    kind="text",
    blank="all of space",
    group="Model",
)
_WAVELET = Option("wavelet", "An orthogonal wavelet of PyWavelets, such as haar, db4 or sym8.", "db4", group="Model")
_LEVELS = Option(
    "levels", "How many scales the wavelets span.", kind="whole", limits=(1, 30), blank="by the size", group="Model"
)
_GUIDE = Option("guide", "A picture with the same edges. Without one, a demo follows its truth.", kind="file")
_ETA = Option("eta", "The guide's slopes above this are edges.", label="η", automatic="From the guide", **_WEIGHT)
_THRESHOLD = Option(
    "threshold",
    "Huber counts misfits beyond this as outliers.",
    limits=(0, 1e12),
    automatic="From the estimated noise",
    group="Model",
)
_WITHIN = Option(
    "within",
    "The greatest ‖Au − f‖ that the data term Within allows.",
    limits=(0, 1e140),
    automatic="From the estimated noise",
    group="Model",
)
_WEIGHTS = Option("weights", "L2's weight for each pixel, such as 1/variance.", kind="file", group="Model")
_BACKGROUND = Option(
    "background",
    "The mean that Poisson data has without the signal, above the offset.",
    0.0,
    limits=(0, 1e12),
    unit="counts",
    group="Model",
)
_GAIN = Option(
    "gain", "How much one count adds to Poisson data.", 1.0, limits=(1e-12, 1e12), unit="per count", group="Model"
)
_OFFSET = Option(
    "offset", "What the camera reads in the dark. Unlike a background, it has no noise.", 0.0, group="Model"
)

# A term with a copy of α of its own has another scale, so a value does not carry over to it.
REGULARISERS = {
    "TGV": Term("TGV²", [ALPHA, _BETA, _ISOTROPIC, _AXES, _MAP]),
    "TV": Term("TV", [ALPHA, _ISOTROPIC, _AXES, _MAP]),
    "HuberTV": Term("Huber TV", [ALPHA, _EPSILON, _AXES, _MAP]),
    "DirectionalTV": Term("Directional TV", [ALPHA, _ETA, _GUIDE, _AXES, _MAP]),
    "Wavelet": Term("Wavelets", [replace(ALPHA), _WAVELET, _LEVELS, _AXES]),
    "Sparsity": Term("Sparsity", [replace(ALPHA), _MAP]),
    "Tikhonov": Term("Tikhonov", [replace(ALPHA), _MAP]),
}
FIDELITIES = {
    "L2": Term("L2, for Gaussian noise", [_WEIGHTS]),
    "L1": Term("L1, for outliers"),
    "Poisson": Term("Poisson, for counts", [_BACKGROUND, _GAIN, _OFFSET]),
    "Huber": Term("Huber, for noise with outliers", [_THRESHOLD]),
    "Within": Term("Within a distance", [_WITHIN], keywords={"within": "epsilon"}),
}
#: By the option that chooses among them.
TERMS = {"regulariser": REGULARISERS, "fidelity": FIDELITIES}
#: The options that choose the priors of a sum. Those of a later prior end in its number, as alpha2 does.
PRIORS = ("regulariser", "regulariser2", "regulariser3", "regulariser4")


def number_of(role: str) -> str:
    return role.removeprefix(PRIORS[0]) if role in PRIORS else ""


def term_in(role: str, name: str) -> Term:
    if not (number := number_of(role)):
        return TERMS[role][name]
    term = REGULARISERS[name]
    keywords = {option.name + number: term.keyword(option) for option in term.options}
    return term._replace(options=[_numbered(option, number) for option in term.options], keywords=keywords)


@cache
def _numbered(option: Option, number: str) -> Option:
    is_symbol = len(option.label) == 1
    label = option.label + chr(ord("₀") + int(number)) if is_symbol else f"{option.label} {number}"
    flags = tuple(flag + number for flag in option.flags or ())
    return replace(option, name=option.name + number, label=label, flags=flags, listed=False)
