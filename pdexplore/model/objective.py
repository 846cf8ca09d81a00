"""The terms that a user asks for, checked against the data and with every open setting filled in."""

import copy
import math
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np

from pdexplore.model.noise import Noise
from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms import registry
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.prior import Prior
from pdexplore.terms.regulariser import Regulariser, Scales
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV

# Beyond these, the squares of the weights would leave the floating-point range.
_SPACINGS = {"at_least": 1e-30, "at_most": 1e30}
_SAMPLED_POINTS = 100_000


class Objective:
    """misfit(Au) + penalty(u), within bounds."""

    def __init__(
        self,
        layout: Layout,
        misfit: Misfit,
        assess_noise: Callable[[], Noise],
        observed: Array,
        regulariser: Any,
        bounds: Any,
        spacing: Any,
    ) -> None:
        """`observed` is a first look at u, in the user's layout. The noise is assessed only if it is needed."""
        regulariser = TV() if regulariser is None else regulariser
        if not isinstance(regulariser, Regulariser):
            raise ValueError(
                f"regulariser is {regulariser!r}. Give pdx.TV(alpha), pdx.TGV(alpha, beta) or pdx.HuberTV()."
            )
        self.layout, self.misfit, self.observed = layout, misfit, observed
        self.bounds = Bounds.checked(bounds, layout.is_complex, layout.dtype)
        self.spacing = _checked_spacing(spacing, layout)
        self.notes: tuple[str, ...] = (layout.doubt,) if layout.doubt and spacing is None else ()
        self.is_built_in = regulariser.certifiable and misfit.fidelity.certifiable
        if not misfit.fidelity.certifiable:
            misfit.check()

        if (upper := self.bounds.upper) <= 0 and not misfit.is_finite_at(upper * (1 + 1e-6) - 1e-30):
            raise ValueError(
                f"bounds leave no room: {misfit.given.name} is infinite below {upper:g}. Raise the upper one."
            )

        noise, finest = cache(assess_noise), min(self.spacing)
        #: The weight of the L2 term that this one resembles over the length of a run's steps.
        self.curvature = misfit.curvature(1.0 if misfit.is_quadratic else max(noise().level, noise().spread / 2) or 1.0)
        alpha = regulariser.alpha
        if alpha is None:
            alpha = noise().factor * misfit.slope_noise(noise().level) * finest
        sample = observed.flat[:: (observed.size // _SAMPLED_POINTS) | 1]
        if misfit.known is not None and sample.any():
            sample = sample[sample != 0]  # Those are the holes.
        self._slope = (float(sample.std()) or 1.0) / finest
        #: As the user gave it, with its open settings.
        self.asked, self.is_open = regulariser, not regulariser.is_complete
        self._take(regulariser.completed(Scales(alpha, self._slope, finest)))
        if not regulariser.certifiable:
            self.priors[0].check()

    def replaced(self, regulariser: Regulariser | None = None, **changes: Any) -> Self:
        """With another regulariser, or other attributes. It has no notes, since they have been given once."""
        changed = copy.copy(self)
        vars(changed).update(changes, notes=())
        changed._take(regulariser or self.regulariser)
        return changed

    def completed(self, alpha: float) -> Regulariser:
        """The regulariser that was asked for, had the user given this α."""
        return _with_weights(self.asked, alpha=alpha).completed(Scales(alpha, self._slope, min(self.spacing)))

    @property
    def beta_ratio(self) -> float | None:
        """TGV's β/α. With α = 0 it is the default's."""
        if not isinstance(regulariser := self.regulariser, TGV):
            return None
        alpha, beta = regulariser.weights
        return beta / alpha if alpha else 2 * min(self.spacing)

    def scaled(self, alpha: float, beta: float | None = None) -> Regulariser:
        """The present regulariser with another α. Unless it is given, TGV's β keeps its ratio to α."""
        second = {} if (ratio := self.beta_ratio) is None else {"beta": ratio * alpha if beta is None else beta}
        return _with_weights(self.regulariser, alpha=alpha, **second)

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(("alpha", "beta"), self.regulariser.weights, strict=False))

    def with_weights(self, **weights: float) -> Regulariser:
        return self.scaled(**{"alpha": self.weights["alpha"], **weights})

    def _take(self, regulariser: Regulariser) -> None:
        self.regulariser, self.priors = regulariser, [Prior(regulariser, self.layout, self.spacing, self._slope)]
        for name, radius in zip(("alpha", "beta"), self.priors[0].radii, strict=False):
            checks.number(name, radius, at_most=checks.LARGEST[self.layout.dtype])

    def record(self) -> tuple[dict[str, Any], dict[str, Array]] | None:
        """The settings and the arrays that give this objective again, unless it holds the user's own code.

        What is at its default is left out, so a problem's fingerprint does not change when an option is added.
        """
        if not (registry.can_save(self.regulariser) and registry.can_save(self.misfit.given)):
            return None
        layout = self.layout
        arrays: dict[str, Array] = {}
        settings = {
            "regulariser": registry.to_record("regulariser", self.regulariser)[0],
            "dtype": layout.dtype.name,
        }
        options: dict[str, Any] = {}
        if not self.misfit.is_plain:
            options["fidelity"], arrays = registry.to_record("fidelity", self.misfit.given)
        if self.bounds.active:
            options["bounds"] = [end if math.isfinite(end) else None for end in self.bounds]
        if set(self.spacing) != {1}:
            options["spacing"] = list(self.spacing)
        return settings | options, arrays


def _with_weights(regulariser: Regulariser, **weights: float | None) -> Regulariser:
    """A copy. A user's class may have a constructor of its own, so that is not called."""
    changed = copy.copy(regulariser)
    for name, weight in weights.items():
        object.__setattr__(changed, name, weight)
    return changed


def _checked_spacing(spacing: Any, layout: Layout) -> tuple[float, ...]:
    dimensions = len(layout.space)
    if spacing is None:
        return (1.0,) * dimensions
    lengths = list(spacing) if isinstance(spacing, tuple | list) or np.ndim(spacing) else [spacing] * dimensions
    if len(lengths) != dimensions:
        channels = f", and axis {layout.channel_axis} holds channels" if layout.color else ""
        volume = ", or color=False for a volume" * (layout.color and len(lengths) == len(layout.shape))
        raise ValueError(
            f"spacing has {len(lengths)} entries, but the shape {layout.shape} has {dimensions} spatial axes"
            f"{channels}. Give one length for each spatial axis{volume}."
        )
    return tuple(checks.number("spacing", checks.number("spacing", length, above=0), **_SPACINGS) for length in lengths)
