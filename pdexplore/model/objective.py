"""The terms that a user asks for, checked against the data and with every open setting filled in."""

import copy
import math
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np

from pdexplore.model.noise import Noise
from pdexplore.operators.frames import Frames
from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms import registry, sums
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.prior import Prior
from pdexplore.terms.regulariser import Regulariser, Scales
from pdexplore.terms.tv import TV

# Beyond these, the squares of the weights would leave the floating-point range.
_SPACINGS = {"at_least": 1e-30, "at_most": 1e30}
_SAMPLED_POINTS = 100_000


class Objective:
    """misfit(Au) + Σ priors(u), within bounds."""

    def __init__(
        self,
        layout: Layout,
        misfit: Misfit,
        assess_noise: Callable[[], Noise],
        observed: Array,
        regulariser: Any,
        bounds: Any,
        spacing: Any,
        named: Any = None,
    ) -> None:
        """`observed` is a first look at u, in the user's layout. The noise is assessed only if it is needed.

        `named` names the solution's axes, if it is a DataArray that lies as the solution does, or just has `dims`.
        """
        regulariser = TV() if regulariser is None else regulariser
        if not isinstance(regulariser, Regulariser):
            raise ValueError(f"regulariser is {regulariser!r}. Give pdx.TV(alpha), pdx.TGV(alpha, beta) or the like.")
        terms = [term._in_layout(layout, named) for term in sums.terms_of(regulariser)]
        self.layout, self.misfit, self.observed = layout, misfit, observed
        #: For the solution; `bounds` are the same for u as the solver holds it.
        self.given_bounds = Bounds.checked(bounds, layout, named)
        self.spacing = self._given_spacing = _checked_spacing(spacing, layout)
        is_stated = spacing is not None or sums.has_axes(regulariser)
        self.notes: tuple[str, ...] = (layout.doubt,) if layout.doubt and not is_stated else ()
        self.frames = Frames(layout) if any(layout.channel_axis in term._axes for term in terms) else None
        if self.frames:
            self.layout = misfit.layout = self.frames.unfolded
            self.spacing = self.frames.inserted(1.0, self.spacing)
        self.bounds = self.given_bounds.on_grid(self.layout)
        #: As the user gave it, with its open weights.
        self.asked = sums.total(term._resolved(self.layout, self.spacing) for term in terms)
        self.is_built_in = misfit.fidelity.certifiable and all(term.certifiable for term in terms)
        #: Whether some term belongs to the whole grid, so that a window of it is no problem of its own.
        self.has_maps = bool(self.frames) or self.bounds.has_maps or any(term._arrays for term in terms)
        #: Whether a weight is left to choose, and whether the noise alone is a fair guide to it.
        self.is_open = not (self.asked.is_complete or misfit.is_constraint)
        self.has_rule = not all(term._by_entry for term in terms if not term.is_complete)

        noise = cache(assess_noise)
        misfit.complete(lambda: noise().level)
        self._check_fidelity()
        self._size_up(noise)
        self._operators: dict[int, Any] = {}
        self._take(self._filled(self._scales.alpha))
        for prior in self.priors:
            if not prior.regulariser.certifiable:
                prior.check()

    def _check_fidelity(self) -> None:
        misfit, upper = self.misfit, self.bounds.loosest.upper
        if not misfit.fidelity.certifiable:
            misfit.check()
        if upper <= 0 and not misfit.is_finite_at(upper * (1 + 1e-6) - 1e-30):
            raise ValueError(
                f"bounds leave no room: {misfit.given.name} is infinite below {upper:g}. Raise the upper one."
            )

    def _size_up(self, noise: Callable[[], Noise]) -> None:
        """Set `_scales`, for a spacing of 1."""
        misfit, layout = self.misfit, self.layout
        sample = self.observed.flat[:: (self.observed.size // _SAMPLED_POINTS) | 1]
        if misfit.known is not None and sample.any():
            sample = sample[sample != 0]  # Those are the holes.
        size, channels = norm(sample) / math.sqrt(sample.size) or 1.0, layout.channels // (1 + layout.is_complex)
        self._scales = Scales(1.0, float(sample.std()) or 1.0, 1.0, size, channels=channels)
        if self.is_open:
            typical = float(np.abs(misfit.seen).mean(dtype=np.float64)) if misfit.count else 0.0
            alpha = noise().factor * misfit.slope_noise(noise().level)
            self._scales = self._scales._replace(alpha=alpha, noise=noise().level / (typical or 1.0))
        #: The weight of the L2 term that this one resembles over the length of a run's steps.
        self.curvature = 1.0
        if misfit.is_constraint:
            level = misfit.fidelity.epsilon / math.sqrt(misfit.count * (1 + layout.is_complex) or 1)  # type: ignore[attr-defined]
            #: The α at which least squares would come as near to the data.
            self._usual_alpha = noise().factor * max(level, noise().level / 10) or 1.0
        else:
            distance = 1.0 if misfit.is_quadratic else max(noise().level, noise().spread / 2) or 1.0
            self.curvature = misfit.curvature(distance)

    def _filled(self, alpha: float) -> Regulariser:
        """`alpha` is the weight that would suit TV alone, at a spacing of 1."""
        terms, filled = sums.terms_of(self.asked), []
        for term in terms:
            unit = term._unit(self.layout, self.spacing)
            own = alpha * unit * sums.share_of(term, terms) if term.alpha is None else float(np.mean(term.alpha))
            filled.append(
                term.completed(self._scales._replace(alpha=own, slope=self._scales.slope / unit, length=unit))
            )
        return sums.total(filled)

    def _take(self, regulariser: Regulariser) -> None:
        """The first of the `priors` is the one for the kernels: TGV if there is one, or else the first gradient."""
        self.regulariser, self.priors, first_w = regulariser, [], 1
        for place, (end, term) in enumerate(sorted(sums.numbered(regulariser), key=lambda pair: -pair[1]._rank)):
            if place not in self._operators:
                self._operators[place] = term._operator(self.layout, self.spacing, place == 0)
            spread = self._scales.slope if term._degree == 1 else self._scales.size
            self.priors.append(prior := Prior(term, self._operators[place], self.layout, spread, end, first_w))
            first_w += prior.operator.primal_components - 1
            for name, limit in zip(("alpha", "beta"), prior.limits, strict=False):
                checks.number(name, float(np.max(limit)), at_most=checks.LARGEST[self.layout.dtype])
        if self.misfit.is_constraint:
            self.curvature = math.hypot(*(prior.radii[0] for prior in self.priors)) / self._usual_alpha or 1.0

    def replaced(self, regulariser: Regulariser | None = None, **changes: Any) -> Self:
        """With other weights, or other attributes. It has no notes, since they have been given once."""
        changed = copy.copy(self)
        vars(changed).update(changes, notes=())
        if changed.layout != self.layout:
            changed._operators = {}
        changed._take(regulariser or self.regulariser)
        return changed

    def completed(self, alpha: float) -> Regulariser:
        """The regulariser that was asked for, had the noise called for this α of TV's."""
        first, *others = sums.terms_of(self.asked)
        if others or not first._rank:
            return self._filled(alpha / min(self.spacing))
        unit = first._unit(self.layout, self.spacing)
        return first._with(alpha=alpha).completed(Scales(alpha, self._scales.slope / unit, unit))

    @property
    def completed_share(self) -> float:
        """The first weight at which the strongest term has the one that suits it, for each unit of TV's α."""
        terms = [term for term in sums.terms_of(self.regulariser) if term.weights[0]]
        if not terms or (len(sums.terms_of(self.regulariser)) == 1 and terms[0]._rank):
            return 1.0
        scales = self._scales._replace(length=min(self.spacing), noise=0.3)
        suited = [term._with(alpha=None).completed(scales._replace(alpha=sums.share_of(term, terms))) for term in terms]
        shares = (own.weights[0] / term.weights[0] for own, term in zip(suited, terms, strict=True))
        return self.regulariser.weights[0] * min(shares) or 1.0

    def with_weights(self, weights: dict[str, float]) -> Regulariser:
        return sums.with_weights(self.regulariser, weights, min(self.spacing))

    def scaled(self, alpha: float) -> Regulariser:
        """The present regulariser with this as its first weight, and all the others in proportion."""
        now = sums.weights_of(self.regulariser)
        others = {name: w * (alpha / now["alpha"]) for name, w in now.items() if now["alpha"] and "alpha" in name}
        return self.with_weights(others | {"alpha": alpha})

    def record(self) -> tuple[dict[str, Any], dict[str, Array]] | None:
        """The settings and the arrays that give this objective again, unless it holds the user's own code.

        What is at its default is left out, so a problem's fingerprint does not change when an option is added.
        """
        if not all(map(registry.can_save, (*sums.terms_of(self.regulariser), self.misfit.given))):
            return None
        arrays: dict[str, Array] = {}
        settings = {"regulariser": registry.to_record("regulariser", self.regulariser, arrays)}
        settings["dtype"] = self.layout.dtype.name
        if not self.misfit.is_plain:
            settings["fidelity"] = registry.to_record("fidelity", self.misfit.given, arrays)
        if self.bounds.active:
            settings["bounds"] = registry.to_record("bounds", self.given_bounds, arrays)
        if set(self._given_spacing) != {1}:
            settings["spacing"] = list(self._given_spacing)
        return settings, arrays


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
