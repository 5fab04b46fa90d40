"""Predictions along a history, and warnings where the training data say nothing."""

import warnings
from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.integrate import trapezoid

from ictree_core import ICTree, IctreeWarning, InputError, load, turnbull
from ictree_core.data import Limits, as_table, prepare
from ictree_core.model_file import dumps, loads
from ictree_core.prediction import PredictOptions, plan_prediction, predict
from ictree_core.training import FitOptions, train
from tests.support.models import MODELS, X, fitted
from tests.support.release import RELEASED

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
every_model = pytest.mark.parametrize("name", MODELS)
COMPLETE = X.dropna()
LOG = COMPLETE[:6].assign(who=list("babcab"), start=[0.9, 0.0, 0.2, 0.3, 0.7, 0.5])
PERIODS = {"b": [2, 5, 0], "a": [1, 4], "c": [3]}
# Arm a falls evenly from 1 to 0 over (0, 4]. Arm b falls to 0.6 over (4, 8], and is seen to 10.
ARMS = {"arm": ["a"] * 30 + ["b"] * 20}
OUTCOMES = np.array([[0, 4]] * 30 + [[4, 8]] * 8 + [[10, np.inf]] * 12)


def ask(model, rows, **options):
    return predict(model, as_table(rows), PredictOptions(**options), Limits())


def codes(found):
    return {row: [notice.code for notice in own] for row, own in found.row_warnings.items()}


@every_model
def test_a_history_multiplies_the_chances_of_surviving_each_period(name):
    model, times = fitted(name), np.linspace(0, 3, 31)
    wanted = np.ones((3, 31))
    for curve, rows in zip(wanted, PERIODS.values(), strict=True):
        starts = LOG.start.to_numpy()[rows]
        for row, start, end in zip(rows, starts, [*starts[1:], np.inf], strict=True):
            own = model.predict_survival_function(LOG.iloc[[row]], [start, *times.clip(start, end)])
            curve *= own[0, 1:] / own[0, 0]
    found = ask(model, LOG, id="who", since="start", times=times)
    assert found.columns["id"] == list(PERIODS)
    np.testing.assert_allclose(found.columns["survival"], wanted, atol=1e-12)
    for since, who in (("start", "who"), (LOG.start.to_numpy(), LOG.who)):
        in_python = model.predict_survival_function(LOG, times, since=since, id=who)
        np.testing.assert_array_equal(in_python, found.columns["survival"])


@every_model
def test_the_readings_along_a_history_agree_with_each_other(name):
    curves = fitted(name).predict_curves(LOG, since="start", id="who")
    survival = curves.survival(times := np.linspace(0, 9, 9001))
    for k in (100, 600, 9000):
        wanted = trapezoid(survival[:, : k + 1], times[: k + 1])
        np.testing.assert_allclose(curves.area(times[[k]])[:, 0], wanted, atol=1e-3)
    for share in (0.99, 0.9, 0.5):
        first = np.where(survival[:, -1] <= share, times[np.argmax(survival <= share, axis=1)], 9)
        np.testing.assert_allclose(
            curves.time_at(np.array([share]))[:, 0].clip(0, 9), first, atol=2e-3
        )
    if name.startswith("smooth"):
        slope = np.log(survival[:, 50:2000:100] / survival[:, 52:2002:100]) / 0.002
        np.testing.assert_allclose(curves.hazard(times[51:2001:100]), slope, rtol=1e-3)


@every_model
def test_features_that_never_change_give_the_conditional_curve(name):
    rows = COMPLETE.iloc[[0, 0, 0]].assign(who=1, start=[0.25, 0.5, 1.0])
    options = {"quantiles": [0.2], "restricted_mean": 3}
    for given in (None, 0.75):
        found = ask(fitted(name), rows, id="who", since="start", given=given, **options).columns
        wanted = ask(fitted(name), rows[:1], given=given or 0.25, **options).columns
        for field in found.keys() - {"id"}:
            np.testing.assert_allclose(found[field], wanted[field], rtol=1e-6, atol=1e-12)


