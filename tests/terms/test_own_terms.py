"""A user's own term is honoured or refused, and never ignored."""

import cvxpy as cp
import numpy as np
import pytest
from reference import on_numpy, picture

import pdexplore as pdx
from pdexplore.engines.engine import Engine

COUNTS = np.random.default_rng(0).poisson(picture((6, 7)).clip(0) / 20)


class ByAxis(pdx.TV):
    def value(self, g):
        return self.alpha * np.abs(g).sum()

    def prox(self, g, step):
        return g - g.clip(-step * self.alpha, step * self.alpha)


@pytest.mark.parametrize("shape", [(20,), (6, 7), (3, 4, 5)])
def test_a_subclass_with_its_own_value_and_prox_is_honoured(shape):
    own, built_in = (pdx.denoising(picture(shape), prior) for prior in (ByAxis(5), pdx.TV(5, isotropic=False)))
    assert type(own.engine(*own.origin())) is Engine and own.fingerprint is None
    assert pdx.solve(own, tol=1e-7).value == pytest.approx(pdx.solve(on_numpy(built_in), tol=1e-7).value, rel=1e-6)


def unaided(base):
    """The same function, without its closed forms."""
    return type("Own", (base,), {"prox": lambda self, *arguments: base.prox(self, *arguments)})


@pytest.mark.parametrize("task", [pdx.denoising, lambda f, *a, **k: pdx.deblurring(f, [[0.3, 0.7]], *a, **k)])
@pytest.mark.parametrize("fidelity", [pdx.L1, pdx.Poisson])
@pytest.mark.parametrize("regulariser", [pdx.TV, pdx.TGV, pdx.HuberTV])
def test_a_value_and_a_prox_give_the_same_steps_and_gap_as_the_closed_forms(regulariser, fidelity, task):
    options = {"bounds": (0.5, None), "spacing": (2, 3)}
    own = task(COUNTS, unaided(regulariser)(0.8), fidelity=unaided(fidelity)(), **options)
    built_in = on_numpy(task(COUNTS, regulariser(0.8), fidelity=fidelity(), **options))
    first, second = (pdx.solve(problem, pdx.PDHGM(tau0=1), iterations=100, tol=0) for problem in (own, built_in))
    np.testing.assert_allclose(first.solution, second.solution, atol=1e-9)
    np.testing.assert_allclose(first.history.gap, second.history.gap, atol=1e-3 * first.value)


class OnlyValue(pdx.TV):
    def value(self, g):
        return 1.1 * super().value(g)


class OnlyDualStep(pdx.TV):
    def dual_step(self, y, direction, sigmas):
        return super().dual_step(y / (1 + sigmas[0]), direction / (1 + sigmas[0]), sigmas)


class OwnOperator(pdx.TV):
    def forward(self, x):
        return 2 * x


class OfTheImage(pdx.TV):
    def value(self, x):
        return np.abs(self.forward(x)).sum()


class Concave(pdx.Regulariser):
    def value(self, g):
        return np.sqrt(np.abs(g)).sum()

    def prox(self, g, step):
        return np.where(np.abs(g) > step, g, 0)


@pytest.mark.parametrize("shape", [(20,), (6, 7)])
@pytest.mark.parametrize("kind", [OnlyValue, OnlyDualStep, OwnOperator, OfTheImage, Concave])
def test_a_regulariser_whose_parts_disagree_is_refused(kind, shape):
    with pytest.raises(ValueError, match=kind.__name__):
        pdx.denoising(picture(shape), kind(5))


@pytest.mark.parametrize(
    ("base", "value", "words"),
    [
        (pdx.L2, lambda self, z, f: np.abs(z - f), "not the prox"),
        (pdx.L1, lambda self, z, f: np.abs(z - f).sum(), "not a sum"),
    ],
)
def test_so_is_a_fidelity(base, value, words):
    with pytest.raises(ValueError, match=words):
        pdx.denoising(picture((6, 7)), fidelity=type("Mine", (base,), {"value": value})())


def test_a_fidelity_that_goes_below_zero_does_not_converge_for_that():
    class Likelihood(pdx.Poisson):
        def value(self, z, f):
            return super().value(z, f) - 100

    own, built_in = (pdx.denoising(COUNTS, pdx.TV(0.5), fidelity=kind()) for kind in (Likelihood, pdx.Poisson))
    expected = pdx.solve(on_numpy(built_in), tol=1e-8).solution
    np.testing.assert_allclose(pdx.solve(own, tol=1e-9).solution, expected, atol=1e-2)


def test_a_clearly_negative_gap_is_an_error():
    class WrongConjugate(pdx.TV):
        def conjugate(self, y, slope):
            return -np.abs(y).sum()

    with pytest.raises(ValueError, match=r"duality gap is -\d"):
        pdx.solve(pdx.denoising(picture((20,)), WrongConjugate(5)))


@pytest.mark.parametrize("gain", [1e-6, 1e4])
def test_a_fidelity_whose_best_point_lies_far_from_the_data(gain):
    class Amplified(pdx.Fidelity):
        def value(self, z, f):
            return (gain * z - f) ** 2 / 2

        def prox(self, z, f, step):
            return (z + step * gain * f) / (1 + step * gain**2)

    f = picture((20,))
    result = pdx.solve(pdx.denoising(f, pdx.TV(5 * gain), fidelity=Amplified()))
    assert result.status == "converged"
    assert result.value == pytest.approx(pdx.solve(pdx.denoising(f, pdx.TV(5)), tol=1e-9).value, rel=2e-5)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_fidelity_that_is_a_constraint(dtype):
    class Tube(pdx.Fidelity):
        def value(self, z, f):
            return np.where(np.abs(z - f) <= 10, 0, np.inf)

        def prox(self, z, f, step):
            return np.clip(z, f - 10, f + 10)

    u = cp.Variable(len(f := picture((20,))))
    optimum = cp.Problem(cp.Minimize(cp.tv(u)), [cp.abs(u - f) <= 10]).solve()
    result = pdx.solve(pdx.denoising(f, pdx.TV(1), fidelity=Tube(), dtype=dtype), iterations=3000, tol=1e-3)
    assert result.value == pytest.approx(optimum, rel=2e-3) and np.abs(result.solution - f).max() < 10.001


def test_a_value_and_a_prox_may_come_from_a_mixin():
    class Tripled:
        def value(self, z, f):
            return 3 * pdx.L1().value(z, f)

        def prox(self, z, f, step):
            return pdx.L1().prox(z, f, 3 * step)

    own, plain = (
        pdx.solve(pdx.deblurring(picture((20,)), [0.3, 0.7], pdx.TV(alpha), fidelity=term))
        for alpha, term in ((1.5, type("Mixed", (Tripled, pdx.L1), {})()), (0.5, pdx.L1()))
    )
    assert own.value == pytest.approx(3 * plain.value, rel=1e-4)
