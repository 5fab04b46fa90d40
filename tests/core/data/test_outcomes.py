"""Every form of outcome gives the intervals that it stands for."""

from math import inf

import pandas as pd
import pytest

from tests.support.tables import bounds, codes, message, places, read, refusal

MISSING = ["", "null", "NA", "NaN", ".", " NA ", "#N/A", "None", ".a"]


@pytest.mark.parametrize("end", [*MISSING, "0", "-Inf", "-inf", "-Infinity", "-0"])
def test_an_open_left_end_is_zero(end):
    data = read(f"left,right\n{end},4\n1,2\n")
    assert repr(bounds(data)) == repr([(0.0, 4.0), (1.0, 2.0)])
    assert (data.report.left_censored, data.warnings) == (1, ())


@pytest.mark.parametrize("end", [*MISSING, "Inf", "inf", "+Inf", "Infinity", "INF", "∞"])
def test_an_open_right_end_is_infinite(end):
    data = read(f"left,right\n3,{end}\n1,2\n")
    assert bounds(data) == [(3, inf), (1, 2)]
    assert (data.report.right_censored, data.warnings) == (1, ())


@pytest.mark.parametrize(
    ("left", "right"),
    [("null", "null"), ("NaN", "NaN"), ("-Infinity", "Infinity"), ('"NA"', '"Inf"'), ('""', '"."')],
)
def test_open_ends_in_json_include_pythons_bare_tokens(left, right):
    data = read(f'[{{"left": {left}, "right": 4}}, {{"left": 3, "right": {right}}}]')
    assert bounds(data) == [(0, 4), (3, inf)]


def test_the_report_counts_each_kind_of_censoring():
    report = read("left,right\n0,0\n2,2\n0,3\n1,3\n1,4\n1,5\n0,inf\n4,\n5,\n6,\n").report
    counts = (report.exact, report.left_censored, report.interval_censored, report.right_censored)
    assert (report.rows, counts) == (10, (2, 1, 3, 4))


def test_a_row_with_neither_bound_is_left_out_and_listed():
    data = read("left,right,x\n1,2,5\n,,6\n3,4,7\nNA,Inf,8\n-Inf,Inf,9\n")
    assert (bounds(data), data.values.tolist()) == ([(1, 2), (3, 4)], [[5, 7]])
    assert "rows 2, 4, 5" in message(data, "missing_outcome")
    (left_out,) = data.report.rows_left_out
    assert (left_out.count, left_out.rows, data.report.rows) == (3, (2, 4, 5), 2)


def test_data_with_no_usable_row_says_why():
    assert "both bounds are missing" in str(refusal("left,right,x\n,,1\n"))
    assert "no rows" in str(refusal("left,right\n"))


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("5,3,1,1", "left", "after the right bound '3'"),
        ("5,0,1,1", "left", "leave it empty if the event was never seen"),
        ("-1,3,1,1", "left", "negative"),
        (",-3,1,1", "right", "negative"),
        ("1,-Inf,1,1", "right", "negative"),
        ("Inf,Inf,1,1", "left", "infinite"),
        ("1,2,-1,1", "w", "negative"),
        ("1,2,inf,1", "w", "infinite"),
        ("1,2,,1", "w", "missing"),
        ("1,2,two,1", "w", "'two' is not a number"),
        ("1,2,1,inf", "x", "infinite"),
        ("1,soon,1,1", "right", "'soon' is not a number"),
    ],
)
def test_an_impossible_cell_is_refused_by_column_and_row(row, column, words):
    error = refusal(f"left,right,w,x\n1,2,1,1\n{row}\n3,4,1,2\n{row}\n", weight="w")
    assert (places(error), error.count) == ([(column, 2), (column, 4)], 2)
    assert words in str(error)


def test_errors_hold_a_problem_for_each_cause_and_count_every_cell():
    error = refusal({"left": [5] * 50, "right": [1] * 50, "x": [1] * 49 + [inf]})
    assert (len(error.problems), error.count) == (2, 51)
    assert places(error)[0] == ("left", 1)
    assert places(error)[-1] == ("x", 50)