def test_a_slice_of_histories_has_its_own_subjects_and_warnings():
    rows = LOG.assign(age=[50, 50, 50, 500, 50, 50])
    options = PredictOptions(id="who", since="start", times=[1, 2])
    plan = plan_prediction(fitted("cox"), as_table(rows), options)
    whole, part = plan.read(0, plan.count), plan.read(1, 99)
    assert (plan.count, part.columns["id"]) == (3, ["a", "c"])
    assert part.to_csv().splitlines()[1:] == whole.to_csv().splitlines()[2:]
    assert codes(part)[1][0] == "outside_training_range"
    assert ask(fitted("cox"), rows[:0], id="who", since="start").rows() == []


def test_a_history_ends_where_its_curve_does():
    model = ICTree().fit(ARMS, OUTCOMES)
    rows = {"arm": list("abbaba"), "who": [1, 1, 2, 2, 3, 3], "start": [0, 5, 0, 5, 0, 2]}
    found = ask(model, rows, id="who", since="start", times=[3, 4.5, 6])
    wanted = [[0.25, 0, 0], [1, 0.95, np.nan], [0.5, 0, 0]]
    np.testing.assert_allclose(found.columns["survival"], wanted)
    np.testing.assert_allclose(found.columns["median"], [2, np.nan, 3])
    assert codes(found) == {1: ["given_not_survived"]}


@pytest.mark.parametrize(
    "options",
    [{"bounds": True}, {"confidence": 0.9}, {"explain": True}, {"risk": True}, {"id": None}],
)
def test_what_a_history_cannot_give_is_refused_by_name(options):
    with pytest.raises(ValidationError, match=next(iter(options))):
        PredictOptions(**{"id": "who", "since": "start"} | options)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"start": [0.9, 0, 0.9, 0.3, 0.7, 0.5]}, {}, "'start', row 3: an earlier row"),
        ({"who": ["b", None, "b", "c", "a", "b"]}, {}, "'who', row 2: the id is missing"),
        ({"start": [0.9, -1, 0.2, 0.3, 0.7, 0.5]}, {}, "'start', row 2"),
        ({}, {"given": "start"}, "row 1: given: with `since`"),
    ],
)
def test_an_impossible_history_is_refused_with_its_row(change, options, words):
    with pytest.raises(InputError, match=words):
        ask(fitted("tree"), LOG.assign(**change), id="who", since="start", **options)


def test_a_blank_is_carried_forward_if_it_was_in_the_fit():
    model = loads(dumps(fitted("cox")))
    rows = COMPLETE.iloc[[0, 0]].assign(who=1, start=[0, 1])
    blank = rows.assign(marker=[rows.marker.iloc[0], np.nan])

    def read(rows):
        return ask(model, rows, id="who", since="start")

    assert codes(read(blank)) == {0: ["missing_value"]}
    model.spec_ = FitOptions(outcome="visits", varying=["marker"])
    assert read(blank).to_csv() == read(rows).to_csv()
    assert read(blank).warnings[-1].code == "carried_forward"


def test_a_given_time_past_follow_up_is_warned_of():
    found = ask(ICTree().fit(ARMS, OUTCOMES), {"arm": list("bba")}, given=[9, 25, 25])
    assert codes(found) == {1: ["given_past_follow_up"], 2: ["given_not_survived"]}
    assert "past 10," in found.row_warnings[1][0].message


@every_model
def test_a_row_far_outside_the_training_range_is_warned_of(name):
    rows = COMPLETE[:4].assign(age=[100, 12 * 60, -5, 30])
    for model in (fitted(name), loads(dumps(fitted(name)))):
        far = [
            row for row, own in codes(ask(model, rows)).items() if "outside_training_range" in own
        ]
        assert sorted(far) == [1, 2]
        for method in (model.predict, model.predict_median):
            with pytest.warns(IctreeWarning, match="rows 2, 3: 'age' is far outside .* 30 to 89"):
                method(rows)
        with warnings.catch_warnings(action="error"):
            model.predict(COMPLETE)


