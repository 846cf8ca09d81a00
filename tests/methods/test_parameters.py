import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import case

import pdexplore as pdx
from pdexplore.methods.registry import METHODS

PROBLEM = case("deblurring", (3.0,)).problem


@pytest.mark.parametrize("kind", METHODS.values())
def test_methods_are_frozen_keyword_only_values_within_the_theory(kind):
    method = kind().resolved(PROBLEM)
    assert method == eval(repr(method), vars(pdx) | METHODS) == pickle.loads(pickle.dumps(method))
    assert not method.cautions(PROBLEM)
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.tau0 = 1
    with pytest.raises(TypeError):
        kind(1.0)


def test_multiples_follow_the_parameters_that_their_unit_depends_on():
    method = pdx.PrimalDualPenalty().with_multiples(PROBLEM, zeta=0.01, tau0_perp=2, delta=0.5)
    assert method.tau0_perp == pytest.approx(2 * 0.5 / (1.9 * np.sqrt(8)))
    assert method.zeta == pytest.approx(0.01 / method.tau0_perp**2)


@pytest.mark.parametrize(
    ("method", "condition"),
    [
        (pdx.DualPenalty(gamma=0.06), "γ ≤ γ̄/2"),
        (pdx.PrimalDualPenalty(gamma=0.5), "γ ≤ γ̄ "),
        (pdx.PrimalDualPenalty(tau0_perp=1, zeta=2), "ζ ≤ τ₀⊥⁻²"),
        (pdx.DualPenalty(q=2), "q < 2"),
        (pdx.DualPenalty(as_printed=True), "(C2)"),
        (pdx.Relaxed(rho=2), "ρ < 2"),
        (pdx.PDHGM(delta=0), "δ > 0"),
    ],
    ids=repr,
)
def test_a_setting_outside_the_theory_runs_with_a_note(method, condition):
    result = pdx.solve(PROBLEM, method, iterations=10, tol=0)
    assert result.iterations == 10
    assert [condition in note for note in result.notes] == [True]


@pytest.mark.parametrize(
    "setting",
    [{"tau0": 0}, {"tau0_perp": -1}, {"delta": 1}, {"gamma": np.inf}, {"q": "1"}, {"q": True}, {"as_printed": "no"}],
    ids=str,
)
def test_an_impossible_setting_is_refused_by_name(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} is .* Give"):
        pdx.DualPenalty(**setting)


@pytest.mark.parametrize(
    ("steps", "message"),
    [([pdx.Steps(1, 1, 1, 0.1)] * 3, "ended"), ([(1, 1, 1, 0.1)], "gave"), ([pdx.Steps(-1, 1, 1, 0.1)], "positive")],
)
def test_a_faulty_schedule_is_explained(steps, message):
    class Faulty(pdx.StepRule):
        def schedule(self, problem):
            return steps

    with pytest.raises(ValueError, match=message):
        pdx.solve(PROBLEM, Faulty())


@settings(max_examples=300)
@given(st.sampled_from(list(METHODS.values())), st.sampled_from(["denoising", "deblurring"]), st.data())
def test_any_numbers_give_a_result_or_a_clear_error_and_never_a_silent_nan(kind, task, data):
    numbers = st.floats() | st.floats(0, 2) | st.integers(-300, 300).map(lambda exponent: 10.0**exponent)
    options = {name: st.booleans() if p.is_switch else numbers for name, p in kind.parameters().items()}
    chosen = data.draw(st.fixed_dictionaries({}, optional=options))
    try:
        result = pdx.solve(case(task, (3.0,), (3, 4)).problem, kind(**chosen), iterations=30)
    except ValueError as error:
        assert any(word in str(error) for word in (*chosen, "does not apply"))
    else:
        assert result.status == "diverged" or np.isfinite([*result.solution.ravel(), result.value, result.gap]).all()
        assert isinstance(result.notes, list)
