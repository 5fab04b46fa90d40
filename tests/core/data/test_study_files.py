"""Faults as other studies write them, in other languages, codes and layouts."""

import numpy as np
import pandas as pd
import pytest

from ictree_core.data import dataset_from_arrays
from tests.support.tables import bounds, codes, message, read, refusal

ROWS = 120
RANDOM = np.random.default_rng(1)
TRUE = (16 * RANDOM.weibull(1.4, ROWS)).round(2) + 0.01
TIME = np.minimum(TRUE, np.minimum(RANDOM.uniform(4, 60, ROWS), 24).round(2))
SEEN = TIME == TRUE
ARM = RANDOM.choice(["A", "B"], ROWS)
NOISE = RANDOM.random(ROWS)
ORDER = RANDOM.permutation(ROWS)
LEFT = np.floor(TIME / 3) * 3
VISITS = pd.DataFrame({"left": LEFT, "right": np.where(SEEN, LEFT + 3, np.nan), "arm": ARM})
EXACT = pd.DataFrame({"left": TIME, "right": np.where(SEEN, TIME, np.nan), "arm": ARM})


def names(data):
    return [feature.name for feature in data.features]


@pytest.mark.parametrize(
    "column",
    [
        np.floor(TIME / 12),
        pd.cut(TIME, [0, 6, 12, 99], labels=["early", "middle", "late"]).astype(str),
        (SEEN & (TIME <= 12)).astype(int),
    ],
)
def test_a_feature_cut_from_the_time_is_suspect(column):
    table = EXACT.assign(v=column)
    for data in read(table), dataset_from_arrays(table[["arm", "v"]], table[["left", "right"]]):
        assert "column 'v'" in message(data, "suspicious_feature")
        assert names(data) == ["arm", "v"]


def test_the_name_of_the_last_visit_is_left_out():
    data = read(VISITS.assign(v=[f"visit {left / 3:g}" for left in LEFT]))
    assert (names(data), codes(data)) == (["arm"], ["outcome_leak"])


def test_groups_far_apart_in_time_are_honest():
    time = TRUE + 100 * (ARM == "B")
    assert codes(read(EXACT.assign(left=time, right=time))) == []


def test_the_time_of_a_later_event_is_suspect():
    data = read(VISITS.assign(v=TIME + 20 * NOISE))
    assert "never before" in message(data, "suspicious_feature")


@pytest.mark.parametrize(
    ("name", "column", "code"),
    [
        ("death", NOISE < 0.4, "outcome_as_feature"),
        ("Nr", ORDER + 1, "id_column"),
        ("Patientennummer", 7 * ORDER + 1000, "id_column"),
        ("sampling_weight", 1000 * NOISE, "weights_not_declared"),
        ("trunctime", 100 + (NOISE < 0.5), "truncation_not_modelled"),
        ("v", np.repeat(37 * ORDER[:60], 2), "repeated_id"),
        ("v", [f"K{child:02}" for child in np.sort(45 * NOISE).astype(int)], "repeated_id"),
    ],
)
def test_a_column_that_is_no_feature_is_named(name, column, code):
    assert f"'{name}'" in message(read(VISITS.assign(**{name: column})), code)


def test_stacked_endpoints_show_in_numbers_that_start_again():
    data = read(VISITS.assign(v=np.tile(np.arange(60), 2), end=np.repeat(["OS", "PFS"], 60)))
    assert "'end' tells them apart" in message(data, "repeated_id")
    assert names(data) == ["arm", "end"]


def test_counts_are_found_in_a_table_that_omits_its_empty_cells():
    table = VISITS.groupby(["left", "right", "arm"], dropna=False).size().reset_index(name="v")
    assert "'v'" in message(read(table), "counts_not_weights")


def test_a_running_total_of_the_counts_is_left_out():
    count = np.array([2, 9, 14, 6, 3, 1, 4, 2])
    table = {
        "left": range(8),
        "right": range(1, 9),
        "n": count,
        "v": count.cumsum(),
        "g": [0, 1] * 4,
    }
    assert "running total" in message(read(pd.DataFrame(table), weight="n"), "outcome_leak")


def test_a_stage_named_n_is_no_count():
    assert codes(read(EXACT.assign(N=ORDER % 4))) == []


@pytest.mark.parametrize("table", [VISITS, EXACT])
def test_survivors_written_as_exact_events_pile_up_at_the_end(table):
    assert codes(read(table.assign(right=table.right.fillna(table.left)))) == [
        "censoring_not_declared"
    ]


def test_a_reversed_flag_shows_in_its_survivors_whatever_its_name():
    table = pd.DataFrame({"time": TIME, "v": ~SEEN, "arm": ARM})
    assert codes(read(table, time="time", event="v")) == ["event_or_censoring"]


@pytest.mark.parametrize(
    "table",
    [
        VISITS.fillna(24).assign(left=np.minimum(LEFT, 21)),
        VISITS.assign(right=VISITS.right.mask(~SEEN & (NOISE < 0.9), 99)),
    ],
)
def test_the_end_of_the_study_or_99_may_stand_for_never(table):
    assert "`missing`" in message(read(table), "time_looks_like_code")


def test_months_written_as_numbers_look_like_dates():
    left = 201801 + 100 * (ORDER % 4) + ORDER % 9
    data = read(VISITS.assign(left=left, right=left + 3))
    assert "202103" in message(data, "times_look_like_dates")


def test_cdiscs_reasons_for_censoring_are_no_competing_events():
    table = pd.DataFrame({"AVAL": TIME, "CNSR": np.where(SEEN, 0, 1 + ORDER % 2), "arm": ARM})
    assert codes(read(table, time="AVAL", event="CNSR", event_value=0)) == []


def test_intervals_in_a_column_of_times_are_refused_naming_interval():
    assert "`interval`" in str(refusal('v,d\n"(3,6]",1\n12+,0\n', time="v", event="d"))
    assert "`interval`" not in str(refusal("left,right\n3,*\n"))


@pytest.mark.parametrize("code", [0, -1])
def test_a_code_for_an_open_end_is_refused_naming_missing(code):
    table = VISITS.query("left > 0")
    assert "`missing`" in str(refusal(table.fillna(code)))
    assert bounds(read(table.fillna(code), missing={"right": code})) == bounds(read(table))


def test_an_unlike_name_is_not_offered_as_the_nearest():
    assert "nearest" not in str(refusal("onset,arm\n3,A\n"))
