"""The tree is R's tree."""

import pytest

from ictree_core import ICTree
from tests.support.reference import CASES, assert_same_nodes, assert_same_predictions, load_case

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")


@pytest.mark.parametrize("name", CASES)
def test_the_tree_agrees_with_ltrctrees(name):
    case = load_case(name)
    X, y, weight = case.arrays()
    tree = ICTree(**case.request.get("params", {})).fit(X, y, weight)
    assert_same_nodes([node.model_dump() for node in tree.nodes()], case.expected)
    survival = tree.predict_survival_function(X, case.expected["times"])
    assert_same_predictions(tree.apply(X), survival, case.expected)
    assert tree.details().certificate <= 1e-8


def test_the_tooth_tree_is_the_papers():
    tree = ICTree().fit(*load_case("tooth24").arrays())
    lines = str(tree).splitlines()
    assert lines[0] == "Survival tree: 4430 rows, 9 leaves"
    assert lines[2].startswith("|   [2] DMF.Score <= 6: ")