@pytest.mark.parametrize("code", [9999999, 99999, 9999, 999])
def test_a_code_for_never_is_fitted_as_given_with_a_warning(code):
    data = read({"left": [1, 2, 3], "right": [2, code, code]})
    assert bounds(data)[1] == (2, code)
    assert f"{code} in column 'right', rows 2, 3" in message(data, "time_looks_like_code")


def test_a_time_of_nines_among_its_like_is_no_code():
    assert read({"left": [100, 700], "right": [950, 999]}).warnings == ()


def test_rows_of_weight_zero_go_before_levels_are_collected():
    data = read("left,right,w,x\n1,2,2.5,a\n1,2,0,b\n1,3,1,a\n", weight="w")
    assert (data.features[0].levels, data.intervals.weight.tolist()) == (("a",), [2.5, 1])
    assert data.report.rows_left_out[0].rows == (2,)


@pytest.mark.parametrize(
    "flags", [(1, 0), (1.0, 0.0), (True, False), ("TRUE", "false"), ("Yes", " NO"), ("1", "0.0")]
)
def test_time_and_event_are_exact_or_right_censored(flags):
    data = read({"t": [3, 5], "e": list(flags)}, time="t", event="e")
    assert (bounds(data), data.features) == ([(3, 3), (5, inf)], ())


def test_current_status_is_left_or_right_censored():
    data = read("t,e\n3,1\n5,0\n", time="t", event="e", outcome="current_status")
    assert bounds(data) == [(0, 3), (5, inf)]


@pytest.mark.parametrize(("event", "other"), [(2, 1), ("dead", "alive"), ("Y", "N"), (0, 2)])
def test_other_event_codes_are_never_guessed(event, other):
    table = {"t": [3, 5], "e": [event, other]}
    assert "`event_value`" in str(refusal(table, time="t", event="e"))
    for value in (event, str(event).upper()):
        assert bounds(read(table, time="t", event="e", event_value=value)) == [(3, 3), (5, inf)]


def test_an_event_value_that_no_row_has_is_refused():
    error = refusal("t,e\n1,dead\n2,alive\n", time="t", event="e", event_value="died")
    assert "'alive', 'dead'" in str(error)


def test_further_event_codes_are_censored_with_a_warning():
    data = read("t,e\n1,relapse\n2,None\n3,death\n", time="t", event="e", event_value="relapse")
    assert (bounds(data), codes(data)) == ([(1, 1), (2, inf), (3, inf)], ["several_event_codes"])


def test_an_event_column_named_for_censoring_is_warned_of():
    assert codes(read("t,CNSR\n1,1\n2,0\n", time="t", event="cnsr")) == ["event_or_censoring"]
    data = read("t,CNSR\n1,1\n2,0\n", time="t", event="cnsr", event_value=0)
    assert (bounds(data), codes(data)) == ([(1, inf), (2, 2)], [])


def test_a_missing_time_or_event_leaves_the_row_out():
    data = read("t,e\n1,1\n,1\n3,\n", time="t", event="e")
    assert data.report.rows_left_out[0].rows == (2, 3)


def test_a_negative_or_infinite_time_is_refused():
    assert places(refusal("t,e\n-1,1\ninf,0\n", time="t", event="e")) == [("t", 1), ("t", 2)]


def test_status_codes_follow_r():
    data = read("left,right,s\n5,NA,0\n4,4,1\n3,1,2\n2,6,3\n7,8,NA\n", status="s")
    assert bounds(data) == [(5, inf), (4, 4), (0, 3), (2, 6)]
    assert codes(data) == ["missing_status"]


def test_a_second_time_that_the_status_ignores_is_warned_of():
    data = read("left,right,s\n3,9,2\n", status="s")
    assert (bounds(data), codes(data)) == ([(0, 3)], ["second_time_ignored"])


@pytest.mark.parametrize(
    ("row", "column"),
    [("1,2,4", "s"), (",3,2", "left"), ("0,3,2", "left"), ("1,,3", "right"), ("5,2,3", "left")],
)
def test_a_status_that_its_times_contradict_is_refused(row, column):
    assert places(refusal(f"left,right,s\n1,2,3\n{row}\n", status="s")) == [(column, 2)]


def test_a_status_column_that_is_not_declared_is_warned_of():
    assert codes(read("left,right,status\n1,2,3\n1,1,0\n")) == ["outcome_as_feature"]


