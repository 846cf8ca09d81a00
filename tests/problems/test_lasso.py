"""Lasso's exact support, and its DataFrames and sparse designs, against scikit-learn's LARS and the KKT conditions."""

import tracemalloc
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import lars_path

import pdexplore as pdx
from pdexplore.cli import main
from pdexplore.comparisons.iterates import save_iterate
from pdexplore.problems.lasso import support as lasso_support

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PREPARED = {"standardize": True, "intercept": True}


def regression(seed, rows=100, columns=8):
    generator = np.random.default_rng(seed)
    A = generator.normal(size=(rows, columns))
    return A, A[:, ::3][:, :3] @ [2, -3, 1] + generator.normal(size=rows)


def assert_optimal(A, b, alpha, result, intercept=False, standardize=False):
    """In the user's own units: each column's correlation with the residual is its penalty's slope."""
    x = result.coefficients.to_numpy()[intercept:]
    residual = b - A @ x - (result.coefficients.iloc[0] if intercept else 0)
    squares = (A**2).mean(axis=0)
    weights = alpha * (np.sqrt(squares - intercept * A.mean(axis=0) ** 2) if standardize else 1)
    correlations = A.T @ residual
    excess = np.where(x != 0, abs(correlations - weights * np.sign(x)), abs(correlations) - weights)
    assert (excess <= 1e-11 * np.sqrt(len(b) * squares) * np.linalg.norm(b)).all()
    assert not intercept or abs(residual.mean()) < 1e-10


@pytest.mark.parametrize("shape", [(100, 8), (25, 60)], ids=["tall", "wide"])
def test_the_support_is_exact_with_badly_scaled_columns(shape):
    for seed in range(8):
        A, b = regression(seed, *shape)
        A *= np.geomspace(1e-2, 1e4 if shape[1] == 8 else 1e2, shape[1])
        expected = lars_path(A, b, alpha_min=5 / len(b), method="lasso")[2][:, -1]
        expected[abs(expected) < 1e-14] = 0  # LARS leaves rounding in a coefficient that it drops.
        result = pdx.solve(pdx.lasso(A, b, 5))
        np.testing.assert_allclose(result.coefficients, expected, rtol=1e-6)
        np.testing.assert_array_equal(result.solution, result.coefficients)
        shown = save_iterate(pdx.lasso(A, b, 5), 0, result.x, result.y).fields["support"]
        np.testing.assert_array_equal(shown, expected != 0)
        early = pdx.solve(result.problem, pdx.PDHGM(), iterations=2)
        np.testing.assert_allclose(early.coefficients, expected, rtol=1e-6)


def test_a_run_that_goes_on_shows_its_own_iterate():
    first = next(pdx.stream(problem := pdx.lasso(*regression(0), 5), pdx.PDHGM(tau0=1e-3), every=1))
    assert set(first.coefficients) <= {0, *first.solution}
    assert abs(first.coefficients - pdx.solve(problem).coefficients).max() > 1


@pytest.mark.parametrize("intercept", [False, True])
def test_dependent_columns(intercept):
    A, b = regression(1)
    years = np.linspace(2000, 2020, 100)
    A = np.c_[A, A[:, 0], 2 * A[:, 3], A[:, 0] + A[:, 6], A[:, 1] + 1e-7 * A[:, 2], years, years**2]
    result = pdx.solve(pdx.lasso(A, b, 3, intercept=intercept))
    assert_optimal(A, b, 3, result, intercept)
    found = result.coefficients
    assert found.x0 == pytest.approx(found.x8, rel=1e-6) and found.x0 > 0  # Copies share.
    assert found.x3 == 0 > found.x9  # The longer column does the same for half the penalty.


def test_a_support_that_is_not_proven_is_told(monkeypatch):
    monkeypatch.setattr(lasso_support, "_TOLERANCE", 0.0)
    monkeypatch.setattr(lasso_support, "_TURNS", 1)
    result = pdx.solve(pdx.lasso(*regression(0), 5))
    with pytest.warns(UserWarning, match="may not belong to the support"):
        assert "may not belong to the support" in result.notes[0]


