"""Times however they are written, and what is assumed about them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

from ictree_core.data import as_intervals
from ictree_core.data.columns.dates import parse_period
from ictree_core.data.columns.durations import duration_seconds
from ictree_core.data.columns.ties import merged_times
from ictree_core.data.columns.times import durations_as_times
from tests.core.data.test_files import workbook
from tests.support.tables import bounds, codes, feature_of, message, places, read, refusal


def test_bounds_that_differ_by_rounding_are_one_time():
    random = np.random.default_rng(0)
    start, step = random.uniform(0, 9, 200), random.integers(0, 5, 200)
    left, right = start + step / 10 - start, start + (step + 1) / 10 - start
    assert len(np.unique([left, right])) > 12
    clean = step / 10, (step + 1) / 10
    for outcome in (as_intervals(left, right), read({"left": left, "right": right}).intervals):
        assert_array_equal([outcome.left, outcome.right], clean)


def test_a_left_bound_that_is_after_the_right_only_by_rounding_is_exact():
    assert bounds(read({"left": [0.1 + 0.2], "right": [0.3]})) == [(0.3, 0.3)]


def test_one_near_tie_among_many_short_decimals_is_found():
    left = np.append(np.arange(40_000) / 100, [np.nan, inf])
    assert merged_times(left, left) is None
    right = left.copy()
    right[-3] = np.nextafter(right[-3], inf)
    assert_array_equal(merged_times(left, right), [left, left])


def test_every_near_tie_among_many_unrounded_times_is_found_and_no_other_time_moves():
    rng = np.random.default_rng(0)
    left = np.exp(rng.permutation(20_000) / 1000 - 10)
    right = left * 1.0005
    # Some pairs straddle a power of two, and all are nearly as far apart as near ties can be.
    left[:8] = 2.0 ** np.arange(8) * (1 - 4e-11)
    right[:5000] = left[:5000] * (1 + 9e-11)
    merged = merged_times(left, right)
    assert_array_equal(merged[0][:5000], merged[1][:5000])
    assert_allclose(merged, [left, right], rtol=1e-10)
    assert_array_equal(np.array(merged)[:, 5000:], [left[5000:], right[5000:]])


def test_times_that_truly_differ_stay_as_they_are():
    assert merged_times(np.array([0, 1e-300, 1, np.nan]), np.array([1 + 1e-9, inf, inf])) is None


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1:30:00", 5400),
        ("26:00:00.5", 93_600.5),
        ("1 day, 2:00:00", 93_600),
        ("-1 days +23:00:00", -3600),
        ("3 Days", 259_200),
        ("2h 30m", 9000),
        ("1.5 wks", 907_200),
        ("PT1H30M", 5400),
        *((text, None) for text in ("1:30", "6 m", "5 mg", "P", "P001", "1:75:00", "3")),
    ],
)
def test_durations_are_told_from_other_text(text, seconds):
    assert duration_seconds(text) == seconds


def test_durations_are_days_unless_a_unit_is_given():
    text = "left,right\n0,1:30:00\n26:00:00,3 days\n12 h,\n"
    data = read(text, time_unit="hours")
    assert (bounds(data), codes(data)) == ([(0, 1.5), (26, 72), (12, inf)], [])
    assert bounds(data := read(text))[2] == (0.5, inf)
    assert codes(data) == ["durations_in_days"]


def test_a_workbooks_durations_take_the_unit_too():
    rows = [["left", "right"], [timedelta(minutes=30), timedelta(hours=26)]]
    assert bounds(read(workbook(Data=rows), time_unit="minutes")) == [(30, 1560)]


def test_a_time_whose_unit_is_not_known_is_refused_or_warned_of():
    assert "h:mm:ss" in str(refusal("left,right\n1:30,2:00\n"))
    assert places(refusal("left,right\n3 days,\n4,\n")) == [("left", 2)]
    assert "times_without_unit" in codes(read("left,right\n1,3 days\n"))


def test_a_feature_is_a_duration_only_on_the_clock():
    assert feature_of(["12:00:00", "36:00:00"]).values.tolist() == [[0.5, 1.5]]
    assert feature_of(["3 days", "7 days"]).features[0].levels == ("3 days", "7 days")


def test_timedeltas_as_times_are_days():
    for times in (pd.to_timedelta(["36h", "3D"]), [timedelta(hours=36), 3]):
        assert durations_as_times(times).tolist() == [1.5, 3]
    assert durations_as_times(np.timedelta64(2, "W"), "weeks") == 2


def test_equal_waits_from_different_origins_are_one_time():
    start = pd.date_range("2023-01-01 07:13:11", periods=50, freq="1013s")
    rows = {"start": start, "left": start + pd.Timedelta("1s"), "right": start + pd.Timedelta("1h")}
    assert set(bounds(read(rows, origin="start", time_unit="seconds"))) == {(1, 3600)}


def test_times_with_and_without_a_zone_are_warned_of():
    text = "start,left,right\n2023-05-02 09:00{},2023-05-03T09:00-07:00,\n"
    mixed, alike = (
        read(text.format(end), origin="start", time_unit="hours") for end in ("", "-07")
    )
    assert (bounds(mixed), bounds(alike), codes(alike)) == ([(31, inf)], [(24, inf)], ["no_events"])
    assert "taken as UTC" in message(mixed, "mixed_time_zones")
    start = pd.Series(pd.to_datetime(["2023-05-02"]))
    frame = pd.DataFrame({"start": start, "left": start.dt.tz_localize("America/Lima")})
    assert codes(read(frame, origin="start", right="left")) == ["mixed_time_zones"]


@pytest.mark.parametrize(
    ("unit", "expected", "words"),
    [
        (None, (3, 6), "calendar years"),
        ("years", (3, 6), "calendar years"),
        ("months", (36, 72), "calendar years"),
        ("days", (3, 6), "counts of days"),
    ],
)
def test_origins_such_as_1994_are_years(unit, expected, words):
    data = read("installed,left,right\n1994,1997,2000\n", origin="installed", time_unit=unit)
    assert_allclose(bounds(data), [expected], rtol=1e-14)
    assert words in message(data, "numeric_origin")


def test_no_two_digit_year_lies_past_next_year():
    data = feature_of([f"13Dec{year:02}" for year in range(100)] * 2)
    years = sorted({int(data.features[0].show(day)[:4]) for day in data.values[0]})
    assert years == list(range(datetime.now(UTC).year - 98, datetime.now(UTC).year + 2))
    assert "four digits" in message(data, "two_digit_years")


def test_a_negative_visit_on_or_before_the_origins_day_is_an_open_left_end():
    text = (
        "start,left,right\n2023-04-03 12:00,2023-04-03,2023-04-10\n"
        "2023-04-03,2023-03-20,2023-04-10\n2023-04-03,2023-04-03,2023-04-10\n"
    )
    data = read(text, origin="start")
    assert bounds(data) == [(0, 6.5), (0, 7), (0, 7)]
    assert "rows 1, 2:" in message(data, "left_before_origin")


def test_an_event_on_the_origins_day_is_not_before_it():
    data = read("start,left,right\n2023-04-03 18:00,,2023-04-03\n", origin="start")
    assert (bounds(data), codes(data)) == ([(0, 0.25)], ["same_day_as_origin"])
    error = refusal("start,left,right\n2023-04-03 18:00,,2023-04-02\n", origin="start")
    assert "'2023-04-02'" in str(error)


@pytest.mark.parametrize(
    "text", ["2020-02", "2020/2", "02/2020", "Feb 2020", "UN-FEB-2020", "2020-02-UK", "02/UN/2020"]
)
def test_a_month_runs_from_its_first_day_to_its_last(text):
    assert parse_period(text) == (18_293, 18_321)


def test_a_partial_date_is_the_whole_month_or_year():
    text = "start,left,right\n2020-01-10,2020-05,2020-05\n2020-02-03,2020-06-14,2020\n"
    data = read(text, origin="start")
    assert (bounds(data), set(codes(data))) == ([(112, 142), (132, 332)], {"partial_dates"})
    error = refusal("start,t,e\n2020-01-10,2020-05,1\n", origin="start", time="t", event="e")
    assert "'2020-05' has no day" in str(error)
