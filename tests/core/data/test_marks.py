"""`missing` gives further marks of an empty cell, in a fit and in the model's predictions."""

from dataclasses import replace

import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from ictree_core.data import Limits, ReadOptions, encode
from ictree_core.model_file import dumps, read_model
from ictree_core.prediction import PredictOptions, predict
from ictree_core.training import FitOptions, fit_model
from tests.core.data.test_files import either_size  # noqa: F401
from tests.support.tables import assert_same_data, bounds, feature_of, read, refusal, table_of

pytestmark = pytest.mark.usefixtures("either_size")


@pytest.mark.parametrize(
    ("cells", "marks"),
    [
        (["54", "999", "61"], 999),
        (["54", " 999.0", "61"], "999"),
        (["54,5", "99,9", "61"], 99.9),
        (["54", "Not Done", "61"], ["?", "not done"]),
        (["A", "?", "B"], "?"),
        (["2021-03-04", "31/12/2099", "2021-03-05"], "2099-12-31"),
        (["007", "999", "012"], 999),
    ],
)
def test_a_mark_is_an_empty_cell(cells, marks):
    def text(middle):
        return "left;right;x\n" + "".join(f"1;2;{x}\n" for x in [cells[0], middle, cells[2]] * 2)

    for name in ("x", "X", "*"):
        fields = {"categorical": ["x"]} if cells[0] == "007" else {}
        marked = read(text(cells[1]), missing={name: marks}, **fields)
        features = tuple(replace(feature, missing_marks=()) for feature in marked.features)
        assert_same_data(replace(marked, features=features), read(text(""), **fields))


def test_typed_columns_take_marks_too():
    assert_array_equal(feature_of(pd.Series([5, -9]), missing={"x": -9}).values, [[5, nan]])
    days = pd.to_datetime(["1970-01-03", "2099-12-31"])
    assert_array_equal(feature_of(days, missing={"x": "31 Dec 2099"}).values, [[2, nan]])
    stage = pd.Categorical(["low", "unknown", "high"], ["low", "high", "unknown"], ordered=True)
    assert feature_of(stage, missing={"x": "unknown"}).features[0].levels == ("low", "high")


def test_the_error_for_an_open_ends_mark_names_the_field_that_mends_it():
    text = "left,right\n3,6\n15,*\n-,4\n"
    assert all("`missing`" in problem.detail for problem in refusal(text).problems)
    assert bounds(read(text, missing={"*": ["*", "-"]})) == [(3, 6), (15, inf), (0, 4)]
    assert "no column 'rihgt'" in str(refusal(text, missing={"rihgt": "*"}))


def test_a_prediction_adds_its_own_marks_to_those_of_the_fit():
    features = feature_of([54, 999, 61], missing={"x": 999}).features
    rows = encode(table_of({"x": [999, -1, 50]}), features, ReadOptions(missing={"x": -1}))
    assert_array_equal(rows.values, [[nan, nan, 50]])


def test_a_stored_model_applies_the_marks_that_it_was_fitted_with():
    options = FitOptions(missing={"x": 999})
    model = fit_model(feature_of([54, 999, 61], missing=options.missing), options)
    stored = read_model(dumps(model))
    first, second = predict(stored, table_of({"x": [999, 58]}), PredictOptions(), Limits()).rows()
    assert [notice.code for notice in first["warnings"]] == ["missing_value"]
    assert "warnings" not in second


@pytest.mark.parametrize("top", ["5+", ">4", "5 or more", "\u22655", "5-9"])
def test_a_few_numbers_with_a_top_code_are_levels(top):
    assert set(feature_of(["1", "2", "3", "4", top] * 3).features[0].levels) == {*"1234", top}


def test_a_top_code_among_measurements_is_refused():
    rows = {"left": [1] * 41, "right": [2] * 41, "age": [*map(str, range(50, 90)), "90+"]}
    assert "'90+' is not a number" in str(refusal(rows))
