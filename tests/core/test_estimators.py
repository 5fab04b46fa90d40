"""The estimators behave alike, and as scikit-learn expects."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import trapezoid
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ictree_core import ICForest, ICTree, InputError
from ictree_core.data import dataset_from_arrays
from ictree_core.evaluation import cross_validate_model, score_model
from ictree_core.model_file import dumps, loads
from ictree_core.simulation import simulate
from ictree_core.training import make_estimator
from tests.support.models import MODELS, X, fitted, unfitted, y

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
every_model = pytest.mark.parametrize("name", MODELS)
INF = np.inf


@every_model
def test_a_clone_and_a_pickle_predict_the_same(name):
    wanted = fitted(name).predict_survival_function(X)
    for twin in (clone(fitted(name)).fit(X, y), pickle.loads(pickle.dumps(fitted(name)))):
        np.testing.assert_array_equal(twin.predict_survival_function(X), wanted)


@every_model
def test_pipelines_and_cross_validation_work(name):
    sample = simulate(240, seed=0)
    scores = cross_val_score(
        make_pipeline(StandardScaler(), unfitted(name)), sample.X, sample.y, cv=3
    )
    assert scores.min() > 0.65


def test_a_grid_search_prefers_a_tree_that_splits():
    search = GridSearchCV(ICTree(), {"max_depth": np.array([0, 3])}, cv=3).fit(X, y)
    assert search.best_params_ == {"max_depth": 3}


@every_model
def test_a_second_fit_forgets_the_first(name):
    sample = simulate(100, seed=1)
    used = unfitted(name).fit(X, y)
    used.predict(X)
    wanted = unfitted(name).fit(sample.X, sample.y).predict(sample.X)
    np.testing.assert_array_equal(used.fit(sample.X, sample.y).predict(sample.X), wanted)


@every_model
def test_the_readings_of_a_curve_agree_with_each_other(name):
    curves, times = fitted(name).predict_curves(X[:25]), np.linspace(0, 9, 4501)
    survival = curves.survival(times)
    assert np.all(survival[:, 0] == 1)
    assert np.all(np.diff(survival) <= 0)
    assert survival.min() >= 0
    own_times = np.tile(times[::500], (25, 1))
    np.testing.assert_allclose(curves.survival(own_times), survival[:, ::500], atol=1e-12)
    for k in (500, 2000, 4500):
        wanted = trapezoid(survival[:, : k + 1], times[: k + 1])
        np.testing.assert_allclose(curves.area(times[[0, 77, k]])[:, 2], wanted, atol=1e-3)
        np.testing.assert_allclose(curves.area(own_times)[:, k // 500], wanted, atol=1e-3)
    first_below = np.where(
        survival[:, -1] <= 0.5, times[np.argmax(survival <= 0.5 + 1e-9, axis=1)], 9
    )
    np.testing.assert_allclose(np.minimum(curves.median(), 9), first_below, atol=0.0021)


@every_model
def test_a_higher_risk_means_an_earlier_event(name):
    model = fitted(name)
    assert np.corrcoef(model.predict(X), model.predict_survival_function(X, 2.0)[:, 0])[0, 1] < -0.8


@every_model
@pytest.mark.parametrize(
    "rows",
    [[[1, 2]], [[3, INF]] * 30, [[0, 2]] * 30, [[2, 2]] * 30, [[0, 0]] * 30, [[0, INF]] * 30],
    ids=["one row", "no event", "left-censored", "one time", "all at 0", "nothing known"],
)
def test_data_that_says_little_still_gives_a_curve(name, rows):
    features = np.arange(len(rows), dtype=float)[:, None]
    model = unfitted(name).fit(features, np.array(rows, float))
    survival = model.predict_survival_function(features, [0.5, 2.5])
    assert np.all((survival >= 0) & (survival <= 1))
    if rows[0][1] == INF:
        assert survival.min() > 0.95
    else:
        assert survival[:, 1].max() < 0.5
    assert not np.isnan([model.predict(features), model.predict_median(features)]).any()
    assert model.summary().data.rows == len(rows)


@every_model
def test_an_unfitted_model_says_so(name):
    with pytest.raises(NotFittedError):
        unfitted(name).predict(X)
    assert str(unfitted(name)) == repr(unfitted(name))


@pytest.mark.parametrize(
    ("kind", "params", "words"),
    [
        ("tree", {"alpha": 2}, "params.alpha"),
        ("tree", {"alpah": 0.1}, "params.alpah: not a parameter .* takes alpha"),
        ("tree", {"curve": "spline"}, "'npmle' or 'smooth'"),
        ("tree", {"max_depth": 10**30}, "params.max_depth"),
        ("forest", {"max_features": 1.5}, "params.max_features: give a count"),
        ("bush", {}, "tree, forest, cox"),
    ],
)
def test_a_bad_parameter_is_named(kind, params, words):
    with pytest.raises(InputError, match=words):
        make_estimator(kind, params)


@pytest.mark.parametrize(
    ("given", "count"),
    [(None, 9), (1, 1), (1.0, 9), (0.5, 4), ("sqrt", 3), (np.int64(1), 1), (20, 9)],
)
def test_max_features_is_read_as_in_scikit_learn(given, count):
    assert ICForest(max_features=given).checked_params().features_tried(9) == count


@pytest.mark.parametrize("times", [[-1], [np.nan], ["soon"], [[1, 2]]])
def test_bad_times_are_refused(times):
    with pytest.raises(InputError, match="times"):
        fitted("tree").predict_survival_function(X, times)


def test_the_core_loads_nothing_of_the_service():
    script = (
        "import sys; from ictree_core import ICTree, ICForest, ICCox, turnbull, load;"
        "print({'service', 'fastapi', 'sqlalchemy', 'dbos', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_random_state_takes_a_random_state_and_the_file_keeps_the_seed():
    def fit(source):
        return ICForest(3, max_features=2, random_state=source).fit(X, y)

    shared = np.random.RandomState(1)
    first, second, again = fit(shared), fit(shared), fit(np.random.RandomState(1))
    assert first.random_state is shared
    assert dumps(first) == dumps(again) != dumps(second)
    assert dumps(clone(loads(dumps(first))).fit(X, y)) == dumps(first)


@every_model
def test_a_design_that_a_kind_does_not_support_is_refused_by_name(name, monkeypatch):
    model, data = unfitted(name), dataset_from_arrays(X, y, np.full(len(y), 2.5), "sampling")
    monkeypatch.setattr(type(model), "designs", frozenset({"entry"}))
    for method in (model.check, model.fit_dataset):
        with pytest.raises(InputError, match=f"weight_kind: the kind '{model.kind}' does not"):
            method(data)


@every_model
def test_scaling_sampling_weights_changes_nothing(name):
    weight = np.random.default_rng(0).integers(1, 9, len(y))

    def results(scale):
        model = unfitted(name).fit(X, y, weight * scale, weight_kind="sampling")
        found = [*model.predict(X)]
        for scores in (
            score_model(model, X, y, weight * scale, weight_kind="sampling"),
            cross_validate_model(model, X, y, weight * scale, 2, weight_kind="sampling"),
        ):
            found += [scores.integrated_brier, scores.concordance, scores.log_likelihood]
        return found

    assert results(1000.3) == pytest.approx(results(1), rel=1e-6)
