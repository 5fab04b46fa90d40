"""Outcomes that mark censoring in other ways than by an open end, and the choice of rows."""

import io
from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictree_core.data import Feature, encode_arrays
from ictree_core.errors import InputError
from tests.support.tables import bounds, codes, message, places, read, refusal

COUNTS = {"outcome": "current_status", "time": "t", "tested": "n", "event": "k"}


@pytest.mark.parametrize("right", ["7", "", "0", "9999"])
def test_a_row_without_the_event_is_right_censored_at_left(right):
    data = read(f"left,right,e\n1,3,1\n7,{right},0\n2,2,1\n", event="e")
    assert (bounds(data), data.warnings) == ([(1, 3), (7, inf), (2, 2)], ())


@pytest.mark.parametrize(
    ("row", "words"), [("2,9,0", "`entry`"), (",9,0", "`entry`"), ("2,,1", "missing")]
)
def test_an_event_flag_that_the_bounds_contradict_is_refused(row, words):
    error = refusal(f"left,right,e\n1,8,1\n{row}\n", event="e")
    assert (places(error), words in str(error)) == ([("right", 2)], True)


@pytest.mark.parametrize(
    ("row", "wanted"),
    [
        ("5,5,Right-censored", (5, inf)),
        (",5,R", (5, inf)),
        ("5,,censored", (5, inf)),
        ("0,5,left", (0, 5)),
        ("5,5,L_Censored", (0, 5)),
        ("5,,left censored", (0, 5)),
        (",5,EXACT", (5, 5)),
        ("5,,failed", (5, 5)),
        ("2,5,failed", (2, 5)),
        ("2,5,Interval", (2, 5)),
    ],
)
def test_a_status_may_be_a_word_with_its_time_in_either_column(row, wanted):
    assert bounds(read(f"left,right,s\n1,2,3\n{row}\n", status="s")) == [(1, 2), wanted]


@pytest.mark.parametrize("row", ["2,5,exact", "2,5,left", "0,5,right", "2,5,sideways"])
def test_a_word_that_is_unknown_or_contradicted_is_refused(row):
    assert places(refusal(f"left,right,s\n1,2,interval\n{row}\n", status="s")) == [("s", 2)]


@pytest.mark.parametrize("value", [[2, 3], ["2", 3.0], "2,3", ["3", "2, 3"]])
def test_several_codes_may_mean_the_event(value):
    data = read("t,e\n1,1\n2,2\n3,3\n", time="t", event="e", event_value=value)
    assert (bounds(data), data.warnings) == ([(1, inf), (2, 2), (3, 3)], ())


def test_a_code_with_a_comma_stays_whole_and_an_unknown_one_is_warned_of():
    table = {"t": [1, 2], "e": ["dead, other", "dead"]}
    data = read(table, time="t", event="e", event_value=["dead, other", "lost"])
    assert bounds(data) == [(1, 1), (2, inf)]
    assert "'lost'" in message(data, "unknown_value")


def test_further_codes_may_be_competing_events():
    data = read("t,e\n1,0\n2,1\n3,2\n", time="t", event="e", event_value=1)
    assert "overstate the risk" in message(data, "several_event_codes")


@pytest.mark.parametrize(
    ("labels", "value", "warnings"),
    [
        (["alive", "dead"], None, []),
        (["alive", "dead"], 1, []),
        (["alive", "dead"], "Dead", []),
        (["dead", "alive"], None, ["event_or_censoring"]),
    ],
)
def test_a_labelled_event_is_read_by_its_codes_or_a_label(labels, value, warnings):
    file = io.BytesIO()
    frame = pd.DataFrame({"t": [3.0, 5], "e": np.int8([1, 0])})
    frame.to_stata(file, write_index=False, value_labels={"e": dict(enumerate(labels))})
    data = read(file.getvalue(), time="t", event="e", event_value=value)
    assert (bounds(data), codes(data)) == ([(3, 3), (5, inf)], warnings)


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        (["(6,10]", "[6, 10]", "6-10", "6 \u2013 10", "6 to 10", "]6;10]", "6..10"], (6, 10)),
        (["<4", "<= 4", "\u22644", "(,4]", "(-Inf, 4]", "0-4"], (0, 4)),
        ([">12", "12+", ">=12", "(12,Inf)", "[12, NA]", "(12,]", "12-inf"], (12, inf)),
        (["(1.5,2.5]", "1.5-2.5", "15e-1-2.5"], (1.5, 2.5)),
        (["7", 7, 7.0, "[7,7]"], (7, 7)),
    ],
)
def test_a_cell_may_hold_a_whole_interval(cells, wanted):
    data = read({"v": [*cells, 1]}, interval="v")
    assert bounds(data)[:-1] == [wanted] * len(cells)
    assert data.warnings == ()


def test_intervals_take_decimal_commas():
    assert bounds(read({"v": ["(1,5; 2,5]", "0,5-3"]}, interval="v")) == [(1.5, 2.5), (0.5, 3)]


@pytest.mark.parametrize("cell", ["soon", "10-6", "1-2-3", "(1,2,3]", "-3", True])
def test_a_cell_that_is_no_interval_is_refused(cell):
    assert places(refusal({"v": ["1-2", cell]}, interval="v")) == [("v", 2)]


@pytest.mark.parametrize("cells", [["4-", "5+"], ["1-3", "4-6", "7+"]])
def test_a_notation_with_two_readings_is_warned_of(cells):
    assert codes(read({"v": cells}, interval="v")) == ["interval_notation"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(*[st.sampled_from([0, 1, None])] * 3), min_size=1, max_size=4))
