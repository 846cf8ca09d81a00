"""The same problems in ODL, PyProximal and SigPy.

Each is a function of (iterations, watch) that returns x in pdexplore's layout, and shows it to `watch` on the way.
Where a library has no closed-form prox for the data term, it is given one, which is to its advantage.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import odl
import pylops
import pyproximal
import sigpy
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft

from pdexplore.model.imaging import Imaging
from pdexplore.operators.fourier import Fourier

Watch = Callable[[Callable[[], np.ndarray]], None] | None
Rival = Callable[[int, Watch], np.ndarray]
HALF_ROOT = math.sqrt(0.5)


def data_prox(problem: Imaging, tau: float) -> Callable[[np.ndarray], np.ndarray]:
    data = problem.data
    pull, scale = tau * data.gain * data.centre[0], 1 / (1 + tau * data.gain)
    if isinstance(data.basis, Fourier):
        return lambda u: fft.irfft2((fft.rfft2(u, norm="ortho") + pull) * scale, u.shape, norm="ortho")
    return lambda u: (u + pull) * scale


def with_pyproximal(problem: Imaging, tau: float, sigma: float) -> Rival:
    shape, n, weights = problem.shape, math.prod(problem.shape), problem.regulariser.weights
    prox = data_prox(problem, tau)

    class G(pyproximal.ProxOperator):
        def __call__(self, x: np.ndarray) -> float:
            return 0.0

        def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
            x[:n] = prox(x[:n].reshape(shape)).ravel()
            return x

    K, F = pylops.Gradient(shape, kind="forward", edge=False), pyproximal.L21(2, weights[0])
    if len(weights) == 2:
        D0, D1 = (pylops.FirstDerivative(shape, axis, kind="forward", edge=False) for axis in (0, 1))
        identity = pylops.Identity(n)
        zero = pylops.Zero(n)
        rows = [[D0, -identity, zero], [D1, zero, -identity], [zero, D0, zero], [zero, zero, D1]]
        K = pylops.Block([*rows, [zero, HALF_ROOT * D1, HALF_ROOT * D0]])
        F = pyproximal.VStack([F, pyproximal.L21(3, weights[1])], nn=[2 * n, 3 * n])

    def run(iterations: int, watch: Watch = None) -> np.ndarray:
        callback = watch and (lambda x: watch(lambda: x.reshape(problem.x_shape)))
        x = PrimalDual(G(), F, K, np.zeros(K.shape[1]), tau, sigma, niter=iterations, gfirst=False, callback=callback)
        return x.reshape(problem.x_shape)

    return run


def with_odl(problem: Imaging, tau: float, sigma: float) -> Rival:
    shape, weights, prox = problem.shape, problem.regulariser.weights, data_prox(problem, tau)
    space = odl.uniform_discr([0, 0], shape, shape)

    class Prox(odl.Operator):
        def _call(self, x: Any, out: Any) -> None:
            out.data[...] = prox(x.data)

    G = odl.functionals.simple_functional(space, prox=lambda tau: Prox(space, space))
    K = odl.Gradient(space, pad_mode="symmetric")
    F = weights[0] * odl.functionals.GroupL1Norm(K.range)
    if len(weights) == 2:
        D0, D1 = (odl.PartialDerivative(space, axis, pad_mode="symmetric") for axis in (0, 1))
        E = odl.ProductSpaceOperator([[D0, 0], [0, D1], [HALF_ROOT * D1, HALF_ROOT * D0]])
        G = odl.functionals.SeparableSum(G, odl.functionals.ZeroFunctional(K.range))
        F = odl.functionals.SeparableSum(F, weights[1] * odl.functionals.GroupL1Norm(E.range))
        K = odl.ProductSpaceOperator([[K, -odl.IdentityOperator(K.range)], [0, E]])

    def arrays(x: Any) -> np.ndarray:
        return np.array([[part.data for part in ([x[0], *x[1]] if len(weights) == 2 else [x])]])

    def run(iterations: int, watch: Watch = None) -> np.ndarray:
        x = K.domain.zero()
        odl.solvers.pdhg(x, G, F, K, iterations, tau, sigma, callback=watch and (lambda x: watch(lambda: arrays(x))))
        return arrays(x)

    return run


def with_sigpy(problem: Imaging) -> Rival:
    """Its least-squares app at its own steps. Its TV app is anisotropic and periodic, so that is not used."""
    (alpha,), shape, linop = problem.regulariser.weights, problem.shape, sigpy.linop
    arrays = problem.recipe().arrays

    class Shrink(sigpy.prox.Prox):
        def _prox(self, step: float, z: np.ndarray) -> np.ndarray:
            return z * (1 - step * alpha / np.maximum(np.linalg.norm(z, axis=0), step * alpha))

    def difference(axis: int) -> Any:
        inside = np.indices(shape)[axis] < shape[axis] - 1
        shifted = linop.Circshift(shape, [-1], axes=[axis]) - linop.Identity(shape)
        return linop.Reshape([1, *shape], shape) * linop.Multiply(shape, inside) * shifted

    A, D = linop.Multiply(shape, arrays["sampled"]) * linop.FFT(shape), linop.Vstack([*map(difference, (0, 1))], axis=0)

    def run(iterations: int, watch: Watch = None) -> np.ndarray:
        np.random.seed(0)  # noqa: NPY002 (its power iteration draws from the global generator)
        options = {"proxg": Shrink(D.oshape), "G": D, "max_iter": iterations, "show_pbar": False}
        app = sigpy.app.LinearLeastSquares(A, arrays["kspace"], **options)
        while not app.alg.done():
            app.alg.update()
            if watch:
                watch(lambda: problem.lift(app.x))
        return problem.lift(app.x)

    return run
