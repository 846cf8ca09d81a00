"""The user's own G, F, K and P."""

import math
from functools import partial
from typing import Any

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.methods.auto.stacked import Stacked, Summand, minimiser, rough_fit, settled, slope_size
from pdexplore.model.problem import Measures, Partition, Problem, Scheme, checked_range, checked_truth, frozen
from pdexplore.operators.linear import Operator, check_adjoint, norm_squared_bound
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm


def _evaluate(function: Any, point: Array) -> float:
    value = function(point.copy())
    # PyProximal's indicator functions answer whether the point is inside the set.
    if isinstance(value, bool | np.bool_):
        return 0.0 if value else math.inf
    return float(value)


def _evaluate_near(function: Any, point: Array) -> float:
    """An average of points in a set may lie outside it by rounding, and a set may even reject its own projections."""
    if math.isfinite(value := _evaluate(function, point)) or not hasattr(function, "prox"):
        return value
    nearest = _flat(function.prox(point.copy(), 1e-30))
    if not norm(nearest - point) <= 1e-9 * norm(point):
        return value
    return value if math.isfinite(value := _evaluate(function, nearest)) else 0.0


def _flat(vector: Any) -> Array:
    return np.asarray(vector, np.float64).ravel()


def _conjugate_prox(function: Any, point: Array, sigma: float) -> Array:
    if hasattr(function, "proxdual"):
        return _flat(function.proxdual(point.copy(), sigma))
    return point - sigma * _flat(function.prox(point / sigma, 1 / sigma))


def _parts_of(F: Any, size: int) -> list[Summand]:
    """The functions in PyProximal's VStack, or else F as a whole. A subclass of it may be any other function."""
    if (type(F).__module__.partition(".")[0], type(F).__name__) != ("pyproximal", "VStack"):
        return [Summand(slice(None), partial(_conjugate_prox, F))]
    entries = np.arange(size)
    groups = np.split(entries, np.cumsum(F.nn)[:-1]) if hasattr(F, "nn") else [np.asarray(r.iava) for r in F.restr]
    pairs = zip(F.ops, groups, strict=True)
    parts = [Summand(rows[p.rows], p.conjugate_prox) for f, rows in pairs if rows.size for p in _parts_of(f, rows.size)]
    if not np.array_equal(np.sort(np.concatenate([entries[part.rows] for part in parts])), entries):
        raise ValueError(f"The blocks of F do not take each of K's {size} rows once. Check its nn or restr.")
    return parts


