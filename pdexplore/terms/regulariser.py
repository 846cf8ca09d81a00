"""What a regulariser must say about itself."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pdexplore.operators.analysis import OwnAnalysis
from pdexplore.operators.differences import Analysis, Gradient
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import is_named
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner
from pdexplore.terms import duality, maps

_WEIGHTS = "alpha", "beta"


class Scales(NamedTuple):
    """What the data suggests for a regulariser's open settings."""

    alpha: float
    #: The size of a large gradient, and the finest spacing.
    slope: float
    length: float
    #: The size of a typical entry of u, the noise over that of the data, and how many channels share `alpha`.
    size: float = 1.0
    noise: float = 1.0
    channels: int = 1

    @property
    def of_entry(self) -> float:
        """`alpha`, for one channel and with no spacing."""
        return self.alpha / self.length / self.channels**0.5


@dataclass(frozen=True, eq=False, repr=False)
class Regulariser(ABC):
    """The base class of regularisers: convex penalties on the solution's gradient g = ∇u, or on another image of it.

    For one of your own, subclass it and write `value` and `prox`. The other methods follow from those two. To give it
    more settings, make it a frozen dataclass with further fields. g is real, and shaped `(channel, axis, *space)`.
    For another operator than the gradient, also write `forward(u)`, which takes an array like the solution and
    returns g in any shape, and its `adjoint(g)`. Regularisers add up with `+`.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight, which `value` and `prox` must apply themselves. By default the problem chooses the α that
        would suit `TV`. A map of it broadcasts to the solution, and reaches them in the shape `space`.

    Attributes
    ----------
    name : str
        What titles call it. It defaults to the name of the class.

    See Also
    --------
    TV, TGV, HuberTV, DirectionalTV, Wavelet, Sparsity, Tikhonov : The built-in regularisers.
    register : Offers yours in the dashboard and on the command line.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> class Smooth(pdx.Regulariser):
    ...     def value(self, g):
    ...         return self.alpha / 2 * (g**2).sum()
    ...
    ...     def prox(self, g, step):
    ...         return g / (1 + step * self.alpha)
    >>> problem = pdx.denoising(pdx.sample_image("camera", (16, 16)), Smooth(alpha=0.5))
    >>> print(pdx.solve(problem, tol=1e-3).status)
    converged
    """

    alpha: Any = None

    name: ClassVar[str]
    #: Whether it has exact closed forms and a `_gauge`, so that a gap can be proved. No subclass inherits this.
    certifiable: ClassVar[bool] = False
    #: What makes g from u.
    operator: ClassVar[type[Gradient]] = Gradient
    #: Whether it weighs u's own entries, each channel apart; and the power of u with which it grows.
    _by_entry: ClassVar[bool] = False
    _degree: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.certifiable = vars(cls).get("certifiable", False)
        duality.forget_shortcuts(cls, Regulariser, ("dual_step", "conjugate", "formula"))

    def __post_init__(self) -> None:
        self._check("alpha")

    def __add__(self, other: Any) -> "Regulariser":
        from pdexplore.terms import sums  # It derives from this class.

        if isinstance(other, Regulariser):
            return sums.Sum((*sums.terms_of(self), *sums.terms_of(other)))
        return self if isinstance(other, int) and other == 0 else NotImplemented  # `sum` begins with 0.

    __radd__ = __add__

    def __eq__(self, other: Any) -> bool:
        is_alike = type(other) is type(self) and other.name == self.name
        return is_alike and all(map(np.array_equal, self._settings(), other._settings()))

    def __hash__(self) -> int:
        return hash(tuple(np.shape(value) if isinstance(value, np.ndarray) else value for value in self._settings()))

    def __repr__(self) -> str:
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        given = {f.name: getattr(self, f.name) for f in fields if not f.kw_only or getattr(self, f.name) != f.default}
        texts = {k: f"<array {v.shape}>" if isinstance(v, np.ndarray) else repr(v) for k, v in given.items()}
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in texts.items())})"

    @abstractmethod
    def value(self, g: Array) -> float:
        """Compute the penalty, with its weight.

        Parameters
        ----------
        g : ndarray
            The gradient, shaped `(channel, axis, *space)`.

        Returns
        -------
        float
            The penalty, summed over all points. It must be finite.
        """

    @abstractmethod
    def prox(self, g: Array, step: float) -> Array:
        """Compute the proximal map, which moves a gradient towards a lower penalty.

        Parameters
        ----------
        g : ndarray
            The gradient, shaped `(channel, axis, *space)`.
        step : float
            How much the penalty counts against the distance from g.

        Returns
        -------
        ndarray
            The z that minimises step·value(z) + ½‖z − g‖².
        """

    def formula(self) -> str:
        """The term as plain text, for `problem.formula`."""
        return f"{self.name}({'∇u' if self._rank else 'u'}; α = {self._written('alpha')})"

    @property
    def terms(self) -> "tuple[Regulariser, ...]":
        """The regularisers that were added up to make this one, or else itself alone."""
        return (self,)

    @property
    def weights(self) -> tuple[float, ...]:
        """The weights, once the problem has chosen any open ones: (α,), or (α, β) for `TGV`. A map gives its mean."""
        return tuple(float(np.mean(weight)) for weight in self._local_weights)

    @property
    def is_complete(self) -> bool:
        """Whether α has a value."""
        return self.alpha is not None

    def completed(self, scales: Scales) -> Self:
        """Fill in the settings that were left out. A problem calls this when it is built.

        Parameters
        ----------
        scales : Scales
            What the data suggests: a weight `alpha`, the size `slope` of a large gradient, and the finest spacing
            `length`.

        Returns
        -------
        Regulariser
            A copy with a value for every setting.
        """
        return self._with_defaults(alpha=scales.alpha)

    # These two follow from the value and the prox. The built-in regularisers have closed forms for them.

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        """Take the solver's dual step. It follows from `prox`, so write it only for speed.

        Parameters
        ----------
        y : ndarray
            The dual variable, shaped like the gradient.
        direction : ndarray
            The gradient towards which y moves.
        sigmas : sequence of float
            The step σ for each of the `weights`.

        Returns
        -------
        ndarray
            The prox of σ times the penalty's convex conjugate, at y + σ·direction.
        """
        if len(sigmas) == 1:
            return duality.conjugate_prox(self.prox, y + sigmas[0] * direction, sigmas[0])
        blocks = zip(self._blocks(y), sigmas, strict=True)
        parts = [duality.conjugate_prox(self.prox, y + sigma * direction, sigma)[:, block] for block, sigma in blocks]
        return np.concatenate(parts, axis=1)

    def conjugate(self, y: Array, slope: float) -> float:
        """Compute the penalty's convex conjugate, for the gap. It follows from `value` and `prox`.

        Parameters
        ----------
        y : ndarray
            A dual variable at which the conjugate is finite.
        slope : float
            The size of a large gradient.

        Returns
        -------
        float
            The greatest ⟨y, g⟩ − value(g) over all g.
        """
        g = duality.maximiser(self.prox, y, 0.0, slope)
        return inner(y, g) - float(self.value(g))

    def _gauge(self, y: Array) -> float:
        """The least t for which the conjugate is finite at y/t. There it must be zero, or quadratic."""
        return 0.0

    def _blocks(self, g: Array) -> list[slice]:
        return [slice(0, g.shape[1])]

    # A problem calls these four, in this order.

    def _in_layout(self, layout: Layout, named: Any) -> Self:
        """With its arrays shaped like the solution, and any axes by number. `named` is as for `Objective`."""
        given = getattr(self, "_given", {})
        turned = {name: maps.along(named, given.get(name), array, name) for name, array in self._arrays.items()}
        arrays = {name: np.array(maps.broadcast(name, array, layout)) for name, array in turned.items()}
        return self._with(**arrays, _given={}) if arrays else self

    def _resolved(self, layout: Layout, spacing: tuple[float, ...]) -> Self:
        """With the open settings that follow from the grid."""
        return self

    def _operator(self, layout: Layout, spacing: tuple[float, ...], is_first: bool) -> Analysis:
        """The first prior's gradient has a component for every axis, as the kernels expect."""
        if self._rank:
            gradient = self.operator(self._factors(layout, spacing), compact=not is_first)
            gradient.scale = self._unit(layout, spacing)
            return gradient
        forward, adjoint = getattr(self, "forward", None), getattr(self, "adjoint", None)
        if not (forward and adjoint):
            raise ValueError(f"{type(self).__name__} has an operator of its own. Write both forward(u) and adjoint(g).")
        return OwnAnalysis(type(self).__name__, forward, adjoint, layout)

    def _on_grid(self, layout: Layout) -> Self:
        """With its maps of weights as its field needs them."""
        weights = {name: array for name, array in self._arrays.items() if name in _WEIGHTS}
        if not weights or not (self._rank or self._by_entry):
            return self
        weights = {name: maps.on_grid(name, array, layout) for name, array in weights.items()}
        if self._by_entry:
            return self._with(**weights)
        for name in (name for name, array in weights.items() if len(array) > 1):
            raise ValueError(
                f"{name} differs between the channels, which share {self.name}'s norm. Give one map for all."
            )
        return self._with(**{name: array[0] for name, array in weights.items()})

    @property
    def _rank(self) -> int:
        """Its claim on the kernels' pass, or 0 if it does not act through differences."""
        is_own = hasattr(self, "forward") or hasattr(self, "adjoint") or not isinstance(self.operator, type)
        return 0 if is_own or self._by_entry else 1

    @property
    def _axes(self) -> tuple[Any, ...]:
        return ()

    def _grid_axes(self, layout: Layout) -> list[int]:
        return [k for k, axis in enumerate(layout.spatial_axes) if axis in (self._axes or layout.spatial_axes)]

    def _unit(self, layout: Layout, spacing: tuple[float, ...]) -> float:
        return min(spacing[axis] for axis in self._grid_axes(layout))

    def _factors(self, layout: Layout, spacing: tuple[float, ...]) -> tuple[float, ...]:
        unit, axes = self._unit(layout, spacing), self._grid_axes(layout)
        return tuple(unit / length if axis in axes else 0.0 for axis, length in enumerate(spacing))

    @property
    def _local_weights(self) -> tuple[Any, ...]:
        """Each is a number or a map."""
        return (self.alpha,)

    @property
    def _arrays(self) -> dict[str, Array]:
        """Those of its settings that lie as the solution does."""
        names = (*_WEIGHTS[: len(self._local_weights)], *("guide",) * self.certifiable)
        return {
            name: value for name in names if isinstance(value := getattr(self, name, None), np.ndarray) and value.ndim
        }

    def _settings(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def _written(self, name: str) -> str:
        return maps.shown(getattr(self, name), "αβ"[_WEIGHTS.index(name)])

    def _with(self, **changes: Any) -> Self:
        """A copy. A user's class may have a constructor of its own, so that is not called."""
        changed = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(changed, name, value)
        return changed

    def _with_defaults(self, **defaults: Any) -> Self:
        return self._with(**{name: default for name, default in defaults.items() if getattr(self, name) is None})

    def _check(self, name: str) -> None:
        if (value := getattr(self, name)) is None:
            return
        if name in _WEIGHTS and np.ndim(value):
            self._keep(name, checks.non_negative(name, value))
        else:
            object.__setattr__(self, name, checks.number(name, value, at_least=0))

    def _keep(self, name: str, array: Array) -> None:
        """In place of the setting. A DataArray is remembered, for what it calls its axes."""
        if is_named(given := getattr(self, name)):
            object.__setattr__(self, "_given", {**getattr(self, "_given", {}), name: given})
        object.__setattr__(self, name, array)