def test_columns_of_wildly_different_sizes_are_told_and_still_solved():
    A, b = regression(2)
    A[:, 1] *= 1e16
    with pytest.warns(UserWarning, match="'x1' is .* times as large"):
        assert_optimal(A, b, 5, pdx.solve(pdx.lasso(A, b, 5)))


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, sparse.csr_array])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_column_that_is_constant_but_for_rounding_gets_zero(form, dtype):
    A, b = (part.astype(dtype) for part in regression(3))
    shares = np.random.default_rng(0).random((100, 7)).astype(dtype)
    total = (shares / shares.sum(axis=1, keepdims=True)).sum(axis=1)
    assert np.ptp(total) > 0
    with pytest.warns(UserWarning, match="Constant but for rounding"):
        found = pdx.solve(pdx.lasso(form(np.c_[A, total]), b, 0.01, **PREPARED)).coefficients
    np.testing.assert_allclose(found, [*pdx.solve(pdx.lasso(A, b, 0.01, **PREPARED)).coefficients, 0], rtol=1e-9)


def test_small_changes_on_a_large_offset_are_a_feature():
    seconds = np.arange(100.0)
    found = pdx.solve(pdx.lasso(1.7e12 + seconds[:, None], 2 * seconds, 1e-6, **PREPARED)).coefficients
    assert found.x0 == pytest.approx(2)


def frame_and_numbers():
    generator = np.random.default_rng(0)
    soil, count = generator.choice(["clay", "loam", "sand"], 40), generator.integers(0, 9, 40)
    rain, hours, fenced = generator.normal(size=40), generator.integers(1, 30, 40), generator.random(40) < 0.5
    frame = pd.DataFrame(
        {
            "plot": [f"P{k}" for k in range(40)],
            "sown": pd.date_range("2024-03-01", periods=40, tz="UTC"),
            "soil": soil,
            "count": pd.array(count, "Int64"),
            "rain": [Decimal(value) for value in rain],
            "fenced": pd.array(fenced, "boolean"),
            "sun": pd.to_timedelta(hours, "h"),
            "block": pd.Categorical((10 + 10 * (count % 2)).astype(str), ["20", "10", "30"]),
            "typed": hours.astype(str)[::-1],
        },
        index=np.arange(100, 140),
    )
    numbers = {f"soil={kind}": soil == kind for kind in ("clay", "loam", "sand")}
    numbers |= {"count": count, "rain": rain, "fenced": fenced, "sun": 3600 * hours, "block=10": count % 2 == 0}
    b = pd.Series(3 * (soil == "loam") + rain + count + generator.normal(size=40), frame.index, "Float64")
    return frame, pd.DataFrame(numbers | {"typed": hours[::-1]}, frame.index, dtype=float), b


def test_a_frame_is_coded_and_the_notes_outlast_a_study(tmp_path):
    frame, numbers, b = frame_and_numbers()
    with pytest.warns(UserWarning) as caught:
        result = pdx.solve(pdx.lasso(frame, b, 2, **PREPARED))
    assert result.problem.names == list(numbers)
    assert_optimal(numbers.to_numpy(), b.to_numpy(float), 2, result, **PREPARED)
    assert [str(warning.message) for warning in caught] == result.notes and caught[0].filename == __file__
    assert all(f"'{name}'" in " ".join(result.notes) for name in ("plot", "sown", "soil", "sun", "block", "typed"))
    pdx.compare(result.problem, pdx.Auto(), iterations=5, target=False).save(tmp_path / "study.nc")
    loaded = pdx.load(tmp_path / "study.nc").problem
    assert (list(loaded.notes), loaded.fingerprint) == (result.notes, result.problem.fingerprint)


@pytest.mark.parametrize("held", [lambda A: A, pd.DataFrame.to_numpy, pd.DataFrame.convert_dtypes])
def test_dummies_fit_with_no_warning(held):
    frame, numbers, b = frame_and_numbers()
    dummies = pd.get_dummies(frame[["count", "soil"]].assign(rain=numbers.rain))
    assert_optimal(dummies.to_numpy(float), b.to_numpy(float), 2, pdx.solve(pdx.lasso(held(dummies), b, 2)))