class Custom(Problem):
    """x and y are flat. The gap needs no conjugates: a prox gives a subgradient, and Fenchel–Young the rest."""

    title = "Your own problem"
    formula = "G(x) + F(Kx)"

    def __init__(self, G: Any, F: Any, K: Operator, P: Any, convexity: float, shape: tuple[int, ...]) -> None:
        self._G, self._F, self._K, self._P = G, F, K, P
        self.shape, self.x_shape, self.y_shape = shape, (K.columns,), (K.rows,)
        self.channel_axis = 2 if len(shape) == 3 and shape[-1] == 3 else None
        self.convexity = convexity
        self.unique = self.strongly_convex = convexity > 0 and P is None
        self.norm_squared = norm_squared_bound(lambda x: self.adjoint(self.forward(x)), K.columns)
        if not self.norm_squared:
            raise ValueError("K is zero, so there is no saddle point to look for. Check the operator.")
        self.projected_norm_squared = self.norm_squared if self.strongly_convex else 0.0
        if P is not None:
            bound = norm_squared_bound(lambda x: self.project(self.adjoint(self.forward(self.project(x)))), K.columns)
            self.projected_norm_squared = min(bound, self.norm_squared)

        x, y = self.origin()
        #: Where a long step on G alone lands: the data, for a data term.
        self.landing = self._prox_G(x, 1e3)
        if not math.isfinite(_evaluate(F, self.forward(x)) + _evaluate(F, self.forward(self.landing))):
            raise ValueError("F is infinite at Kx, so there is no value to plot. Put constraints into G instead.")
        self.primal_size = norm(self.landing)
        self.dual_size = norm(self._prox_F_conjugate(y + self.forward(self.landing), 1.0))
        self._plain_blocks = super().blocks
        self._parts = _parts_of(F, K.rows)
        if len(self._parts) > 1:
            self.dual_names = tuple(f"y{k}" for k, _ in enumerate(self._parts, start=1))
        #: A first look at the solution.
        self.look = self._first_look(x)
        self.null_size = 0.0 if self.strongly_convex else self.primal_size

    def _first_look(self, origin: Array) -> Array:
        """The best of where G is least and where F is. The sizes grow to cover both, as either may hold the data."""
        goal, least = np.zeros(self.y_shape), settled(lambda step: self._prox_G(origin, step))
        for part in self._parts:
            goal[part.rows] = minimiser(part, goal.size)
        looks = [self.landing]
        if least is not None and norm(least) > 2 * self.primal_size:
            looks.append(least)
        if goal.any():
            # The shortest of steps only keeps to G's constraints.
            looks.append(self._prox_G(rough_fit(self, goal), 1e-12 / self.norm_squared))
        for look in looks[1:]:
            image = self.forward(look)
            self.primal_size = max(self.primal_size, norm(look))
            self.dual_size = max(self.dual_size, math.hypot(*(slope_size(part, image) for part in self._parts)))
        return min(looks, key=lambda x: _evaluate_near(self._G, x) + _evaluate(self._F, self.forward(x)))

    @property
    def blocks(self) -> Partition:
        return self._plain_blocks

    def scheme(self) -> Scheme:
        if self.convexity and len(self._parts) == 1:
            return Scheme(self)
        return Stacked(self, self._parts, self.look)

    def origin(self) -> tuple[Array, Array]:
        x, y = super().origin()
        return x if math.isfinite(_evaluate_near(self._G, x)) else self._prox_G(x, 1.0), y

    def _prox_G(self, point: Array, tau: float) -> Array:
        return _flat(self._G.prox(point.copy(), tau))

    def _prox_F_conjugate(self, point: Array, sigma: float) -> Array:
        return _conjugate_prox(self._F, point, sigma)

    def forward(self, x: Array) -> Array:
        return _flat(self._K.apply(x))

    def adjoint(self, y: Array) -> Array:
        return _flat(self._K.apply_adjoint(y))

    def project(self, x: Array) -> Array:
        if self._P is None:
            return x * self.strongly_convex
        return _flat(self._P.apply(x)) if isinstance(self._P, Operator) else self._P * x

    def gradient(self, x: Array) -> Array:
        return _flat(self._G.grad(x.copy()))

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        inside = self._prox_G(x - steps.tau * direction, steps.tau)
        if steps.tau == steps.tau_perp or self.strongly_convex:
            return inside
        outside = self._prox_G(x - steps.tau_perp * direction, steps.tau_perp)
        return outside + self.project(inside - outside)

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        named = self.named(steps)
        if len(set(sigmas := [named.get(name, steps.sigma) for name in self.dual_names])) == 1:
            return self._prox_F_conjugate(y + sigmas[0] * direction, sigmas[0])
        new = np.empty_like(y)
        for (rows, conjugate_prox), sigma in zip(self._parts, sigmas, strict=True):
            new[rows] = conjugate_prox(y[rows] + sigma * direction[rows], sigma)
        return new

    def measure(self, x: Array, y: Array) -> Measures:
        image, step = self.forward(x), 1 / math.sqrt(self.norm_squared)
        value = _evaluate_near(self._G, x) + _evaluate(self._F, image)
        # One prox on each side gives z ∈ ∂F*(y′) and residual − K*y′ ∈ ∂G(x′), and so a minorant of G + F∘K.
        y_near = self._prox_F_conjugate(y + step * image, step)
        z = image + (y - y_near) / step
        pull = self.adjoint(y_near)
        x_near = self._prox_G(x - step * pull, step)
        residual = (x - x_near) / step
        inside = self.project(residual)
        lower = _evaluate_near(self._G, x_near) + _evaluate_near(self._F, z) + inner(pull, x_near) - inner(z, y_near)
        lower -= inner(residual - inside, x_near) + squared_norm(inside) / (2 * self.convexity or 1)
        return Measures(value, value - lower, norm(residual - inside), norm(x - self.project(x)))

    def lagrangian(self, x: Array, y: Array) -> float:
        # F* is known only where a prox lands, so a very short step stands in for y itself.
        image, step = self.forward(x), 1e-8 / math.sqrt(self.norm_squared)
        y_near = self._prox_F_conjugate(y, step)
        z = (y - y_near) / step
        return _evaluate_near(self._G, x) + inner(image - z, y_near) + _evaluate_near(self._F, z)

    def solution(self, x: Array) -> Array:
        return x.reshape(self.shape)

    def lift(self, solution: Array) -> Array:
        return super().lift(solution).ravel()

    def check_projection(self) -> None:
        """P must be an orthogonal projection that splits G, or the step with τ ≠ τ⊥ would be wrong."""
        a, b = (self.primal_size / math.sqrt(self.x_shape[0]) or 1) * np.random.default_rng(0).normal(
            size=(2, *self.x_shape)
        )
        part = self.project(a)
        if norm(self.project(part) - part) > 1e-6 * norm(a) or abs(inner(part, b - self.project(b))) > 1e-6 * inner(
            a, a
        ):
            raise ValueError("P is not an orthogonal projection. Give a mask, or an operator with P² = P = P*.")
        moved = self._prox_G(a + b - self.project(b), 1.0) - self._prox_G(a, 1.0)
        if norm(self.project(moved)) > 1e-4 * norm(b):
            raise ValueError("G does not split as G₁(Px) + G₂(x − Px). Give a P for which it does, or none.")


