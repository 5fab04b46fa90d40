"""How columns become features, and how rows to predict are matched to them."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ictree_core.data import Feature, ReadOptions, encode, pack, read_labels, read_times
from ictree_core.errors import InputError
from tests.support.tables import (
    codes,
    feature_of,
    message,
    places,
    read,
    refusal,
    table_of,
    with_outcome,
)

ARM = Feature("arm", "categorical", ("A", "B"))
AGE = Feature("age", "numeric")


def names(data):
    return [feature.name for feature in data.features]


def test_each_feature_reports_its_type_levels_and_missing_count():
    text = (
        "left,right,age,arm,stage,seen\n1,2,54,b,II,2021-03-04\n1,2,,B2,I,\n1,2,NA,b,,1970-01-02\n"
    )
    data = read(text, ordered={"stage": ["II", "I", "0"]})
    assert data.features == (
        Feature("age", "numeric", missing=2),
        Feature("arm", "categorical", ("B2", "b")),
        Feature("stage", "ordered", ("II", "I", "0"), missing=1),
        Feature("seen", "date", missing=1),
    )
    assert_array_equal(data.values, [[54, nan, nan], [1, 0, 1], [0, 1, nan], [18690, nan, 1]])


@pytest.mark.parametrize(
    ("name", "cells", "code"),
    [
        ("id", [1, 1, 2], "id_column"),
        ("ID", ["a", "b", "c"], "id_column"),
        ("name", ["Ann", "ann", "Cy"], "id_column"),
        ("patient_id", [17, 5, "17b"], "id_column"),
        ("SubjectID", [17, 5, 3], "id_column"),
        ("index", [0, 1, 2], "id_column"),
        ("Unnamed: 0", [7, 3, 5], "unnamed_column"),
        ("", [1, 2, 3], "unnamed_column"),
        ("notes", [None, "", " "], "empty_column"),
    ],
)
def test_a_default_feature_that_only_identifies_rows_is_left_out(name, cells, code):
    data = read(with_outcome(**{name: cells}, age=[5, 6, 7]))
    assert (names(data), codes(data)) == (["age"], [code])
    assert [column.code for column in data.report.columns_left_out] == [code]


def test_a_column_that_is_left_out_leaves_no_cell_behind():
    assert b"Ann" not in pack(read(with_outcome(name=["Ann", "ann", "Cy"])))


def test_columns_that_only_look_like_ids_are_kept():
    data = read(with_outcome(site_id=[1, 1, 2], lipid=[1, 2, 3], index=[5, 3, 9]))
    assert (names(data), codes(data)) == (["site_id", "lipid", "index"], [])


def test_a_feature_that_is_asked_for_is_kept_and_the_others_are_reported():
    data = read(with_outcome(id=["a", "b"], age=[1, 2]), features=["id"])
    assert (names(data), data.warnings) == (["id"], ())
    assert [column.column for column in data.report.columns_left_out] == ["age"]


def test_text_that_is_nearly_an_id_is_kept_with_a_warning():
    assert codes(read(with_outcome(who=[f"n{k}" for k in [0, *range(40)]]))) == ["many_levels"]


@pytest.mark.parametrize(
    "cells",
    [
        [54, "unknown", 61, 47],
        ["0", "?", "1", "0"],
        ["1.5", "<0.1", "2.5", "3"],
        [1, "None", 2, 3],
        [1, True, 2, 3],
        [1, "x", 2, 3, 4, "NA"],
        ["2021-03-04", "pending", "2021-03-05", "2021-03-06"],
    ],
)
def test_a_stray_word_is_refused_unless_the_column_is_categorical(cells):
    error = refusal(with_outcome(x=cells))
    assert places(error) == [("x", 2)]
    assert str(cells[1]) in str(error)
    assert "`categorical`" in str(error)
    assert feature_of(cells, categorical=["x"]).features[0].type == "categorical"


def test_a_stray_word_far_down_a_file_is_found():
    error = refusal("left,right,x\n" + "1,2,3.5\n" * 500 + "1,2,high\n")
    assert places(error) == [("x", 501)]


def test_a_word_in_most_rows_does_not_turn_measurements_into_levels():
    assert refusal(with_outcome(x=[*range(10), *["not done"] * 30])).count == 30


def test_levels_of_which_one_is_a_number_are_levels():
    data = feature_of(["1", "1", "1", "2-4", ">4"])
    assert (data.features[0].levels, data.warnings) == (("1", "2-4", ">4"), ())


def test_amounts_with_units_are_warned_of():
    assert codes(feature_of([f"{kilos} kg" for kilos in range(50, 80)])) == ["numbers_as_levels"]


def test_none_and_padded_codes_are_kept_as_they_are():
    data = read("left,right,drug,code\n1,2,None,007\n1,2,None,7\n1,2,Na,07\n", categorical=["code"])
    assert [feature.levels for feature in data.features] == [("Na", "None"), ("007", "07", "7")]
    assert data.warnings == ()
    assert encode(table_of("drug,code\nNone,07\n"), data.features).values.tolist() == [[1], [1]]


def test_padded_codes_that_are_not_declared_are_numbers_with_a_warning():
    data = read("left,right,code\n1,2,007\n1,2,012\n")
    assert (data.values.tolist(), codes(data)) == ([[7, 12]], ["leading_zeros"])


def test_a_quoted_number_is_a_number():
    assert read('"left","right","cage"\n1,2,"1"\n1,2,"12"\n').features[0].type == "numeric"


def test_na_is_missing_among_levels_unless_it_is_declared_one():
    data = feature_of(["EU", "NA"])
    assert (data.features[0].levels, codes(data)) == (("EU",), ["missing_marker"])
    for fields in ({"na_as_level": True}, {"ordered": {"x": ["EU", "NA"]}}):
        data = feature_of(["EU", "NA"], **fields)
        assert encode(table_of("x\nNA\n"), data.features).values.tolist() == [[1]]


@pytest.mark.parametrize("cells", [[True, False], ["TRUE", "FALSE"], ["True", "false"]])
def test_truth_values_have_one_spelling(cells):
    (feature,) = feature_of(cells).features
    assert feature.levels == ("false", "true")
    rows = table_of({"x": [True, "TRUE", 1, "0", False]})
    assert encode(rows, [feature]).values.tolist() == [[1, 1, 1, 0, 0]]


def test_space_and_the_form_of_accents_make_no_new_level():
    data = feature_of(["São Paulo", " Sa\u0303o\xa0Paulo ", "São Paulo\0"])
    assert data.features[0].levels == ("São Paulo",)


@pytest.mark.parametrize("other", ["Male", "male."])
def test_levels_that_are_nearly_the_same_are_kept_apart_with_a_warning(other):
    data = feature_of(["male", other])
    assert (len(data.features[0].levels), codes(data)) == (2, ["similar_levels"])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"ordered": {"x": ["I", "II"]}}, "row 2: 'III' is not among the levels"),
        ({"ordered": {"x": ["I", "III", "I"]}}, "must be different"),
        ({"ordered": {"x": []}}, "list its levels"),
        ({"ordered": {"x": ["I", "III"]}, "categorical": ["x"]}, "cannot be both"),
        ({"categorical": ["y"]}, "correct `categorical`"),
    ],
)
def test_a_declared_type_that_does_not_fit_is_refused(fields, words):
    assert words in str(refusal(with_outcome(x=["I", "III"]), **fields))


def test_a_type_for_a_column_that_is_no_feature_is_warned_of():
    assert codes(read(with_outcome(x=[1]), features=[], categorical=["x"])) == ["not_a_feature"]


@pytest.mark.parametrize("cells", [["a", ["b"]], [1, {"b": 2}]])
def test_a_cell_holds_one_value(cells):
    assert places(refusal(with_outcome(x=cells), features=["x"])) == [("x", 2)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "2"], [1.5, 2]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1,234,567", "12,34,567"], [1234567, 1234567]),
        (["1 234,5", "1\u202f234"], [1234.5, 1234]),
        (["1'234.5", "\u22125", "\uff15\uff14"], [1234.5, -5, 54]),
        (["1,5E-3", "+2"], [0.0015, 2]),
        (["1.5", "2,5"], [1.5, 2.5]),
    ],
)
def test_numbers_are_read_as_each_country_writes_them(cells, values):
    assert feature_of(cells).values.tolist() == [values]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [('left,right,x\n1,2,"1,234"\n', 1234, 1.234), ("left;right;x\n1;2;1.234\n", 1.234, 1234)],
)
def test_a_mark_that_could_group_thousands_asks_for_decimal(text, point, comma):
    error = refusal(text)
    assert places(error) == [("x", 1)]
    assert "`decimal`" in str(error)
    assert read(text, decimal=".").values[0, 0] == point
    assert read(text, decimal=",").values[0, 0] == comma


def test_another_column_settles_the_decimal_mark_with_a_warning():
    data = read("left;right;x\n" + "1;2;1.234\n" * 100 + "1;2,5;1.234\n")
    assert data.values[0, 0] == 1234
    assert "'x'" in message(data, "thousands_separator")


def test_a_number_against_the_declared_mark_is_refused():
    assert places(refusal("left;right\n1;2,5\n1;2.5\n", decimal=",")) == [("right", 2)]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_a_number_reads_back_to_the_last_bit_by_either_route(numbers):
    text = "left;right;x\n" + "".join(f"0.5;2;{number!r}\n" for number in numbers)
    for data in (read(text), read(text.replace(".", ",")), feature_of(list(map(repr, numbers)))):
        assert data.values.tolist() == [numbers]


def test_names_match_exactly_first_and_then_loosely():
    table = table_of({"AGE": [1], "age": [2], " Arm ": ["B"]})
    assert encode(table, [AGE, ARM]).values.tolist() == [[2], [1]]
    with pytest.raises(InputError, match="could mean any of 'AGE', 'age'"):
        encode(table, [Feature("Age", "numeric")])
    assert names(read("LEFT, Right ,Age\n1,2,3\n", features=["age"])) == ["Age"]


def test_a_column_that_is_not_there_lists_the_columns_and_the_nearest():
    error = refusal("left,right,marker,age\n1,2,3,4\n", features=["markr"])
    assert places(error) == [("markr", None)]
    assert "nearest is 'marker'); the columns are 'left', 'right', 'marker', 'age'" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "left,right,x,x\n1,2,3,4\n",
        "left,right,x,x \n1,2,3,4\n",
        '{"columns": ["left", "right", "x", "x"], "data": [[1, 2, 3, 4]]}',
        '{"left": [1], "right": [2], "x": [3], "x": [4]}',
        "[" + '{"left": 1, "right": 2, "x": 3}, ' * 3000 + '{"left": 1, "x": 3, "x": 4}]',
    ],
    ids=["csv", "padded", "split", "columns", "records"],
)
def test_two_columns_with_one_name_are_refused(text):
    assert places(refusal(text)) == [("x", None)]


def test_levels_match_exactly_first_and_then_loosely():
    feature = Feature("x", "categorical", ("A", "Bee", "a"))
    rows = encode(table_of({"x": ["a", "A", " BEE "]}), [feature])
    assert (rows.values.tolist(), rows.row_warnings) == ([[2, 0, 1]], {})
    both = Feature("x", "categorical", ("Ab", "aB"))
    assert encode(table_of({"x": ["ab"]}), [both]).row_warnings[0][0].code == "unseen_level"


@pytest.mark.parametrize("fitted", [[1, 2], [1.0, 2.0], ["1", "2"], ["1.0", "2.0"], ["1.00", "2"]])
def test_a_code_is_the_same_level_however_it_is_typed(fitted):
    features = feature_of(fitted, categorical=["x"]).features
    rows = encode(table_of({"x": [1, 1.0, "1", "1.0", "1,0", 2]}), features)
    assert (rows.values.tolist(), rows.row_warnings) == ([[0, 0, 0, 0, 0, 1]], {})


def test_a_gap_or_an_unseen_level_is_warned_of_on_its_row():
    records = [{"age": 5, "arm": "A", "other": [1]}, {"age": None, "arm": "C"}, {"age": "7"}]
    rows = encode(table_of(records), [AGE, ARM])
    assert_array_equal(rows.values, [[5, nan, 7], [0, nan, nan]])
    found = {row: [notice.code for notice in found] for row, found in rows.row_warnings.items()}
    assert found == {1: ["missing_value", "unseen_level"], 2: ["missing_value"]}
    assert "'C'" in rows.row_warnings[1][1].message


@pytest.mark.parametrize("age", ["old", inf, True, [1], 10**400])
def test_a_row_to_predict_needs_a_finite_number(age):
    with pytest.raises(InputError) as caught:
        encode(table_of([{"age": age, "arm": "A"}]), [AGE, ARM])
    assert places(caught.value) == [("age", 1)]


def test_a_feature_that_is_absent_from_every_row_is_an_error():
    with pytest.raises(InputError, match="no column 'arm'"):
        encode(table_of([{"age": 5}]), [AGE, ARM])


def test_no_rows_encode_as_no_rows():
    for empty in ("[]", "age,arm\n"):
        assert encode(table_of(empty), [AGE, ARM]).values.shape == (2, 0)


def test_a_few_rows_and_many_are_encoded_alike():
    record = {"age": 54, "arm": "B"}
    one, many = (encode(table_of([record] * n), [AGE, ARM]).values for n in (1, 100))
    assert_array_equal(np.repeat(one, 100, axis=1), many)
    for values in (one, many):
        assert (values.dtype, values.flags.c_contiguous, values.flags.writeable) == (float, 1, 1)


def test_a_date_to_predict_follows_the_options():
    seen, table = Feature("seen", "date"), table_of("seen\n03/04/2021\n")
    with pytest.raises(InputError, match="day_first"):
        encode(table, [seen])
    assert (
        seen.show(encode(table, [seen], ReadOptions(day_first=True)).values[0, 0]) == "2021-04-03"
    )


def test_labels_are_carried_as_they_came():
    assert read_labels(table_of("id,x\n007,1\nNA,1\n,1\n"), "ID") == ["007", "NA", None]
    labels = [2**62 + 1, "a", 3.0, 2.5, True]
    assert repr(read_labels(table_of({"id": labels}), "id")) == repr([2**62 + 1, "a", 3, 2.5, True])


def test_times_already_survived_must_be_usable():
    assert read_times(table_of("t;x\n1,5;1\n0;1\n"), "t").tolist() == [1.5, 0]
    with pytest.raises(InputError) as caught:
        read_times(table_of({"t": [1, None, -1, inf]}), "t")
    assert places(caught.value) == [("t", 2), ("t", 3), ("t", 4)]


@pytest.mark.parametrize(
    "parts",
    [("numeric", ("a",)), ("categorical", ()), ("ordered", ("a", "a")), ("numeric", (), -1)],
)
def test_an_unsound_feature_cannot_be_made(parts):
    with pytest.raises(ValueError, match="'x'"):
        Feature("x", *parts)


@pytest.mark.parametrize(
    ("feature", "value", "text"),
    [
        (AGE, 54.0, "54"),
        (ARM, 1.0, "B"),
        (ARM, -1.0, "-1"),
        (ARM, 1e300, "1e+300"),
        (Feature("x", "date"), 18690.5, "2021-03-04 12:00:00"),
        (Feature("x", "date"), 1e7, "10000000"),
        (Feature("x", "date"), -1e308, "-1e+308"),
    ],
)
def test_any_finite_value_can_be_shown(feature, value, text):
    assert feature.show(value) == text