@pytest.mark.parametrize("form", ["frame", "array", "sparse"])
def test_missing_rows_are_dropped_only_on_request(form):
    frame, numbers, b = frame_and_numbers()
    frame.loc[103, "count"] = frame.loc[105, "soil"] = frame.loc[107, ["plot", "sown"]] = b[109] = None
    numbers.loc[[103, 105], "count"] = np.nan
    A = {"frame": frame, "array": numbers.to_numpy(), "sparse": sparse.coo_array(numbers.to_numpy())}[form]
    with pytest.raises(ValueError, match=r'3 of 40 rows .* row (105 .*soil|3 .*x3).*missing="drop"'):
        pdx.lasso(A, b, 2)
    with pytest.warns(UserWarning):
        result = pdx.solve(pdx.lasso(A, b, 2, missing="drop"))
    assert result.notes[-1].endswith("values: 103, 105, 109." if form == "frame" else "values: 3, 5, 9.")
    assert_optimal(numbers.drop([103, 105, 109]).to_numpy(), b.drop([103, 105, 109]).to_numpy(float), 2, result)


def test_doubtful_frames():
    frame, numbers, b = frame_and_numbers()
    with pytest.warns(UserWarning, match="paired by position"):
        pdx.lasso(numbers, b[::-1])
    for A, response, message in [
        (frame.assign(typed=["1", "2", "3", "x"] * 10), b, "'typed' is mostly numbers, but holds 'x' in row 103"),
        (frame[["plot", "sown"]], b, "no column of numbers or categories"),
        (numbers, frame.soil, "b holds text"),
        (numbers, frame.sown, "b holds text, dates"),
        (numbers.assign(rain=np.inf), b, "A is infinite in 40 places"),
        (numbers.assign(rain=1j), b, "complex in the column 'rain'"),
    ]:
        with pytest.raises(ValueError, match=message):
            pdx.lasso(A, response)


def test_the_command_line_tells_each_change_once(tmp_path, capsys):
    frame, _, b = frame_and_numbers()
    table = frame[["plot", "soil", "count"]].assign(y=b.mask(b.index == 104))
    table.to_csv(path := tmp_path / "plots.csv", index=False)
    assert main(["solve", str(path)]) == 1 and "--missing drop" in capsys.readouterr().err
    with pytest.warns(UserWarning):
        expected = pdx.solve(pdx.lasso(table.iloc[:, :-1], table.y, missing="drop", **PREPARED))
        assert pdx.from_file(path, missing="drop").notes[:2] == expected.problem.notes[:2]
    with warnings.catch_warnings(action="default"):
        assert main(["solve", str(path), "--missing", "drop", "-o", str(tmp_path / "out.csv")]) == 0
    told = capsys.readouterr().err
    assert [told.count(words) for words in ("Left out: 'plot'", "Coded as", "missing values: 6.")] == [1, 1, 1]
    found = pd.read_csv(tmp_path / "out.csv", index_col="name").coefficient
    pd.testing.assert_series_equal(found, expected.coefficients, check_names=False, rtol=1e-6)


def sparse_regression(rows, columns, entries):
    """Its first column is full, and lies on an offset."""
    generator = np.random.default_rng(0)
    A = sparse.random_array((rows, columns - 1), density=entries / rows / columns, random_state=generator)
    A = sparse.hstack([sparse.coo_array(50 + generator.normal(size=(rows, 1))), A], format="csr")
    return A, A[:, 1:30] @ np.full(29, 5.0) + 0.1 * generator.normal(size=rows)


def test_a_large_sparse_design_never_becomes_dense():
    A, b = sparse_regression(50_000, 200_000, 400_000)
    tracemalloc.start()
    try:
        result = pdx.solve(problem := pdx.lasso(A, b + 7, **PREPARED))
        assert_optimal(A, b + 7, problem.alpha, result, **PREPARED)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    assert (result.status, result.certified) == ("converged", True) and 20 < np.count_nonzero(result.solution) < 100


