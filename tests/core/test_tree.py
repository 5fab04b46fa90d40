"""Properties of the tree that hold for any data."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from ictree_core import ICTree
from ictree_core.curves.npmle import rank_outcome
from ictree_core.data import as_intervals, dataset_from_arrays
from ictree_core.model_file import dumps
from ictree_core.outcome import Outcome
from ictree_core.tree.association import log_chi2_tail
from ictree_core.tree.fit import ROWS_FOR_THREADS
from ictree_core.tree.splits import best_threshold
from ictree_core.tree.surrogates import BY_WEIGHT
from tests.support import obvious
from tests.support.samples import SCHEMES, censor, cohort, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
TIMES = np.linspace(0.05, 12, 40)


def assert_same_model(one, other, X, other_X=None, unit=1.0):
    other_X = X if other_X is None else other_X
    np.testing.assert_array_equal(one.apply(X), other.apply(other_X))
    np.testing.assert_allclose(
        one.predict_survival_function(X, TIMES),
        other.predict_survival_function(other_X, TIMES * unit),
        atol=1e-7,
    )
    for mine, theirs in zip(one.nodes(), other.nodes(), strict=True):
        assert mine.n == theirs.n
        statistics = {name: test.statistic for name, test in theirs.tests.items()}
        assert {k: t.statistic for k, t in mine.tests.items()} == pytest.approx(
            statistics, abs=1e-4
        )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(3))
def test_a_slow_obvious_builder_grows_the_same_tree(scheme, seed):
    X, y = cohort(seed, 150, scheme, missing=0.1 * (seed > 0))
    weight = [np.ones(150), np.arange(150) % 3 + 1.0, np.arange(150) % 7 / 4 + 0.25][seed]
    params = {
        "alpha": 0.4,
        "min_samples_split": 16,
        "min_samples_leaf": 5,
        "min_leaf_fraction": [0.01, 0.2, 0.35][seed],
    }
    tree = ICTree(**params).fit(X, y, weight)
    obvious.assert_same_tree(tree, X, Outcome(*y.T.copy(), weight), params)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_scores_follow_the_formula_and_sum_to_zero(scheme):
    y, weight = outcomes(1, 400, scheme), np.random.default_rng(1).uniform(0.5, 3, 400)
    order, ranked = rank_outcome(as_intervals(y[:, 0], y[:, 1], weight))
    scores = ranked.fit().scores()
    assert ranked.weight @ scores == pytest.approx(0, abs=1e-5)
    np.testing.assert_allclose(scores, obvious.scores(y, weight)[order], atol=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_weights_equal_repeated_rows(scheme):
    X, y = cohort(2, 150, scheme, missing=0.05)
    weight = np.random.default_rng(2).integers(0, 4, 150)
    copies = np.repeat(np.arange(150), weight)
    assert_same_model(ICTree().fit(X, y, weight), ICTree().fit(X.iloc[copies], y[copies]), X)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_order_of_rows_changes_nothing(scheme):
    X, y = cohort(3, 300, scheme, missing=0.05)
    X["twin"] = 3 * X.age + 0.1
    weight, order = np.arange(300) % 9 / 10 + 0.1, np.random.default_rng(3).permutation(300)
    shuffled = ICTree(alpha=0.5).fit(X.iloc[order], y[order], weight[order])
    assert_same_model(ICTree(alpha=0.5).fit(X, y, weight), shuffled, X)


@pytest.mark.parametrize(
    ("unit", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e9), (1e200, 0), (1e-200, 0)]
)
def test_units_change_nothing(unit, shift):
    X, y = cohort(4, 400, "mixed")
    moved = X.assign(age=X.age * unit + shift, marker=X.marker * unit)
    assert_same_model(ICTree().fit(X, y), ICTree().fit(moved, y * unit), X, moved, unit)


def test_the_thread_count_changes_no_bit(monkeypatch):
    X, y = cohort(5, ROWS_FOR_THREADS)
    files = []
    for threads in ("1", "3"):
        monkeypatch.setenv("ICTREE_THREADS", threads)
        files.append(dumps(ICTree().fit(X, y)))
    assert files[0] == files[1]


@pytest.mark.parametrize("rows", [300, ROWS_FOR_THREADS])
def test_progress_rises_to_one(rows):
    shares = []
    ICTree().fit_dataset(dataset_from_arrays(*cohort(6, rows), None), shares.append)
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(24))
def test_the_binned_threshold_search_is_exact(seed):
    random = np.random.default_rng(seed)
    x = [random.normal, random.standard_cauchy, random.poisson][seed % 3](size=1500).astype(float)
    u = random.normal(size=1500) + seed % 2 * (x > 0.5)
    w, least = random.integers(1, 4, 1500).astype(float), [1.0, 30.0, 900.0, 1400.0][seed % 4]
    wanted = obvious.best_left(pd.Series(x), u, Outcome(x, x, w), least)
    found = best_threshold(x, w, u, BY_WEIGHT, least)
    np.testing.assert_equal(found, np.nan if wanted is None else x[wanted].max())


@pytest.mark.parametrize("df", [1, 2, 3, 11, 200, 999, 50_000])
def test_log_p_values_are_right_far_into_the_tail(df):
    for statistic in df + np.sqrt(2 * df) * np.array([-0.7, 0, 0.3, 1, 1.5, 3, 10, 25]):
        wanted = stats.chi2.logsf(statistic, df)
        assert log_chi2_tail(statistic, df) == pytest.approx(wanted, rel=1e-8)


def test_p_values_that_underflow_are_still_told_apart():
    assert log_chi2_tail(1e5, 1) == pytest.approx(np.log(2) + special.log_ndtr(-np.sqrt(1e5)))
    assert log_chi2_tail(1e5, 2) == pytest.approx(-5e4)


def test_a_missing_value_or_new_level_takes_the_heavier_side():
    X = pd.DataFrame({"site": ["a"] * 30 + ["b"] * 20})
    y = np.array([[1, 2]] * 30 + [[5, 6]] * 20, float)
    strange = pd.DataFrame({"site": [None, "new", "b"]})
    assert ICTree().fit(X, y).apply(strange).tolist() == [2, 2, 3]
    assert ICTree().fit(X[10:], y[10:]).apply(strange).tolist() == [3, 3, 3]


def correlated_cohort(seed, n=600):
    random = np.random.default_rng(seed)
    x = random.normal(size=n)
    X = pd.DataFrame(
        {
            "x": np.where(random.random(n) < 0.3, np.nan, x),
            "noise": random.normal(size=n),
            "opposite": -x + random.normal(0, 0.3, n),
            "band": np.where(x + random.normal(0, 0.6, n) > 0, "high", "low"),
        }
    )
    scale = np.where(x > 0, 2.0, 6.0)
    return X, censor(scale * random.weibull(3, n), "visits", random), scale


def test_surrogates_are_ranked_mirrored_and_never_noise():
    X, y, _ = correlated_cohort(0)
    X["opposite"] = X["opposite"].mask(X.index % 2 == 0)
    root = ICTree(max_depth=1, max_surrogates=5).fit(X, y).nodes()[0]
    assert root.split.feature == "x"
    assert [words.split()[:2] for words in root.surrogates] == [["opposite", ">"], ["band", "="]]
    assert root.surrogates[1] == "band = low"
    assert ICTree(max_depth=1).fit(X, y).nodes()[0].surrogates == []


def test_surrogates_place_rows_alike_in_fitting_and_predicting():
    X, y = cohort(7, 500, missing=0.25)
    X["older"] = X.age.fillna(60) + np.arange(500) % 7
    tree = ICTree(alpha=0.3, max_surrogates=2).fit(X, y)
    assert any(node.surrogates for node in tree.nodes())
    sizes = {node.id: node.n for node in tree.nodes() if node.split is None}
    assert dict(zip(*np.unique(tree.apply(X), return_counts=True), strict=True)) == sizes


def test_surrogates_lower_the_error_when_features_are_correlated():
    (X, y, _), (new, _, scale) = correlated_cohort(1), correlated_cohort(2)
    X, new = X.drop(columns="band"), new.drop(columns="band")
    X["opposite"] = X["opposite"].mask(X.index % 2 == 0)
    truth = np.exp(-((TIMES / scale[:, None]) ** 3))
    errors = [
        np.mean((tree.fit(X, y).predict_survival_function(new, TIMES) - truth) ** 2)
        for tree in (ICTree(), ICTree(max_surrogates=2))
    ]
    assert errors[1] < 0.9 * errors[0]
