"""The step of a dualised term's r, in place, and its sums."""

import math
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pdexplore.engines.fused_terms import FIDELITIES
from pdexplore.engines.kernels import duals, pointwise
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.dual import DualTerm
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson

_KINDS = {L2: duals.SQUARED, L1: duals.ABSOLUTE, Poisson: duals.COUNTS}
# All runs on a problem share one copy of its data in the kernel's form.
_FORMS: WeakKeyDictionary[DualTerm, tuple[int, Array, Array] | None] = WeakKeyDictionary()


class Ascent:
    """It takes one pass for a built-in fidelity, and leaves any other term to its own NumPy code."""

    def __init__(self, term: DualTerm, dtype: np.dtype[Any], shares: Array | None = None) -> None:
        """`shares` is as for `DualTerm.step`."""
        self._term, self._shares, self._form, self._none = term, shares, _shared_form(term), np.zeros(0, dtype)
        self._flat_shares = self._none if shares is None else term.for_each_entry(shares)
        if self._form:  # So that no run's clock counts the compiler.
            self._fused(self._none, self._none, 1.0, 1.0, self._none, (0.0, 0.0, 0.0))

    def step(self, r: Array, u: Array, sigma: float, rho: float, record: Array | None, mix: tuple[float, ...]) -> None:
        """Move r by ρ times its step at the extrapolated u. The record becomes (record, new r, old r)·mix."""
        term = self._term
        if self._form:
            z = np.require(term.flat(term.operator.apply(u)), requirements="W")
            self._fused(r, z, sigma * term.scale**2, rho, self._none if record is None else record, mix)
            return
        new = term.step(r, term.forward(u), sigma, self._shares)
        if record is not None:
            record[...] = mix[0] * record + mix[1] * new + mix[2] * r
        r[...] = new if rho == 1 else (1 - rho) * r + rho * new

    def _fused(self, r: Array, z: Array, sigma: float, rho: float, record: Array, mix: tuple[float, ...]) -> None:
        assert self._form
        (kind, f, extra), numbers = self._form, (float(sigma), float(self._term.scale), float(rho))

        def ascend(part: slice) -> None:
            arrays = r[part], z[part], f[part], extra[part] if len(extra) > 1 else extra, self._flat_shares[part]
            duals.ascend_misfit(kind, *arrays, *numbers, record[part], tuple(map(float, mix)))

        bands.in_slices(ascend, len(r), 5)


def ascend_bounds(
    r: Array, new: Array, old: Array, omega: float, sigma: float, shares: Array, bounds: Any, rho: float, *record: Any
) -> None:
    """`pointwise.ascend_bounds`, in bands."""

    def ascend(part: slice) -> None:
        step = omega, sigma, shares[part], bounds, rho
        pointwise.ascend_bounds(r[part], new[part], old[part], *step, record[0][part], record[1])

    bands.in_slices(ascend, len(r), 5)


def dual_sums(term: DualTerm, u: Array, r: Array) -> tuple[float, float]:
    """`DualTerm.sums`, in one pass where the fidelity is built in and Au lies within its domain."""
    z, form, misfit = term.operator.apply(u), _shared_form(term), term.function
    if form is None or not isinstance(misfit, Misfit) or (misfit.is_plain and misfit.known is None):
        return term.sums_at(z, r)
    (kind, f, extra), values, planes = form, np.require(term.flat(z), requirements="W"), max(z.shape)
    if kind == duals.COUNTS and not (values + extra).min() > 0:
        return term.sums_at(z, r)
    extra = extra.reshape(planes, -1) if len(extra) > 1 else np.full((1, len(f) // planes), extra[0])
    arrays = (array.reshape(planes, -1) for array in (values, -term.scale * r.astype(f.dtype, copy=False), f))
    own = FIDELITIES[type(misfit.fidelity)](-math.inf, math.inf, 0.0, *misfit.extent)
    sums = np.zeros((planes, 2))
    bands.in_ranges(partial(pointwise.add_pointwise_sums, sums, own, *arrays, extra), planes, 10 * len(f))
    value, conjugate = sums.sum(axis=0).tolist()
    return value, conjugate


def _shared_form(term: DualTerm) -> tuple[int, Array, Array] | None:
    if term not in _FORMS:
        _FORMS[term] = _kernel_form(term)
    return _FORMS[term]


def _kernel_form(term: DualTerm) -> tuple[int, Array, Array] | None:
    misfit = term.function
    if not isinstance(misfit, Misfit) or (kind := _KINDS.get(type(misfit.fidelity))) is None:
        return None
    if kind == duals.ABSOLUTE and np.iscomplexobj(misfit.f):  # The modulus couples two entries.
        return None
    f = term.flat(misfit.f).copy()
    if misfit.known is not None:
        f[term.for_each_entry(misfit.known) == 0] = np.nan
    extra: Any = getattr(misfit.fidelity, "background", 1.0) if misfit.weights is None else misfit.weights
    return kind, f, term.for_each_entry(extra) if np.ndim(extra) else np.full(1, extra, f.dtype)
