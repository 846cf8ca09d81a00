"""What Lasso's two forms share: the prepared columns, α, the direct solver and the exact coefficients."""

import copy
import math
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from pdexplore.model.direct import Direct
from pdexplore.model.problem import Finish, Problem, Recipe, checked_truth, frozen
from pdexplore.problems.lasso.design import prepared
from pdexplore.problems.lasso.support import finished
from pdexplore.problems.lasso.working_sets import rounds
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm

# An iterate whose value is within this share of the optimum has the minimiser's support.
_ARRIVED = 1e-5
_FAINTEST = 1e-10
_INEXACT = (
    "The conditions of optimality could not be met to rounding, so the smallest coefficients may not belong to the "
    "support. Raise α, or leave out columns that nearly repeat others."
)


class Lasso(Problem):
    """x holds coefficients in the form's own units; the solution is in the user's."""

    title = "Lasso"
    has_coefficients = True
    #: x is this multiple of the prepared columns' coefficients.
    _units: Array | float = 1.0
    _finish: Finish | None = None

    def __init__(self, A: Any, b: Array, alpha: float | None, settings: dict[str, Any], truth: Any) -> None:
        self.A, self.b, self.settings, self.measurements = A, b, settings, len(b)
        self.names: list[str] = settings["names"]
        self.notes = tuple(map(str, settings.get("notes", ())))
        self.shape = self.x_shape = (A.shape[1],)
        self.truth = checked_truth(truth, self.shape)
        self.prepared = prepared(A, b, intercept=settings["intercept"], standardize=settings["standardize"])
        self._design = design = self.prepared.design
        #: From this α upwards, the solution is zero.
        self.largest_useful_alpha = float(np.abs(design.adjoint(design.response)).max())
        self._set_up()
        self._weigh(self._choose_alpha() if alpha is None else alpha)

    @abstractmethod
    def _set_up(self) -> None:
        """Prepare what does not depend on α. What is costly waits for a method that needs it."""

    @abstractmethod
    def _dual_for(self, residual: Array, correlations: Array) -> Array:
        """The y that goes with the residual b − Ax."""

    @abstractmethod
    def _noise(self) -> float | None:
        """The noise's deviation, if there are rows enough to tell."""

    @abstractmethod
    def _sparsified(self, x: Array, y: Array) -> Array:
        """x, with zeros where the iterate suggests them."""

    @abstractmethod
    def _matrix_arrays(self) -> dict[str, Array]:
        """A, for the recipe."""

    @abstractmethod
    def dual_value(self, x: Array, y: Array) -> float:
        """A lower bound on the optimum."""

    def _weigh(self, alpha: float) -> None:
        self.alpha, self.formula = alpha, f"½‖Ax − b‖² + {alpha:.4g}‖x‖₁"

    def _choose_alpha(self) -> float:
        """About the largest correlation that noise alone would give a column."""
        if (noise := self._noise()) is None:
            return 0.05 * self.largest_useful_alpha
        columns = self.shape[0]
        level = noise * math.sqrt(2 * math.log(columns + 1) * squared_norm(self._design.norms) / columns)
        return float(np.clip(level, 1e-4 * self.largest_useful_alpha, 0.5 * self.largest_useful_alpha))

    @property
    def weights(self) -> dict[str, float]:
        return {"alpha": self.alpha}

    def with_weights(self, **weights: float) -> Self:
        for name in weights:
            checks.choice("weight", name, self.weights)
        return self.at(checks.number("alpha", weights.get("alpha", self.alpha), at_least=0))

    def at(self, alpha: float) -> Self:
        """The same problem with another α. It shares the columns, and any singular vectors."""
        changed = copy.copy(self)
        vars(changed).pop("fingerprint", None)
        changed._finish = None
        changed._weigh(alpha)
        return changed

    def solution(self, x: Array) -> Array:
        return x / (self._units * self.prepared.scales)

    def lift(self, solution: Array) -> Array:
        return super().lift(solution) * (self._units * self.prepared.scales)

    def direct(self) -> Direct | None:
        # An α that is lost in the rounding of the correlations leaves least squares, whose gap only the SVD can prove.
        is_felt = self.alpha > _FAINTEST * self.largest_useful_alpha
        return Direct(self._rounds, self._measured()) if is_felt else None

    def _measured(self) -> Problem:
        return self

    def _rounds(self, x: Array) -> Iterator[tuple[Array, Array]]:
        for found, residual, correlations, exact in rounds(self._design, self.alpha, x, self._units):
            if exact:
                kept = frozen(found.copy())
                self._finish = Finish(kept, kept, self._value(found / self._units, residual), ())
            yield found, self._dual_for(residual, correlations)

    def _value(self, coefficients: Array, residual: Array) -> float:
        return squared_norm(residual) / 2 + self.alpha * float(np.abs(coefficients).sum())

    def finish(self, x: Array, y: Array) -> Finish:
        """Go on from an iterate to the exact minimiser. The last answer is kept, since a result asks several times."""
        if (last := self._finish) is not None and np.array_equal(last.start, x):
            return last
        found, exact = finished(self._design, self.alpha, self._sparsified(x, y) / self._units)
        value = self._value(found, self._design.response - self._design.apply(found))
        notes = () if exact else (_INEXACT,)
        self._finish = finish = Finish(x.copy(), frozen(found * self._units), value, notes)
        for note in notes:
            warnings.warn(note, stacklevel=checks.caller_level())
        return finish

    def support(self, x: Array, y: Array) -> Array:
        """Which coefficients are not zero: exactly, once the iterate has arrived, and until then as it suggests."""
        value, known = self.measure(x, y).value, self._finish
        if known is None and value - self.dual_value(x, y) <= _ARRIVED * value:
            known = self.finish(x, y)
        return (known.x if known and value <= (1 + _ARRIVED) * known.value else self._sparsified(x, y)) != 0

    def coefficients(self, x: Array, y: Array, *, exact: bool = True) -> pd.Series:
        """By name and in the user's units, after the intercept if there is one. Unless `exact`, the iterate's own."""
        values = self.solution(self.finish(x, y).x if exact else np.where(self.support(x, y), x, 0.0))
        if not self.settings["intercept"]:
            return pd.Series(values, self.names, name="coefficient")
        intercept = self.prepared.response_mean - self.prepared.means @ values
        return pd.Series([intercept, *values], ["(intercept)", *self.names], name="coefficient")

    def recipe(self) -> Recipe:
        arrays = {**self._matrix_arrays(), "b": self.b} | ({} if self.truth is None else {"truth": self.truth})
        return Recipe("lasso", arrays, {"alpha": self.alpha, **self.settings})
