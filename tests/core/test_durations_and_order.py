"""Neither the unit in which a duration is written nor the order of the rows changes an answer."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ictree_core import ICForest, ICTree, InputError
from ictree_core.data import DataSpec, Limits, as_table, dataset_from_arrays, prepare
from ictree_core.evaluation import cross_validate_model, evaluate, score_dataset, score_model
from ictree_core.evaluation.folds import assign_folds
from ictree_core.model_file import dumps, loads
from ictree_core.training import FitOptions, train

X = pd.DataFrame({"arm": [0] * 20 + [1] * 20})
WEEKS = pd.DataFrame([[1, 2]] * 20 + [[2, 4]] * 20, columns=["left", "right"])
DURATIONS = WEEKS * pd.Timedelta(days=7)
SPELLINGS = [timedelta(days=21), pd.Timedelta(days=21), np.timedelta64(21 * 86400 * 10**9, "ns")]


def measures(scores):
    return scores.model_dump(exclude={"warnings"})


@pytest.fixture(scope="module")
def in_weeks():
    options = FitOptions(time_unit="weeks")
    return loads(dumps(train(prepare(as_table(X.join(DURATIONS)), options), options)))


@pytest.mark.parametrize("duration", SPELLINGS, ids=["python", "pandas", "numpy"])
def test_a_duration_as_the_horizon_takes_the_unit_of_the_fit(in_weeks, duration):
    assert score_model(in_weeks, X, WEEKS, horizon=duration).horizon == 3
    table = as_table(X.join(DURATIONS))
    assert evaluate(in_weeks, table, DataSpec(), Limits(), duration).horizon == 3
    assert cross_validate_model(ICTree(), X, WEEKS, folds=2, horizon=duration).horizon == 21
    with pytest.raises(InputError, match="horizon must be a number"):
        score_dataset(in_weeks, dataset_from_arrays(X, WEEKS), duration)


def test_a_duration_ends_the_time_axis(in_weeks):
    drawn = [in_weeks.plot_predictions(X[:1], until=until) for until in (SPELLINGS[0], 3)]
    assert len({tuple(axes.get_xlim() for axes in figure.axes) for figure in drawn}) == 1


@pytest.mark.parametrize("value", ["3", [1, 2], pd.Timestamp("2021-03-04"), pd.NaT], ids=repr)
def test_what_is_no_time_is_refused_by_name(in_weeks, value):
    with pytest.raises(InputError, match="horizon must be"):
        score_model(in_weeks, X, WEEKS, horizon=value)
    with pytest.raises(InputError, match="until"):
        in_weeks.plot_predictions(X[:1], until=value)


def test_an_outcome_is_scored_in_the_unit_of_the_fit(in_weeks):
    start, expected = pd.Timestamp("2021-03-04"), score_model(in_weeks, X, WEEKS)
    assert expected.log_likelihood == 0
    dates, numbers = (DURATIONS + start).assign(origin=start), (WEEKS + 10).assign(origin=10)
    for y in (DURATIONS, dates, numbers, WEEKS.assign(entry=0)):
        assert measures(score_model(in_weeks, X, y)) == measures(expected)
    for y in (DURATIONS, WEEKS, (7 * WEEKS).astype(str) + " days"):
        scores = evaluate(in_weeks, as_table(X.join(y)), DataSpec(), Limits())
        assert measures(scores) == measures(expected)
        assert "time_unit_unused" not in [notice.code for notice in scores.warnings]


@pytest.mark.parametrize("unit", ["cluster", "id"])
def test_equal_rows_of_different_units_may_come_in_any_order(unit):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"arm": random.integers(0, 2, 60)})
    left = np.tile([1, 2], 30) + np.tile([0, 1], 30) * random.integers(0, 3, 60)
    y = pd.DataFrame({"left": left, "right": left + np.tile([np.inf, 1], 30), "entry": [0, 1] * 30})
    y[unit], order = np.arange(60) // 2, random.permutation(60)
    both = (rows, y), (rows.iloc[order], y.iloc[order])
    folds, shuffled = (assign_folds(dataset_from_arrays(*data), 3).fold_of for data in both)
    np.testing.assert_array_equal(folds[order], shuffled)
    forests = [ICForest(n_estimators=4).fit_dataset(dataset_from_arrays(*data)) for data in both]
    np.testing.assert_allclose(*(forest.predict(rows) for forest in forests))


@pytest.mark.parametrize(
    ("markers", "used", "row"),
    [([2, 2, None], 2, None), ([None, 2, None], 2, None), ([2, None, 5], 5, 4), ([2, 5, 5], 5, 3)],
)
def test_two_values_of_a_changing_feature_at_one_time_are_warned_of(markers, used, row):
    log = {"id": [1] * 5, "t": [0, 3, 3, 3, 6], "seen": [0, 0, 0, 0, 1], "x": [1, *markers, 9]}
    spec = DataSpec(outcome="visits", id="id", time="t", event="seen", varying=["x"])
    data = prepare(as_table(log), spec)
    assert data.values.tolist() == [[1, used]]
    found = [notice.message for notice in data.warnings if notice.code == "conflicting_values"]
    assert [f"in row {row};" in message for message in found] == [True] * (row is not None)
