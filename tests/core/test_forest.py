"""What is particular to the forest."""

import json

import numpy as np
import pandas as pd
import pytest

from ictree_core import ICForest, ICTree
from ictree_core.data import dataset_from_arrays
from ictree_core.errors import InputError
from ictree_core.forest import curves
from ictree_core.model_file import dumps, loads
from ictree_core.simulation import integrated_l2, simulate
from tests.support.models import X, fitted, y
from tests.support.samples import censor, cohort

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
TIMES = np.linspace(0.1, 10, 30)


def predictions(X, y, weight=None, times=TIMES, **params):
    forest = ICForest(n_estimators=12, oob_score=False, **params).fit(X, y, weight)
    return forest.predict_survival_function(X, times)


def test_the_thread_count_changes_no_bit_and_the_seed_does(monkeypatch):
    monkeypatch.setenv("ICTREE_THREADS", "3")
    one, three, other = (
        ICForest(12, max_features=2, n_jobs=jobs, random_state=seed).fit(X, y)._state()
        for jobs, seed in [(1, 5), (3, 5), (3, 6)]
    )
    assert one == three
    assert one != other


def test_the_order_of_rows_and_the_unit_of_time_change_nothing():
    order = np.random.default_rng(0).permutation(len(X))
    np.testing.assert_allclose(
        predictions(X.iloc[order], y[order]), predictions(X, y)[order], atol=1e-9
    )
    X2, y2 = cohort(1)
    np.testing.assert_allclose(
        predictions(X2, y2 * 1e6, times=TIMES * 1e6), predictions(X2, y2), atol=1e-5
    )


def test_a_few_heavy_rows_stand_for_their_copies():
    groups = pd.DataFrame({"arm": ["a", "a", "b", "b"]})
    outcomes, counts = np.array([[0, 2], [2, np.inf]] * 2), [800, 200, 300, 700]
    forest = ICForest(20).fit(groups, outcomes, counts)
    found = forest.predict_survival_function(groups, [2])[:, 0]
    np.testing.assert_allclose(found, [0.2, 0.2, 0.7, 0.7], atol=0.02)
    assert forest.oob_scores_.rows == 4


@pytest.mark.parametrize("setting", ["tree", "linear", "nonlinear"])
def test_the_forest_is_nearer_the_truth_than_one_tree(setting):
    errors = np.zeros(2)
    for seed in range(4):
        old, new = simulate(200, setting, seed=seed), simulate(200, setting, seed=100 + seed)
        for k, model in enumerate([ICForest(30, oob_score=False), ICTree()]):
            predicted = model.fit(old.X, old.y).predict_curves(new.X).survival
            errors[k] += integrated_l2(predicted, new.survival, old.follow_up, 50)
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("scheme", ["visits", "current_status", "right_censored"])
def test_crossing_curves_are_followed(scheme):
    random = np.random.default_rng(0)
    steep = np.arange(3000) % 2
    shape, scale = np.where(steep, 4.0, 0.8)[:, None], np.where(steep, 3.0, 6.0)[:, None]
    outcomes = censor((scale * random.weibull(shape))[:, 0], scheme, random)
    times = np.array([1.0, 2.0, 3.0, 5.0])
    found = predictions(steep[:, None], outcomes, times=times)[:2]
    assert found[0, 0] < found[1, 0]
    assert found[0, -1] > found[1, -1] + 0.25


@pytest.mark.parametrize(("flags", "max_features"), [(1, None), (2, None), (3, None), (3, 1)])
def test_rare_flags_that_cannot_be_split_leave_the_arms_apart(flags, max_features):
    random = np.random.default_rng(0)
    arm = np.arange(400) % 2
    times = np.where(arm, 1.5, 0.9) * random.weibull(1.2, 400)
    rare = {f"flag {k}": np.arange(400) // 5 == k for k in range(flags)}
    times[: 5 * flags] += 30
    outcomes = np.column_stack([times * random.uniform(0.7, 1, 400), times * 1.1])
    medians = []
    for features in (pd.DataFrame({"arm": arm} | rare), pd.DataFrame({"arm": arm})):
        forest = ICForest(30, max_features, oob_score=False).fit(features, outcomes)
        medians.append(forest.predict_median(features[-2:]))
    assert medians[0][1] > 1.3 * medians[0][0]
    np.testing.assert_allclose(*medians, rtol=0.05)


def test_a_stored_forest_has_its_own_number_of_knots():
    model, rows = fitted("forest"), X[:20]
    file = json.loads(dumps(model))
    knots = file["model"]["knots"]
    # A further knot halfway, with the ratio that the leaf has there, changes no curve.
    knots.insert(1, (knots[0] + knots[1]) / 2)
    with pytest.raises(InputError, match="one ratio for each knot"):
        loads(json.dumps(file).encode())
    for tree in file["model"]["trees"]:
        for leaf in tree["leaves"]:
            leaf.insert(1, np.log(np.exp(leaf[:2]).mean()))
    ours, theirs = loads(json.dumps(file).encode()).predict_curves(rows), model.predict_curves(rows)
    for reading in ("survival", "hazard", "area"):
        np.testing.assert_allclose(getattr(ours, reading)(TIMES), getattr(theirs, reading)(TIMES))
    np.testing.assert_allclose(ours.median(), theirs.median())


def test_importance_and_oob_scores_tell_signal_from_noise():
    sample = simulate(400, seed=0)
    forest = ICForest(40).fit(sample.X, sample.y)
    assert (
        forest.feature_importances_[:3].min() > 10 * np.abs(forest.feature_importances_[3:]).max()
    )
    new = simulate(2000, seed=1)
    assert forest.oob_scores_.concordance == pytest.approx(forest.score(new.X, new.y), abs=0.03)
    assert str(forest).splitlines()[3].endswith("x1")

    noise = np.random.default_rng(0).random((400, 6))
    blind = ICForest(40).fit(noise, sample.y)
    assert blind.oob_scores_.concordance < 0.55 < blind.score(noise, sample.y)


def test_there_are_no_oob_scores_when_every_tree_sees_every_row():
    details = ICForest(3, max_samples=1.0).fit(X, y).details()
    assert (details.oob, details.importance) == (None, [])


def test_the_hazard_is_the_slope_of_the_log_curve():
    rows = fitted("forest").predict_curves(X[:20])
    slope = np.log(rows.survival(TIMES - 1e-6) / rows.survival(TIMES + 1e-6)) / 2e-6
    np.testing.assert_allclose(rows.hazard(TIMES), slope, rtol=1e-4, atol=1e-7)


def test_working_in_blocks_changes_nothing(monkeypatch):
    def readings():
        rows = fitted("forest").predict_curves(X)
        return np.column_stack([rows.survival(TIMES), rows.median(), rows.area(TIMES[:3])])

    whole = readings()
    monkeypatch.setattr(curves, "CELLS", 500)
    np.testing.assert_allclose(readings(), whole, rtol=1e-12)


def test_progress_rises_to_one():
    shares = []
    model = ICForest(10).fit_dataset(dataset_from_arrays(X, y), shares.append)
    assert len(shares) > 10
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert len(dumps(model)) < 100_000
