"""The step of a block's dual, in place, and its sums. A kernel takes them where there is one for the function."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pdexplore.engines.fused_terms import FIDELITIES, extra_of, pixel_term
from pdexplore.engines.kernels import duals, pointwise
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.block import Block
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.dual import Constraint, DualTerm
from pdexplore.terms.huber import Huber
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.tv import SumOfNorms

#: The record becomes (record, new, old)·mix.
Mix = tuple[float, ...]
_KINDS = {L2: duals.SQUARED, L1: duals.ABSOLUTE, Huber: duals.ROBUST, Poisson: duals.COUNTS}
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
    def __init__(self, block: Any, dual: Array, shares: Array | None) -> None:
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
    def __init__(self, block: Any, dual: Array, shares: Array | None) -> None:
        super().__init__(block, dual, shares)
        bounds, none = block.function.bounds, self._none
        self._bounds, self._limits = (
            tuple(bounds.loosest),
            [block.for_each_entry(side) for side in bounds if bounds.has_maps],
        )
        self._ascend(1.0, 1.0, 1.0, (), [none] * (5 + len(self._limits)), slice(0))  # For the compiler, as above.

    def step(self, look: Look, sigmas: Sequence[float], rho: float, record: Array | None, mix: Mix) -> None:
        numbers, count = (float(look.omega), max(sigmas[0], 1e-30) * self.block.scale, float(rho)), len(look.new)
        flat = self.dual, self._flat_shares, self._none if record is None else record, *self._limits
        for c in range(count):
            rows = [
                look.new[c, 0].ravel(),
                look.old[c, 0].ravel(),
                *(a.reshape(count, a.size // count)[c] for a in flat),
            ]
            bands.in_slices(partial(self._ascend, *numbers, mix, rows), len(rows[0]), 5)

    def _ascend(self, omega: float, sigma: float, rho: float, mix: Mix, rows: list[Array], part: slice) -> None:
        new, old, r, shares, record, *limits = (array[part] for array in rows)
        bounds = self._bounds, tuple(limits) or None
        pointwise.ascend_bounds(r, new, old, omega, sigma, shares, *bounds, rho, record, _floats(mix))


class _OfNorm(Ascent):
    """For a sum of norms over one or two numbers each, such as wavelet coefficients, or differences in time."""

    def __init__(self, block: Any, dual: Array, shares: Array | None) -> None:
        super().__init__(block, dual, shares)
        (radius,), self._count = block.limits, math.prod(block.shape[:2])
        self._radii = np.array(
            np.broadcast_to(radius, block.shape[2:]) if np.ndim(radius) else radius, dual.dtype
        ).ravel()
        self._ascend(dual, dual, None, 1.0, 1.0, (), slice(0))  # For the compiler, as above.

    def step(self, look: Look, sigmas: Sequence[float], rho: float, record: Array | None, mix: Mix) -> None:
        z = np.require(self.block.forward(look.ahead), requirements=("C", "W"))
        bands.in_slices(partial(self._ascend, self.dual, z, record, sigmas[0], rho, mix), z.size // self._count, 5)

    def _ascend(
        self, y: Array, z: Array, record: Array | None, sigma: float, rho: float, mix: Mix, part: slice
    ) -> None:
        def rows(array: Array) -> tuple[Array, ...]:
            return tuple(row[part] for row in array.reshape(self._count, array.size // self._count))

        radii, kept = (
            self._radii[part] if len(self._radii) > 1 else self._radii,
            self._none if record is None else record,
        )
        duals.ascend_balls(rows(y), rows(z), radii, float(sigma), float(rho), rows(kept), _floats(mix))


def ascent_of(block: Block, dual: Array, shares: Array | None) -> Ascent:
    if isinstance(getattr(block, "function", None), Constraint):
        return _OfBounds(block, dual, shares)
    if _form_of(block):
        return _OfMisfit(block, dual, shares)
    term: Any = getattr(block, "regulariser", None)
    is_norm = isinstance(term, SumOfNorms) and term.certifiable and term._is_joint and len(block.names) == 1
    is_short = math.prod(block.shape[:2]) <= 2 and dual.flags.c_contiguous
    return (_OfNorm if is_norm and is_short else Ascent)(block, dual, shares)


def _floats(mix: Mix) -> Mix:
    return tuple(map(float, mix or (0, 0, 0)))


def block_sums(term: Any, x: Array, r: Array) -> tuple[float, float]:
    """`Block.sums`, in one pass where a kernel knows the fidelity and Au lies within its domain."""
    if (form := _form_of(term)) is None or ((misfit := term.function).is_plain and misfit.known is None):
        return term.sums(x, r)
    z = term.operator.apply(x[:, 0])
    (kind, f, extra), values, planes = form, np.require(term.flat(z), requirements="W"), max(z.shape)
    if kind == duals.COUNTS and not (values + extra).min() > 0:
        return term.sums_at(z, r)
    extra = extra.reshape(planes, -1) if len(extra) > 1 else np.full((1, len(f) // planes), extra[0])
    arrays = (array.reshape(planes, -1) for array in (values, -term.scale * r.astype(f.dtype, copy=False), f))
    own = pixel_term(FIDELITIES[type(misfit.fidelity)], misfit, Bounds(), 0.0)
    sums = np.zeros((planes, 2))
    bands.in_ranges(partial(pointwise.add_pointwise_sums, sums, own, *arrays, extra, None), planes, 10 * len(f))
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
    if kind != duals.SQUARED and np.iscomplexobj(misfit.f):  # The modulus couples two entries.
        return None
    f = term.flat(misfit.signal).copy()
    if misfit.known is not None:
        f[term.for_each_entry(misfit.known) == 0] = np.nan
    extra = extra_of(misfit)
    return kind, f, term.for_each_entry(extra) if np.ndim(extra) else np.full(1, extra, f.dtype)
