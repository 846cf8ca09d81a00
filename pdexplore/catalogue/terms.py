"""The regularisers and fidelities on offer, and their options."""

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

REGULARISERS = {
    "TGV": Term("TGV²", [ALPHA, _BETA, _ISOTROPIC]),
    "TV": Term("TV", [ALPHA, _ISOTROPIC]),
    "HuberTV": Term("Huber TV", [ALPHA, _EPSILON]),
}
FIDELITIES = {
    "L2": Term("L2, for Gaussian noise", [_WEIGHTS]),
    "L1": Term("L1, for outliers"),
    "Poisson": Term("Poisson, for counts", [_BACKGROUND, _GAIN, _OFFSET]),
}
#: By the option that chooses among them.
TERMS = {"regulariser": REGULARISERS, "fidelity": FIDELITIES}
