"""A code that was taken for a value is warned of, and an honest extreme is not."""

import numpy as np
import pandas as pd
import pytest

from ictree_core.data import dataset_from_arrays
from ictree_core.data.checks.outlying_codes import outlying_codes
from tests.support.tables import codes, feature_of, message, read

AGES = list(range(31, 80, 2))


def study(never):
    """Visits every 3 months, where a third drop out without the event."""
    left = np.tile([0, 3, 6, 9, 12, 15, 18], 6)
    return {"left": left, "right": np.where(np.arange(42) % 3 == 0, never, left + 3)}


@pytest.mark.parametrize(
    ("values", "found"),
    [
        ([*AGES, 999], "999"),
        ([*AGES, 99, 99, 99], "99"),
        ([*AGES, 998, 999, 999], "998,999"),
        ([*AGES, -1, -1, 888, 888], "-1,888"),
        ([*AGES, -9, -8, -8], "-9,-8"),
        ([*AGES, 500, 500, 500], "500"),
        ([*range(1990, 2010), 0, 0, 0], "0"),
        ([*range(20), *[-1] * 8], "-1"),
        ([0, 1] * 10 + [9, 9], "9"),
        ([1, 2, 3, 4] * 5 + [8, 9], "8,9"),
        ([1.2, 3.4, 2.2, 0.8, 99.9, 99.9], "99.9"),
        ([f"2020-03-{day}" for day in range(10, 30)] + ["1900-01-01"], "1900-01-01"),
    ],
)
def test_a_code_in_a_feature_is_warned_of_and_the_advice_mends_it(values, found):
    assert f"as x={found}" in message(feature_of(values), "value_looks_like_code")
    assert codes(feature_of(values, missing={"x": found.split(",")})) == []


@pytest.mark.parametrize(
    "values",
    [
        [*AGES, 99],
        [*range(60, 100), 99, 99],
        [-1, 0, 1] * 9,
        [-1, 1] * 9,
        [0, 1, 3, 9] * 9,
        [0, 1, 10, 100, 1000] * 9,
        [*range(10)] * 3,
        [*AGES, 4000],
        [f"{year}-01-01" for year in range(2000, 2020)] * 2,
    ],
)
def test_honest_extremes_are_not_codes(values):
    assert "value_looks_like_code" not in codes(feature_of(values))


@pytest.mark.parametrize("rows", [20, 50, 200])
def test_honest_features_are_seldom_taken_for_codes(rows):
    random = np.random.default_rng(rows)
    draws = [
        lambda: random.poisson(3, rows),
        lambda: random.negative_binomial(1, 0.2, rows),
        lambda: random.lognormal(3, 1.5, rows).round(),
        lambda: random.normal(70, 12, rows).round(),
        lambda: random.normal(2, 2, rows).round(),
        lambda: random.normal(0, 1, rows).round(1),
    ]
    alarms = [sum(bool(outlying_codes(draw() * 1.0)) for _ in range(200)) for draw in draws]
    assert max(alarms) <= 4


@pytest.mark.parametrize("never", [99, 60, 1000, 1e9])
def test_one_far_right_bound_with_no_censored_row_is_warned_of(never):
    warning = message(read(study(never)), "time_looks_like_code")
    assert "rows 1, 4, 7" in warning
    assert "`missing`" in warning
    mended = read(study(never), missing={"right": never})
    assert (codes(mended), mended.report.right_censored) == ([], 14)


@pytest.mark.parametrize("never", ["2099-12-31", "2030-01-01"])
def test_a_date_for_never_is_found_though_the_origins_differ(never):
    start = pd.date_range("2021-01-01", periods=42, freq="5D")
    rows = {k: start + pd.to_timedelta(30 * v, "D") for k, v in study(np.nan).items()}
    rows |= {"start": start, "right": rows["right"].fillna(pd.Timestamp(never))}
    data = read(rows, origin="start", time_unit="months")
    assert message(data, "time_looks_like_code").startswith(f"{never} in column 'right'")


def test_a_last_inspection_that_doubles_the_time_is_no_code():
    times = np.array([0, 1, 2, 4, 8, 16] * 5)
    assert codes(read({"left": times, "right": np.maximum(2 * times, 1)})) == []


def test_python_callers_are_warned_in_their_own_terms():
    data = dataset_from_arrays(
        [[age] for age in [*AGES, *AGES[:15], 999, 999]], pd.DataFrame(study(99))
    )
    assert "replace it with NaN" in message(data, "value_looks_like_code")
    assert "replace it with inf" in message(data, "time_looks_like_code")


@pytest.mark.parametrize(
    ("zero", "step"), [(20210301, 1), (44_256, 30), (22_340, 30), (1990, 1), (1.6e9, 86_400)]
)
def test_dates_written_as_numbers_need_an_origin(zero, step):
    rows = {name: zero + step * times for name, times in study(np.nan).items()}
    assert "`origin`" in message(read(rows), "times_look_like_dates")
    assert "times_look_like_dates" not in codes(read(rows | {"at": [zero] * 42}, origin="at"))


def test_long_lifetimes_are_not_dates():
    miles = np.linspace(11_000, 40_000, 30).round()
    assert codes(read({"left": miles, "right": miles + 500})) == []
