"""Several regularisers at once, and their weights by name."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from pdexplore.support import checks
from pdexplore.terms.regulariser import Regulariser

# On photographs, TV with wavelets is best near these shares.
_FOR_EACH_OTHER, _BESIDE_GRADIENTS = 0.85, 0.2


class Sum(Regulariser):
    """What `+` gives. Each of its `terms` becomes a block of its own, so it has no value or prox itself."""

    _terms: tuple[Regulariser, ...]

    def __init__(self, terms: Iterable[Regulariser]) -> None:
        vars(self).update(_terms=(terms := tuple(terms)), alpha=terms[0].alpha, name="+".join(t.name for t in terms))

    @property
    def terms(self) -> tuple[Regulariser, ...]:
        return self._terms

    @property
    def weights(self) -> tuple[float, ...]:
        return tuple(weight for term in self._terms for weight in term.weights)

    @property
    def is_complete(self) -> bool:
        return all(term.is_complete for term in self._terms)

    def formula(self) -> str:
        return " + ".join(term.formula() for term in self._terms)

    def value(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("The terms of a sum act through different operators. Use those in its terms.")

    prox = value

    def _settings(self) -> tuple[Any, ...]:
        return self._terms

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._terms))


def terms_of(regulariser: Regulariser) -> tuple[Regulariser, ...]:
    """A user's class may mean something else by `terms`."""
    return regulariser.terms if isinstance(regulariser, Sum) else (regulariser,)


def has_axes(regulariser: Any) -> bool:
    return isinstance(regulariser, Regulariser) and any(term._axes for term in terms_of(regulariser))


def total(terms: Iterable[Regulariser]) -> Regulariser:
    first, *others = terms
    return Sum([first, *others]) if others else first


def share_of(term: Regulariser, terms: Sequence[Regulariser]) -> float:
    """How much of the default weight that it would have alone a term takes in a sum."""
    if term._rank:
        return _FOR_EACH_OTHER ** (len(terms) - 1)
    return _BESIDE_GRADIENTS if any(other._rank for other in terms) else len(terms) ** -0.5


def numbered(regulariser: Regulariser) -> Iterator[tuple[str, Regulariser]]:
    """Each term, with what its names end in: nothing for the first, and then 2, 3 and so on."""
    return ((str(number) * (number > 1), term) for number, term in enumerate(terms_of(regulariser), start=1))


def weights_of(regulariser: Regulariser) -> dict[str, float]:
    pairs = numbered(regulariser)
    return {name + end: w for end, term in pairs for name, w in zip(("alpha", "beta"), term.weights, strict=False)}


def with_weights(regulariser: Regulariser, weights: dict[str, float], length: float) -> Regulariser:
    """A β that is left out keeps its ratio to its α, or with α = 0 takes the default's, for a step of this `length`."""
    now, terms = weights_of(regulariser), []
    wanted = {checks.choice("weight", k, now): checks.number(k, weight, at_least=0) for k, weight in weights.items()}
    for end, term in numbered(regulariser):
        alpha, beta = "alpha" + end, "beta" + end
        if alpha in wanted and beta in now:
            wanted.setdefault(beta, wanted[alpha] * (now[beta] / now[alpha] if now[alpha] else 2 * length))
        for name in (name for name in ("alpha", "beta") if name + end in wanted):
            old, new = getattr(term, name), wanted[name + end]
            term = term._with(**{name: old * (new / now[name + end]) if np.ndim(old) and now[name + end] else new})
        terms.append(term)
    return total(terms)