def test_a_column_for_each_visit_gives_what_its_log_gives(results):
    results, times = [(0, 0, 1), *results], {"c": 9, "a": 3, "b": 6}
    wide = [dict(zip("abc", row, strict=True)) for row in results]
    log = [{"id": at, "t": times[c], "e": row[c]} for at, row in enumerate(wide) for c in "abc"]
    wanted = read(log, outcome="visits", time="t", event="e")
    data = read(wide, visit_columns=times)
    assert (bounds(data), data.features) == (bounds(wanted), ())


@pytest.mark.parametrize("fields", [{"interval": "v"}, {"visit_columns": {"v": 3}}])
def test_a_unit_that_converts_nothing_is_warned_of(fields):
    assert codes(read({"v": [0, 1]}, time_unit="weeks", **fields)) == ["time_unit_unused"]


def test_each_visit_may_have_a_column_of_dates():
    text = "s,d1,r1,d2,r2\n2020-01-01,2020-01-08,neg,2020-01-22,pos\n2020-01-01,2020-01-15,neg,,\n"
    fields = {"origin": "s", "time_unit": "weeks", "event_value": "pos"}
    data = read(text, visit_columns={"r1": "d1", "r2": "d2"}, **fields)
    assert (bounds(data), data.features) == ([(1, 3), (2, inf)], ())
    assert "dates" in str(refusal(text, visit_columns={"r1": 1}, **fields))


def test_numbers_inspected_and_positive_become_weighted_rows():
    data = read(
        "t,n,k,dose,w\n1,10,0,5,1\n2,10,4,6,2\n3,7,7,7,1\n4,0,0,8,1\n", weight="w", **COUNTS
    )
    assert bounds(data) == [(1, inf), (0, 2), (2, inf), (0, 3)]
    assert data.intervals.weight.tolist() == [10, 8, 12, 7]
    assert data.values.tolist() == [[5, 6, 6, 7]]


@pytest.mark.parametrize(("row", "column"), [("2,3,4", "k"), ("2,3,0.5", "k"), ("2,-3,0", "n")])
def test_impossible_counts_are_refused(row, column):
    assert places(refusal(f"t,n,k\n1,5,2\n{row}\n", **COUNTS)) == [(column, 2)]


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("onset\n3-6\n9+\n", "`interval`"),
        ("m3,m6\n0,1\n0,\n", "`visit_columns`"),
        ("age,n,k\n1.5,40,2\n2.5,30,9\n", "`tested`"),
    ],
)
def test_an_outcome_in_another_form_names_the_field_that_reads_it(text, field):
    assert field in str(refusal(text))
    assert field not in str(refusal("a,b\n0.5,x\n"))


def test_where_chooses_rows_and_errors_keep_the_tables_numbers():
    text = "left,right,g,h\n9,1,a,1\n1,2,b,1\n3,4,c,1\n5,6,c,2\n"
    data = read(text, where={"G": ["b", "c"], "h": 1}, categorical=["g"])
    assert (bounds(data), data.warnings) == ([(1, 2), (3, 4)], ())
    assert (data.features[0].levels, data.report.rows_left_out[0].rows) == (("b", "c"), (1, 4))
    assert places(refusal(text + "7,6,c,2\n", where={"h": 2})) == [("left", 5)]
    assert "the values are 'a', 'b', 'c'" in str(refusal(text, where={"g": "z"}))
    assert "no row meets" in str(refusal(text, where={"g": "a", "h": 2}))
    assert "correct `where`" in str(refusal(text, where={"z": 1}))


def test_exclude_takes_columns_from_the_default_features():
    data = read("left,right,a,b\n1,2,3,4\n", exclude=["A"])
    assert ([feature.name for feature in data.features], data.warnings) == (["b"], ())
    for fields in ({"exclude": ["z"]}, {"exclude": ["a"], "features": ["a"]}):
        assert "`exclude`" in str(refusal("left,right,a,b\n1,2,3,4\n", **fields))


def test_skip_invalid_lists_impossible_rows_but_not_unreadable_cells():
    data = read("left,right,x\n1,2,a\n5,4,b\n-1,3,c\n6,5,d\n2,3,a\n", skip_invalid=True)
    assert (bounds(data), data.features[0].levels) == ([(1, 2), (2, 3)], ("a",))
    assert [rows.rows for rows in data.report.rows_left_out] == [(3,), (2, 4)]
    assert codes(data) == ["invalid_outcome"] * 2
    assert places(refusal("left,right\n1,2\n3,*\n", skip_invalid=True)) == [("right", 2)]


def test_a_fixed_feature_comes_from_the_subjects_first_row_that_has_it():
    text = "id,t,e,arm,age\n1,3,0,,\n1,,,A,\n1,6,1,,50\n2,3,0,,\n"
    data = read(text, outcome="visits", time="t", event="e")
    assert bounds(data) == [(3, 6), (3, inf)]
    np.testing.assert_array_equal(data.values, [[0, np.nan], [50, np.nan]])


def test_a_model_of_an_array_takes_a_frame_by_position_with_a_warning():
    unnamed = [Feature("x0", "numeric"), Feature("x1", "numeric")]
    rows = encode_arrays(pd.DataFrame({"x1": [5], "x2": [7]}), unnamed)
    assert (rows.values.tolist(), codes(rows)) == ([[5], [7]], ["columns_by_position"])
    with pytest.raises(InputError, match="expecting 2"):
        encode_arrays(pd.DataFrame({"age": [5]}), unnamed)
    with pytest.raises(InputError, match="no column 'age'"):
        encode_arrays(pd.DataFrame({"x0": [5]}), [Feature("age", "numeric")])