def custom(
    G: Any,
    F: Any,
    K: Any,
    *,
    P: Any = None,
    convexity: float = 0.0,
    lipschitz: float | None = None,
    shape: tuple[int, ...] | None = None,
    observed: Any = None,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """Make the problem min G(x) + F(Kx) from your own functions and operator.

    x is a flat, real vector. PyProximal's operators serve as `G` and `F`. Methods run in threads, so all three must
    allow calls from several at once. The gap of such a problem is an estimate, and is never certified.

    Parameters
    ----------
    G : object
        A convex function. `G(x)` gives its value, and `G.prox(x, tau)` its proximal map. Put constraints here.
    F : object
        A convex function with finite values, `F(z)`. It has `F.proxdual(y, sigma)`, the proximal map of its
        conjugate, or else `F.prox(z, tau)`.
    K : array, sparse matrix, or an operator of SciPy, PyLops, ODL or SigPy
        A real linear operator, with an exact adjoint.
    P : array_like of bool or operator, optional
        The orthogonal projection onto the subspace where `G` is strongly convex, as a mask or an operator. By default
        the whole space. `G` must split as G₁(Px) + G₂(x − Px).
    convexity : float, default 0.0
        The factor of that strong convexity. The accelerated methods need it to be above 0.
    lipschitz : float, optional
        The Lipschitz constant of `G.grad(x)`. Only `pdx.ChenLanOuyang` needs these two.
    shape : tuple of int, optional
        The shape in which x is returned and shown. By default the operator's own, or else flat.
    observed : array_like, optional
        The data, in that shape, to show beside the solution.
    truth : array_like, optional
        The clean picture, shaped like the solution. Results then report their PSNR and SSIM.
    data_range : float, optional
        The peak for PSNR and SSIM, such as 255. By default the truth's maximum minus its minimum.

    Returns
    -------
    Problem
        Ready for `pdx.solve`, `pdx.compare` or `pdx.explore`.

    Raises
    ------
    ValueError
        If an object lacks a method, the adjoint of `K` is wrong, or `P` does not split `G`.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> f = np.array([0.0, 0.0, 10.0, 10.0])
    >>> class Squares:
    ...     def __call__(self, x): return np.sum((x - f) ** 2) / 2
    ...     def prox(self, x, tau): return (x + tau * f) / (1 + tau)
    >>> class Absolute:
    ...     def __call__(self, z): return 2 * np.abs(z).sum()
    ...     def proxdual(self, y, sigma): return y.clip(-2, 2)
    >>> problem = pdx.custom(Squares(), Absolute(), np.diff(np.eye(4), axis=0), convexity=1)
    >>> pdx.solve(problem).solution.round(1)
    array([1., 1., 9., 9.])
    """
    for name, function, needs in (("G", G, ["prox"]), ("F", F, ["proxdual", "prox"])):
        if not callable(function) or not any(hasattr(function, method) for method in needs):
            raise ValueError(f"{name} is {function!r}. Give an object that can be called and has {' or '.join(needs)}.")
    operator = Operator("K", K)
    if operator.is_complex:
        raise ValueError("K is complex. Write it on real and imaginary parts, or use pdx.inverse.")
    check_adjoint(operator, is_complex=False)
    shape = operator.domain(shape)
    convexity = checks.number("convexity", convexity, at_least=0)
    if P is not None and not convexity:
        raise ValueError("P is given, but convexity is 0. Give G's factor of strong convexity on the range of P.")

    problem = Custom(G, F, operator, _projection(P, shape), convexity, shape)
    if P is not None:
        problem.check_projection()
    if lipschitz is not None:
        problem.lipschitz = checks.number("lipschitz", lipschitz, at_least=0)
        if not hasattr(G, "grad"):
            raise ValueError("lipschitz is given, but G has no grad(x). Add it, or leave lipschitz out.")
    seen = problem.solution(problem.look.copy()) if observed is None else checks.numbers("observed", observed)
    problem.observed = frozen(checks.same_shape("observed", seen, shape))
    problem.truth, problem.data_range = checked_truth(truth, shape), checked_range(data_range)
    return problem


def _projection(P: Any, shape: tuple[int, ...]) -> Any:
    size = math.prod(shape)
    if P is None:
        return None
    if getattr(P, "shape", None) == (size, size) and size > 1:
        return Operator("P", P)
    return checks.mask("P", P, shape, (size,)).ravel()
