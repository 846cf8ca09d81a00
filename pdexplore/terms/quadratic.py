"""G(u) = ½‖Au − f‖², where A*A is diagonal in an orthonormal basis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdexplore.support.checks import Array
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.primal import DataSums

#: Below this share of the largest gain, a certificate treats a coefficient as if G said nothing about it.
FAINT = 1e-7


@dataclass
class Quadratic:
    """G(u) = ½ Σ gain·|û − centre|² + constant, over the coefficients û of u."""

    basis: Any
    #: The diagonal of A*A.
    gain: Array
    #: The coefficients of A⁺f.
    centre: Array
    #: The coefficients that P keeps, and γ̄, a lower bound on their gain.
    kept: Array
    convexity: float
    #: Half the squared norm of the part of f outside A's range.
    constant: float = 0.0
    bounds: Bounds = field(default_factory=Bounds)

    @property
    def lipschitz(self) -> float:
        return float(self.gain.max())

    @property
    def seen(self) -> float:
        return float(np.mean(self.gain > 0))

    def with_squares(self, alpha: float) -> "Quadratic":
        """Plus (α/2)‖u‖². P keeps what it did."""
        share = self.gain / (self.gain + alpha)
        constant = self.constant + self.total(share * alpha * abs(self.centre) ** 2) / 2
        return Quadratic(
            self.basis, self.gain + alpha, share * self.centre, self.kept, self.convexity + alpha, constant
        )

    def confine(self, u: Array) -> Array:
        return u

    def proximal_step(self, u: Array, direction: Array, lengths: Any) -> Array:
        slope = self.basis.analyse(direction) + self.gain * (self.basis.analyse(u) - self.centre)
        return u - self.basis.synthesise(lengths / (1 + lengths * self.gain) * slope)

    def gradient(self, u: Array) -> Array:
        return self.basis.synthesise(self.gain * (self.basis.analyse(u) - self.centre))

    def project(self, u: Array) -> Array:
        return self.basis.synthesise(self.kept * self.basis.analyse(u))

    def sums(self, u: Array, direction: Array) -> DataSums:
        u, g, null = self.basis.analyse(u), self.basis.analyse(direction), self.gain == 0
        conjugate = abs(g) ** 2 / (2 * np.where(null, np.inf, self.gain)) - (g * self.centre.conj()).real
        terms = self.gain * abs(u - self.centre) ** 2 / 2, conjugate, null * abs(g) ** 2, null * abs(u) ** 2
        return DataSums._make(self.total(term) for term in terms)

    def total(self, coefficients: Array) -> float:
        """The sum over the whole basis."""
        return float(np.sum(self.basis.copies * coefficients, dtype=np.float64))
