"""Real tables and sparse designs on the page."""

import numpy as np
import pytest
from dashboard.visitors import given
from scipy import sparse

import pdexplore as pdx

TABLE = b"who,<b>soil,rain,y\nAnn,clay,1,2\nBob,sand,,3\nCy,clay,4,9\nDi,sand,2,4\nEd,clay,3,7\n"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_incomplete_rows_are_dropped_on_request_and_every_change_is_shown(visit):
    visitor = visit("task=lasso&iterations=20&methods=PDHGM").settle().upload("t.csv", TABLE)
    assert "row 3, column 3 ('rain') is empty" in visitor.text("problem")
    problem = visitor.do("retry:missing", "drop").finish().state.built.problem
    assert problem.fingerprint == pdx.from_file(TABLE, missing="drop").fingerprint
    assert [visitor.text("problem").count(note) for note in problem.notes] == [1, 1, 1]
    assert "<b>soil" not in visitor.html("problem")


def test_a_large_sparse_design_shows_its_exact_support(visit):
    A = sparse.random_array((1500, 1400), density=0.003, random_state=np.random.default_rng(0))
    problem = pdx.lasso(A, A @ (np.arange(1400) < 9), 0.1)
    visitor = visit(arguments=given([pdx.Auto()], problem, 200)).finish()
    (iterate,) = visitor.state.iterates().values()
    assert iterate.fields["dual"].shape == (1400,)
    np.testing.assert_array_equal(iterate.fields["support"], pdx.solve(problem).solution != 0)