def test_a_file_of_version_1_has_no_ranges():
    model = load(RELEASED / "0.1.0" / "models" / "tree.json")
    far = np.full((len(model.features_), 1), 1e9)
    assert model.outside_ranges(far) == loads(dumps(model)).outside_ranges(far) == {}


@cache
def late_model():
    """Nobody in arm b enters before 2."""
    random = np.random.default_rng(0)
    entry = np.repeat([0.5, 2.0], 60)
    time = entry + random.exponential(np.repeat([1, 8], 60))
    y = pd.DataFrame({"left": time, "right": time + 0.2, "entry": entry})
    return loads(dumps(ICTree().fit({"arm": np.repeat(["a", "b"], 60)}, y)))


def test_with_delayed_entry_a_prediction_says_where_its_curve_begins():
    model, rows = late_model(), {"arm": ["a", "b"], "who": [1, 2], "start": [1, 1]}
    assert (model.params_.curve, model.get_params()["curve"]) == ("smooth", "auto")
    assert [row["identified_from"] for row in ask(model, rows).rows()] == [0.5, 2]
    assert ask(model, rows).flat()["identified_from"] == [0.5, 2]
    for options in ({"times": [0, 1, 3]}, {"given": 1}, {"id": "who", "since": "start"}):
        assert codes(ask(model, rows, **options)) == {1: ["before_first_entry"]}
    for options in ({}, {"times": [0, 3]}, {"times": [1, 3], "given": 2}):
        assert codes(ask(model, rows, **options)) == {}
    with pytest.warns(IctreeWarning, match="row 2: some times are before 2,"):
        model.predict_survival_function(rows, [1])


@pytest.mark.parametrize(
    "times",
    [
        pd.to_timedelta([1, 6], "D"),
        pd.Series(pd.to_timedelta([24, 144], "h")),
        np.array([1, 6], "timedelta64[D]").astype("timedelta64[ns]"),
        [timedelta(days=1), pd.Timedelta(days=6)],
    ],
    ids=lambda times: type(times).__name__,
)
def test_durations_as_times_are_days(times):
    model, rows = ICTree().fit(ARMS, OUTCOMES), {"arm": ["a", "b"]}
    np.testing.assert_allclose(model.predict_survival_function(rows, times), [[0.75, 0], [1, 0.8]])
    np.testing.assert_array_equal(
        turnbull(*OUTCOMES.T).survival(times), turnbull(*OUTCOMES.T).survival([1, 6])
    )
    for name in MODELS:
        curves = fitted(name).predict_curves(COMPLETE[:2])
        for read in (curves.survival, curves.area, curves.cumulative_hazard):
            np.testing.assert_array_equal(read(times), read([1, 6]))


def test_durations_take_the_unit_of_the_fit_and_dates_are_refused():
    weeks = {"left": pd.to_timedelta([0, 0], "W"), "right": pd.to_timedelta([4, 4], "W")}
    options = FitOptions(time_unit="weeks")
    model = train(prepare(as_table(pd.DataFrame(weeks)), options), options)
    assert model.predict_survival_function([{}], timedelta(days=7)).tolist() == [[0.75]]
    found = ask(model, {"seen": ["14 days"]}, given="seen", times=[3])
    assert found.columns["survival"].tolist() == [[0.5]]
    with pytest.raises(InputError, match="numbers or durations"):
        model.predict_survival_function([{}], np.array(["2021-03-04"], "datetime64[D]"))


@every_model
def test_risk_is_the_score_of_predict(name):
    assert (
        ask(fitted(name), X[:5], risk=True).columns["risk"] == fitted(name).predict(X[:5]).tolist()
    )
