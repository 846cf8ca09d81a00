"""The step of a block's dual, in place, and its sums. A kernel takes them where there is one for the function."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pdexplore.engines.fused_terms import FIDELITIES
from pdexplore.engines.kernels import duals, pointwise
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.block import Block
from pdexplore.terms.dual import Constraint, DualTerm
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson

#: The record becomes (record, new, old)·mix.
Mix = tuple[float, ...]
_KINDS = {L2: duals.SQUARED, L1: duals.ABSOLUTE, Poisson: duals.COUNTS}
# All runs on a problem share one copy of its data in the kernel's form.
_FORMS: WeakKeyDictionary[DualTerm, tuple[int, Array, Array] | None] = WeakKeyDictionary()


class Look:
    """Where a dual step looks: ω times the last move beyond the new x."""

    def __init__(self, new: Array, old: Array, omega: float) -> None:
        self.new, self.old, self.omega = new, old, omega

    @cached_property
    def ahead(self) -> Array:
        def extrapolate(new: Array, old: Array, out: Array) -> None:
            np.subtract(new, old, out=out)
            out *= self.omega
            out += new

        return bands.apply(extrapolate, self.new, self.old, out=np.empty_like(self.new)) if self.omega else self.new


def commit(own: Array, new: Array, rho: float, record: Array | None, mix: Mix) -> None:
    """Move an iterate a fraction ρ of the way to the new point."""
    if record is not None:
        record[...] = mix[0] * record + mix[1] * new + mix[2] * own
    own[...] = new if rho == 1 else (1 - rho) * own + rho * new


class Ascent:
    """By the block's own NumPy code. `shares` are as for `DualTerm.step`."""

    def __init__(self, block: Any, dual: Array, shares: Array | None) -> None:
        self.block, self.dual, self._shares, self._none = block, dual, shares, np.zeros(0, dual.dtype)
        self._flat_shares = self._none if shares is None else block.for_each_entry(shares)

    def step(self, look: Look, sigmas: Sequence[float], rho: float, record: Array | None, mix: Mix) -> None:
        shares = () if self._shares is None else (self._shares,)
        commit(self.dual, self.block.step(self.dual, self.block.forward(look.ahead), sigmas, *shares), rho, record, mix)


class _OfMisfit(Ascent):
    def __init__(self, block: DualTerm, dual: Array, shares: Array | None) -> None:
        super().__init__(block, dual, shares)
        self._ascend(self._none, self._none, 1.0, 1.0, self._none, ())  # So that no run's clock counts the compiler.

    def step(self, look: Look, sigmas: Sequence[float], rho: float, record: Array | None, mix: Mix) -> None:
        z = np.require(self.block.flat(self.block.operator.apply(look.ahead[:, 0])), requirements="W")
        self._ascend(self.dual, z, sigmas[0] * self.block.scale**2, rho, self._none if record is None else record, mix)

    def _ascend(self, r: Array, z: Array, sigma: float, rho: float, record: Array, mix: Mix) -> None:
        form, gain = _FORMS[self.block], getattr(self.block.function.fidelity, "gain", 1.0)
        assert form
        (kind, f, extra), numbers = form, (float(sigma * gain), float(self.block.scale * gain), float(rho))

        def ascend(part: slice) -> None:
            arrays = r[part], z[part], f[part], extra[part] if len(extra) > 1 else extra, self._flat_shares[part]
            duals.ascend_misfit(kind, *arrays, *numbers, record[part], _floats(mix))

        bands.in_slices(ascend, len(r), 5)


class _OfBounds(Ascent):
    def __init__(self, block: DualTerm, dual: Array, shares: Array | None) -> None:
        super().__init__(block, dual, shares)
        none = self._none  # So that no run's clock counts the compiler.
        pointwise.ascend_bounds(none, none, none, 1.0, 1.0, none, (0.0, 0.0), 1.0, none, _floats(()))

    def step(self, look: Look, sigmas: Sequence[float], rho: float, record: Array | None, mix: Mix) -> None:
        lengths, count = (float(look.omega), max(sigmas[0], 1e-30) * self.block.scale), len(look.new)
        flat = self.dual, self._flat_shares, self._none if record is None else record

        def ascend(r: Array, shares: Array, record: Array, new: Array, old: Array, part: slice) -> None:
            rest = shares[part], tuple(self.block.function.bounds), float(rho), record[part], _floats(mix)
            pointwise.ascend_bounds(r[part], new[part], old[part], *lengths, *rest)

        for c in range(count):
            rows = [array.reshape(count, array.size // count)[c] for array in flat]
            bands.in_slices(partial(ascend, *rows, look.new[c, 0].ravel(), look.old[c, 0].ravel()), len(rows[0]), 5)


def ascent_of(block: Block, dual: Array, shares: Array | None) -> Ascent:
    function = getattr(block, "function", None)
    kind: Any = (
        _OfBounds
        if isinstance(function, Constraint) and not function.bounds.has_maps
        else _OfMisfit
        if _form_of(block)
        else Ascent
    )
    return kind(block, dual, shares)


def _floats(mix: Mix) -> Mix:
    return tuple(map(float, mix or (0, 0, 0)))


def block_sums(term: Any, x: Array, r: Array) -> tuple[float, float]:
    """`Block.sums`, in one pass where a kernel knows the fidelity and Au lies within its domain."""
    if (form := _form_of(term)) is None or ((misfit := term.function).is_plain and misfit.known is None):
        return term.sums(x, r)
    z = term.operator.apply(x[:, 0])
    (kind, f, extra), values, planes = form, np.require(term.flat(z), requirements="W"), max(z.shape)
    if kind == duals.COUNTS and not (misfit.fidelity.gain == 1 and (values + extra).min() > 0):
        return term.sums_at(z, r)
    extra = extra.reshape(planes, -1) if len(extra) > 1 else np.full((1, len(f) // planes), extra[0])
    arrays = (array.reshape(planes, -1) for array in (values, -term.scale * r.astype(f.dtype, copy=False), f))
    own = FIDELITIES[type(misfit.fidelity)](-math.inf, math.inf, 0.0, *misfit.extent)
    sums = np.zeros((planes, 2))
    bands.in_ranges(partial(pointwise.add_pointwise_sums, sums, own, *arrays, extra), planes, 10 * len(f))
    value, conjugate = sums.sum(axis=0).tolist()
    return value, conjugate


def _form_of(block: Block) -> tuple[int, Array, Array] | None:
    """For a misfit that the kernels know: its kind, its data and its weights or background, laid out as r."""
    if not isinstance(block, DualTerm):
        return None
    if block not in _FORMS:
        _FORMS[block] = _kernel_form(block)
    return _FORMS[block]


def _kernel_form(term: DualTerm) -> tuple[int, Array, Array] | None:
    misfit = term.function
    if not isinstance(misfit, Misfit) or (kind := _KINDS.get(type(misfit.fidelity))) is None:
        return None
    if kind == duals.ABSOLUTE and np.iscomplexobj(misfit.f):  # The modulus couples two entries.
        return None
    f = term.flat(misfit.signal).copy()
    if misfit.known is not None:
        f[term.for_each_entry(misfit.known) == 0] = np.nan
    extra: Any = getattr(misfit.fidelity, "background", 1.0) if misfit.weights is None else misfit.weights
    return kind, f, term.for_each_entry(extra) if np.ndim(extra) else np.full(1, extra, f.dtype)