CLINIC = """start,left,right
2020-01-01,2020-01-15,2021-01-01
2020-02-01,,2020-02-08
2020-03-01,2020-03-29,
2020-03-01,2020-03-29,Inf
"""


@pytest.mark.parametrize(
    ("unit", "days"), [(None, 1), ("days", 1), ("weeks", 7), ("months", 30.4375), ("years", 365.25)]
)
def test_dates_are_counted_from_the_origin(unit, days):
    data = read(CLINIC, origin="start", time_unit=unit)
    wanted = [(14, 366), (0, 7), (28, inf), (28, inf)]
    assert bounds(data) == [(left / days, right / days) for left, right in wanted]
    assert (data.features, data.warnings) == ((), ())


@pytest.mark.parametrize(
    "style",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%d%b%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%d/%m/%y %I:%M %p",
        "%Y-%m-%dT%H:%M:%SZ",
        "%a, %d %b %Y",
        "%d%b%Y:%H:%M:%S",
        None,
    ],
)
def test_the_style_of_dates_changes_nothing(style):
    frame = pd.DataFrame(
        {
            "start": ["2020-01-02", "2020-02-01"],
            "left": ["2020-01-15", None],
            "right": ["2020-03-04", "2020-02-08"],
        }
    ).apply(pd.to_datetime)
    source = frame.to_csv(index=False, date_format=style) if style else frame
    assert bounds(read(source, origin="start")) == [(13, 62), (0, 7)]


def test_times_of_day_and_zones_count():
    text = "start,left,right\n2020-01-01T00:00+02:00,2020-01-01 04:00,2020-01-01 10:00:00 PM\n"
    assert bounds(read(text, origin="start")) == [pytest.approx((0.25, 1))]


def test_a_date_that_could_be_either_way_asks_for_day_first():
    text = "start,left,right\n01/01/2021,03/04/2021,\n"
    error = refusal(text, origin="start")
    assert places(error) == [("left", 1)]
    assert "`day_first`" in str(error)
    assert bounds(read(text, origin="start", day_first=True)) == [(92, inf)]
    assert bounds(read(text, origin="start", day_first=False)) == [(62, inf)]


def test_a_date_anywhere_in_the_file_settles_the_order():
    rows = (
        "01/01/2021,03/04/2021,,01/01/1950\n" * 100
        + "01/01/2021,03/04/2021,05/05/2021,25/12/1950\n"
    )
    data = read("start,left,right,born\n" + rows, origin="start", features=[])
    assert (bounds(data)[0], codes(data)) == ((92, inf), ["date_order"])


def test_dates_that_contradict_the_order_are_refused():
    text = (
        "start,left,right\n2021-01-01,25/04/2021,\n2021-01-01,26/04/2021,\n2021-01-01,04/27/2021,\n"
    )
    assert places(refusal(text, origin="start")) == [("left", 3)]
    assert places(refusal(text, origin="start", day_first=False)) == [("left", 1), ("left", 2)]


def test_dates_that_a_spreadsheet_half_converted_are_warned_of():
    text = "start,left,right\n2021-01-01,2021-03-04,2021-03-05\n2021-01-01,25/04/2021,\n"
    assert codes(read(text, origin="start")) == ["mixed_dates"]


def test_dates_without_an_origin_ask_for_one():
    assert "`origin`" in str(refusal(CLINIC, features=[]))


@pytest.mark.parametrize("cell", ["2019-12-31", "2020-02-30", "12", "March 2019"])
def test_a_bound_that_is_no_date_after_the_origin_is_refused(cell):
    error = refusal(f"start,left,right\n2020-01-01,,{cell}\n", origin="start")
    assert places(error) == [("right", 1)]


def test_a_row_with_no_origin_is_left_out():
    data = read(CLINIC + ",2020-01-01,2020-02-01\n", origin="start")
    assert (data.report.rows, codes(data)) == (4, ["missing_origin"])


def test_one_date_can_be_the_origin_of_all_rows():
    assert bounds(read("left,right\n2020-01-11,2020-01-21\n", origin="2020-01-01")) == [(10, 20)]


