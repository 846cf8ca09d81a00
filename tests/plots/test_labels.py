from hypothesis import given
from hypothesis import strategies as st

from pdexplore.plots.labels import shortened, split_label


def test_what_labels_share_goes_first():
    names = ["gene_expression_level_01", "gene_expression_level_12", "a_name_of_its_own_kind", "age"]
    assert shortened(names, 14) == ["gene_ex…vel_01", "gene_ex…vel_12", "a_name_of_its…", "age"]
    assert split_label("Alg. 4, q = 0.5", ["Alg. 4, q = 0.7", "Alg. 3"]) == ("Alg. 4, q = ", "0.5")


@given(st.lists(st.text("ab ", min_size=1, max_size=30), unique=True))
def test_different_labels_stay_different(labels):
    assert len(set(shortened(labels, 12))) == len(labels)