@pytest.mark.parametrize("options", [{}, {"intercept": True}, {"standardize": True}, PREPARED], ids=str)
def test_the_sparse_form_agrees_with_the_dense_one(options):
    A, b = sparse_regression(12_000, 180, 3000)
    ours, dense = (pdx.solve(pdx.lasso(matrix, b, **options)) for matrix in (A, A.toarray()))
    assert ours.y.shape == b.shape and ours.problem.alpha == pytest.approx(dense.problem.alpha, rel=1e-4)
    assert_optimal(A, b, ours.problem.alpha, ours, **options)
    optimum = pdx.solve(dense.problem.at(ours.problem.alpha), tol=1e-12).value
    for result in (ours, pdx.solve(ours.problem, pdx.PDHGM(), iterations=20)):
        assert result.value - result.gap <= optimum <= result.value * (1 + 1e-11)


def test_methods_that_need_the_dense_form_get_it(tmp_path):
    A, b = sparse_regression(12_000, 180, 3000)
    problem, dense, method = pdx.lasso(A, b, 2), pdx.lasso(A.toarray(), b, 2), pdx.DualPenalty()
    expected = pdx.solve(dense, method, iterations=20).x
    np.testing.assert_array_equal(pdx.solve(problem, method, iterations=20).x, expected)
    np.testing.assert_array_equal(next(pdx.stream(problem, method, every=20)).x, expected)
    comparison = pdx.compare(problem, iterations=20, target=False)
    np.testing.assert_array_equal(comparison.results[method.label].x, expected)
    comparison.save(tmp_path / "study.nc")
    assert pdx.load(tmp_path / "study.nc", problem=problem).problem.fingerprint == dense.fingerprint
    assert pdx.compare(problem, iter([pdx.PDHGM()]), iterations=1, target=False).problem is problem


def test_categories_that_are_numbers_stay_numbers():
    A, b = regression(0)
    frame = pd.DataFrame(A.round()).astype({0: "category"})
    with pytest.warns(UserWarning, match="get_dummies"):
        assert_optimal(A.round(), b, 2, pdx.solve(pdx.lasso(frame, b, 2)))


def test_a_large_support_with_repeated_columns_is_exact():
    A, b = sparse_regression(1500, 4000, 6000)
    result = pdx.solve(pdx.lasso(A, b, 0.5, **PREPARED))
    assert np.count_nonzero(result.solution) > 700
    assert_optimal(A, b, 0.5, result, **PREPARED)


def test_every_sparse_form_gives_one_problem_which_a_study_keeps(tmp_path):
    A, b = sparse_regression(1500, 1400, 1500)
    names = [f"x{j}" for j in range(1400)]
    expected = pdx.lasso(A, b, 1, intercept=True)
    entries = A.tocoo()
    halves = sparse.coo_array((np.tile(entries.data / 2, 2), np.tile(entries.coords, 2)), A.shape)
    forms = [A.asformat(form) for form in ("csc", "coo", "lil", "dok", "bsr")]
    for form in (*forms, sparse.csr_matrix(A), halves, pd.DataFrame.sparse.from_spmatrix(A, columns=names)):
        assert pdx.lasso(form, b, 1, intercept=True).fingerprint == expected.fingerprint
    assert pdx.lasso(sparse.eye_array(1500, dtype=bool), b, 1).y_shape == (1500,)

    comparison = pdx.compare(expected, [pdx.PDHGM(), pdx.Auto()], iterations=10, target=False)
    comparison.save(path := tmp_path / "study.nc")
    assert path.stat().st_size < 2e6
    loaded = pdx.load(path)
    assert loaded.problem.fingerprint == expected.fingerprint
    np.testing.assert_array_equal(loaded.resume(10).history.value, comparison.resume(10).history.value)


def test_alpha_is_chosen_for_a_sparse_design():
    A, b = sparse_regression(30_000, 80, 8000)
    choice = pdx.choose_alpha(pdx.lasso(A, b + 3, intercept=True), progress=False)
    assert choice.path.criterion[choice.alpha] == pytest.approx(0.01, rel=0.05)  # The noise's variance.