def test_serial_dates_are_counts_of_days():
    data = read("start,left,right\n43831,43845,43859\n", origin="start", time_unit="weeks")
    assert (bounds(data), codes(data)) == ([(2, 4)], ["numeric_origin"])
    stamps = "start,left,right\n1577836800000,1579046400000,\n"
    assert places(refusal(stamps, origin="start")) == [("start", 1)]


def test_the_last_date_of_the_calendar_looks_like_a_code():
    data = read("start,left,right\n2020-01-01,2020-01-02,9999-12-31\n", origin="start")
    assert codes(data) == ["time_looks_like_code"]


def test_durations_are_days_or_the_chosen_unit():
    frame = pd.DataFrame({"left": ["7D", "14D"], "right": ["21D", None]}).apply(pd.to_timedelta)
    assert bounds(read(frame, time_unit="weeks")) == [(1, 3), (2, inf)]


def test_a_unit_does_not_rescale_plain_numbers():
    data = read("left,right\n7,14\n", time_unit="weeks")
    assert (bounds(data), codes(data)) == ([(7, 14)], ["time_unit_unused"])


VISITS = {"id": "id", "time": "t", "event": "e", "outcome": "visits"}


def test_a_visit_log_gives_each_subject_one_interval():
    text = "id,t,e,age\na,6,1,50\nb,2,0,60\na,0,0,50\nc,3,1,70\na,3,0,\nb,5,0,60\na,9,1,50\n"
    data = read(text, **VISITS)
    assert sorted(zip(data.values[0], bounds(data), strict=True)) == [
        (50, (3, 6)),
        (60, (5, inf)),
        (70, (0, 3)),
    ]
    assert (data.report.rows, data.warnings) == (3, ())


@pytest.mark.parametrize(("first", "later"), [("50", "51"), ("low", "high")])
def test_features_come_from_the_first_visit_with_a_warning_if_they_change(first, later):
    data = read(f"id,t,e,x\n1,4,1,{later}\n1,2,0,{first}\n", **VISITS)
    assert data.features[0].show(data.values[0, 0]) == first
    assert "'x' changes after a subject's first visit, in row 1" in message(data, "feature_changes")


def test_a_negative_visit_after_a_positive_one_is_left_out():
    data = read("id,t,e\n1,2,0\n1,4,1\n1,6,0\n1,8,1\n", **VISITS)
    assert (bounds(data), data.report.rows_left_out[0].rows) == ([(2, 4)], (3,))


def test_a_visit_with_no_result_gives_features_but_no_bound():
    data = read("id,t,e,x\n1,1,,50\n1,4,1,\n2,3,,60\n", **VISITS)
    assert (bounds(data), data.values.tolist()) == ([(0, 4)], [[50]])
    assert data.report.rows_left_out[0].rows == (1, 3)


def test_dated_visits_need_the_origin_on_one_row_only():
    text = "id,start,t,e\n1,2020-01-01,2020-01-11,no\n1,,2020-01-21,yes\n"
    assert bounds(read(text, origin="start", **VISITS)) == [(10, 20)]
    error = refusal(text.replace("1,,", "1,2020-01-02,"), origin="start", **VISITS)
    assert places(error) == [("start", 2)]


def test_a_visit_needs_an_id():
    assert places(refusal("id,t,e\n1,2,0\n,4,1\n", **VISITS)) == [("id", 2)]


def test_a_visit_log_that_is_not_declared_is_warned_of():
    assert codes(read("id,t,e\n1,2,0\n1,4,1\n", id="id", time="t", event="e")) == ["repeated_id"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"left": "a", "time": "b", "event": "c"}, "`left` does not belong"),
        ({"left": "a", "right": "b", "event_value": 1}, "`event_value` does not belong"),
        ({"time": "a"}, "name the column in `event`"),
        ({"time": "a", "event": "c", "outcome": "visits"}, "name the column in `id`"),
        ({"left": "a", "right": "b", "weight": "b"}, "both `right` and `weight`"),
        ({"left": "a", "right": "b", "features": ["b"]}, "remove it from `features`"),
        ({"left": "a", "right": "b", "features": ["c", "C"]}, "listed twice"),
    ],
)
def test_fields_that_do_not_go_together_are_refused(fields, words):
    assert words in str(refusal("a,b,c\n1,2,1\n", **fields))
