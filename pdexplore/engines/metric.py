"""How long a step is on each part of x and y, and in which metric u takes its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.block import Block


class Lengths(NamedTuple):
    #: u steps by share·tau + (1 − share)·tau_perp, coefficient by coefficient: in pixels, or in frequencies.
    share: Array
    tau: float
    tau_perp: float
    tau_w: float
    #: The step of every part of y, but for those that are `named`.
    sigma: float
    named: Mapping[str, float]

    @property
    def of_u(self) -> Array:
        return self.share * self.tau + (1 - self.share) * self.tau_perp

    def of(self, block: Block) -> list[float]:
        return [self.named.get(name, self.sigma) for name in block.names]


class Metric:
    """Makes u's step the operator T = E(Σ Sₖ/τₖ)⁻¹E. Each run has its own.

    The symbols Sₖ are convolutions, each named as its τₖ is in `Steps.blocks`: that of "∇u" bounds E∇*∇E, that of
    "Au" bounds EA*AE, and that of "u" is a number. The envelope E ≤ 1 shortens the step where the data term is stiff.
    """

    def __init__(
        self,
        symbols: Mapping[str, Any],
        dtype: np.dtype[Any],
        least: float = 0.0,
        basis: Any = None,
        envelope: Array | None = None,
        shares: Array | None = None,
    ) -> None:
        """The later terms of the sum count as at least `least`/τ₀. With no `basis`, the symbols are in G's own.

        `shares` are factors on σ for each entry of the data's dual r, which the symbol of "Au" allows for.
        """
        self.basis, self.envelope, self.shares = basis, envelope, shares
        self._symbols, self._least, self._dtype = symbols, least, dtype
        self._taus: list[float] = []

    def applied(self, lengths: Lengths) -> Lengths:
        """With T's diagonal, apart from the envelope, as u's step. Steps that name no block stay as they are."""
        if not lengths.named:
            return lengths
        if (taus := [lengths.named[name] for name in self._symbols]) != self._taus:

            def invert(*symbols: Any, out: Array) -> None:
                first, *later = (symbol / tau for symbol, tau in zip(symbols, taus, strict=True))
                out[...] = 1 / (first + np.maximum(sum(later), self._least / taus[0]))

            out = np.empty(np.broadcast_shapes(*map(np.shape, self._symbols.values())), self._dtype)
            self._taus, self._diagonal = taus, bands.apply(invert, *self._symbols.values(), out=out)
        return lengths._replace(share=self._diagonal, tau=1.0, tau_perp=0.0)
