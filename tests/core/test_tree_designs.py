"""The tree and the forest under late entry, periods, clusters, sampling weights and windows."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.studies import designs
from ictree_core import ICForest, ICTree
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth import fit_smooth
from ictree_core.data import Limits, dataset_from_arrays, prepare, read_table
from ictree_core.forest import constants
from ictree_core.forest.rows import IntervalRows, WindowRows
from ictree_core.forest.subsamples import Subsampler
from ictree_core.model_file import dumps, loads
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome
from ictree_core.training import FitOptions
from ictree_core.tree.frontier import NODE, Sample
from tests.support import obvious
from tests.support.designs import cut_in_two
from tests.support.needs import need
from tests.support.reference import PUBLIC
from tests.support.samples import cohort

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
TIMES = np.linspace(0.5, 6, 12)
LIMITS = {"alpha": 0.5, "min_samples_split": 16, "min_samples_leaf": 6, "min_leaf_fraction": 0.01}
ARMS = pd.DataFrame({"arm": [0.0, 1.0], "marker": 0.0, "site": "0"})
each_design = pytest.mark.parametrize("design", designs.DESIGNS)
each_kind = pytest.mark.parametrize("kind", [ICTree, lambda: ICForest(8)], ids=["tree", "forest"])


def study(design, **size):
    return next(iter(designs.DESIGNS[design](np.random.default_rng(0), 1.0, **size).values()))


def public_file(case, name):
    folder = PUBLIC.parent / "studies" / case
    need(folder.is_dir(), f"the public data set {case} is not in {folder.parent}")
    return json.loads((folder / f"{name}.json").read_text())


def public_study(case, **fields):
    options = FitOptions(**public_file(case, "request") | fields)
    table = read_table((PUBLIC.parent / "studies" / case / "data.csv").read_bytes())
    return prepare(table, options, Limits())


def designed(name, seed):
    """Features of every type, with gaps, and an outcome that has this design."""
    random = np.random.default_rng(seed)
    X, y = cohort(seed, 120, "visits", missing=0.1)
    outcome = Outcome(*y.T.copy(), np.ones(120))
    if "counts" in name:
        outcome = replace(outcome, weight=random.integers(1, 4, 120).astype(float))
    if "sampling" in name:
        weight = random.lognormal(0, 0.6, 120)
        outcome = replace(outcome, weight=weight / weight.mean(), weight_kind="sampling")
    if "clusters" in name:
        outcome = replace(outcome, cluster=random.integers(45, size=120))
    if "entry" in name:
        outcome = replace(outcome, entry=outcome.left * random.random(120))
    if "windows" in name:
        width = random.random(120)
        outcome = replace(outcome, origin_width=width, right=outcome.right + width)
    if "periods" in name:
        # On a grid, so that no cut lies where the data leave the hazard's place open.
        left = np.floor(outcome.left)
        right = np.where(outcome.right < np.inf, left + 1, np.inf)
        outcome = cut_in_two(replace(outcome, left=left, right=right), seed)
        outcome = replace(outcome, entry=np.ceil(outcome.entry), left=np.ceil(outcome.left))
        X = X.iloc[outcome.subject].reset_index(drop=True)
        X.loc[120:, ["marker", "site"]] = X.loc[120:, ["marker", "site"]].to_numpy()[::-1]
    return X, outcome


@pytest.mark.parametrize("fraction", [0.01, 0.4])
@pytest.mark.parametrize(
    "name",
    [
        "entry",
        "periods",
        "periods, counts",
        "periods, clusters",
        "clusters",
        "clusters, counts",
        "sampling",
        "sampling, clusters, entry",
    ],
)
def test_the_slow_twin_grows_the_same_tree(name, fraction):
    X, outcome = designed(name, seed=int(fraction > 0.1))
    data = replace(dataset_from_arrays(X, np.ones((len(X), 2))), intervals=outcome)
    limits = LIMITS | {"min_leaf_fraction": fraction}
    # The twin's information is a finite difference.
    tolerance = 1e-3 if name.startswith("periods") else 1e-5
    obvious.assert_same_tree(ICTree(**limits).fit_dataset(data), X, outcome, limits, tolerance)


@pytest.mark.parametrize("name", ["windows", "windows, sampling, clusters"])
def test_the_slow_twin_has_the_same_tests_when_origins_lie_in_windows(name):
    X, outcome = designed(name, 0)
    data = replace(dataset_from_arrays(X, np.ones((len(X), 2))), intervals=outcome)
    ours = ICTree(**LIMITS).fit_dataset(data).nodes()[0]
    slow = obvious.grow(X, outcome, **LIMITS | {"min_samples_split": 119})[0]
    assert ours.split.feature == slow["feature"]
    # The twin integrates S log S over the window, and the NPMLE takes each bin's mean score.
    for feature, (statistic, _) in slow["tests"].items():
        assert ours.tests[feature].statistic == pytest.approx(statistic, rel=0.02, abs=0.02)


@pytest.mark.parametrize("case", ["hiv_badalona", "hiv_bangkok", "independence", "zidovudine"])
def test_the_roots_test_is_the_log_rank_test_of_r(case):
    wanted = public_file(case, "expected")["logrank"]
    tree = ICTree(max_depth=1).fit_dataset(public_study(case, features=[wanted["by"]]))
    test = tree.nodes()[0].tests[wanted["by"]]
    assert test.statistic == pytest.approx(wanted["statistic"], rel=1e-3)
    assert test.p_value == pytest.approx(wanted["p_value"], rel=0.02)


@each_kind
@pytest.mark.parametrize("columns", [{"entry": 0.0}, {"origin": 0.0, "origin_end": 0.0}])
def test_an_entry_of_0_or_a_window_of_no_width_changes_nothing(kind, columns):
    X, y = cohort(1, 200)
    named = pd.DataFrame(y, columns=["left", "right"]).assign(**columns)
    np.testing.assert_allclose(
        kind().fit(X, named).predict_survival_function(X, TIMES),
        kind().fit(X, y).predict_survival_function(X, TIMES),
    )


def test_the_fit_for_late_entry_gives_the_plain_tree_when_all_enter_at_0():
    X, y = cohort(1, 200)
    data, plain = dataset_from_arrays(X, y), ICTree().fit(X, y)
    tree = ICTree().fit_dataset(replace(data, intervals=replace(data.intervals, entry=y[:, 0] * 0)))
    np.testing.assert_array_equal(tree.apply(X), plain.apply(X))
    for ours, theirs in zip(tree.nodes(), plain.nodes(), strict=True):
        assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-5)


@pytest.mark.parametrize("name", ["entry", "windows"])
def test_a_forests_scores_are_the_slopes_of_the_rows_log_likelihoods(name):
    _, outcome = designed(name, 0)
    baseline = fit_smooth(outcome, fit_npmle(outcome))
    if name == "entry":
        rows, origins = IntervalRows(baseline, outcome), np.zeros((120, 1))
    else:
        rows = WindowRows(baseline, spread_origins(outcome, 6))
        origins = outcome.origin_width[:, None] * (np.arange(500) + 0.5) / 500

    def log_likelihoods(log_ratio):
        high, low = (
            baseline.survival(np.maximum(end[:, None] - origins, 0), log_ratio)
            for end in (outcome.left, outcome.right)
        )
        entered = 1 if outcome.entry is None else baseline.survival(outcome.entry, log_ratio)
        return np.log((high - low * (outcome.right[:, None] < np.inf)).mean(axis=1) / entered)

    positions, root = np.arange(120, dtype=np.uint32), np.zeros(1, NODE)
    root["end"] = 120
    sample = Sample.of(positions, np.ones(120))
    # Scores are taken before Newton's last step, so the fit is begun again from its own end.
    [fitted] = rows.score(root, sample, SimpleNamespace(fits=rows.score(root, sample, None)))
    assert abs(fitted) < 0.05
    slopes = (log_likelihoods(fitted + 1e-4) - log_likelihoods(fitted - 1e-4)) / 2e-4
    np.testing.assert_allclose(sample.score, slopes, atol=5e-3)
    doubled = rows.log_likelihoods(
        positions, np.full((1, constants.KNOTS), 2.0), np.zeros(120, int)
    )
    np.testing.assert_allclose(doubled, log_likelihoods(np.log(2)), atol=1e-3)


def test_cutting_rows_in_two_changes_no_likelihood_and_no_count_of_subjects():
    X, y = cohort(2, 200)
    cut = cut_in_two(Outcome(*y.T.copy(), np.ones(200)), 2)
    data = replace(dataset_from_arrays(X.iloc[cut.subject], y[cut.subject]), intervals=cut)
    whole, periods = ICTree(max_depth=0).fit(X, y), ICTree(max_depth=0).fit_dataset(data)
    root = periods.nodes()[0]
    assert (root.n, root.subjects) == (len(cut), 200)
    assert root.log_likelihood == pytest.approx(whole.nodes()[0].log_likelihood, abs=1e-5)


@each_kind
def test_scaling_sampling_weights_changes_nothing(kind):
    rows = study("sampling weights")
    one, other = (
        rows._replace(sample_weight=rows.sample_weight * scale).fit(kind()) for scale in (1, 1e-5)
    )
    np.testing.assert_allclose(
        one.predict_survival_function(rows.X, TIMES),
        other.predict_survival_function(rows.X, TIMES),
        atol=1e-7,
    )


def test_under_clusters_a_count_weight_is_copies_in_the_same_cluster():
    X, y, *_ = study("clusters")
    weight = np.arange(len(X)) % 3 + 1
    copies = np.repeat(np.arange(len(X)), weight)
    weighted = ICTree(alpha=0.5).fit(X, y, weight)
    repeated = ICTree(alpha=0.5).fit(X.iloc[copies], y.iloc[copies])
    for ours, theirs in zip(weighted.nodes(), repeated.nodes(), strict=True):
        wanted = {name: test.p_value for name, test in theirs.tests.items()}
        assert {name: test.p_value for name, test in ours.tests.items()} == pytest.approx(wanted)


@each_kind
@each_design
def test_the_order_of_rows_changes_nothing(kind, design):
    rows = study(design)
    order = np.random.default_rng(0).permutation(len(rows.X))
    weight = None if rows.sample_weight is None else rows.sample_weight[order]
    shuffled = rows._replace(X=rows.X.iloc[order], y=rows.y.iloc[order], sample_weight=weight)
    np.testing.assert_allclose(
        shuffled.fit(kind()).predict_survival_function(ARMS, TIMES),
        rows.fit(kind()).predict_survival_function(ARMS, TIMES),
        atol=1e-5,
    )


@each_kind
@each_design
def test_the_curves_are_near_the_truth_and_survive_a_model_file(kind, design):
    # Wide windows hide much, so that design needs more rows for the same error.
    model = study(design, **({"n": 900} if design == "origin window" else {})).fit(kind())
    curves, times = model.predict_curves(ARMS), np.array([1.5, 2.5, 4.0])
    arm, since = ARMS[["arm"]].to_numpy(), curves.identified_from[:, None]
    hazard = designs.cumulative_hazard(times, arm, 1.0) - designs.cumulative_hazard(since, arm, 1.0)
    assert np.abs(curves.survival(times) - np.exp(-hazard)).mean() < 0.08
    np.testing.assert_allclose(curves.survival(curves.time_at(np.array([0.6]))), 0.6, atol=0.02)
    again = loads(dumps(model))
    assert str(again) == str(model)
    np.testing.assert_allclose(again.predict_curves(ARMS).survival(times), curves.survival(times))
    np.testing.assert_array_equal(again.predict_curves(ARMS).identified_from, since[:, 0])


@each_design
def test_out_of_bag_scores_and_importance_find_the_arm(design):
    forest = study(design).fit(ICForest(20))
    assert forest.feature_importances_[0] > 5 * np.abs(forest.feature_importances_[1:]).max()
    assert forest.oob_scores_.concordance > 0.55


def test_out_of_bag_scores_do_not_learn_a_cluster_from_its_own_rows():
    X, y, *_ = designs.clusters(np.random.default_rng(0), 0.0, (20,) * 30)["with `cluster`"]
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 3))[y["cluster"]])
    honest = ICForest(30).fit(X, y).oob_scores_.concordance
    assert honest < 0.56 < 0.65 < ICForest(30).fit(X, y[["left", "right"]]).oob_scores_.concordance


@pytest.mark.parametrize("name", ["periods", "periods, counts", "clusters, counts", "sampling"])
def test_a_subsample_takes_whole_units(name):
    _, outcome = designed(name, 0)
    shares = Subsampler(outcome).draw(np.random.default_rng(0), 0.6) / outcome.weight
    assert pd.Series(shares).round(9).groupby(outcome.units()).nunique().max() == 1
    assert 0.4 < shares.mean() < 0.8
    assert set(shares) == {0, 1} or name == "periods, counts"


@each_design
def test_thinned_preliminary_trees_are_those_of_that_share(design, monkeypatch):
    rows = study(design)
    wanted = rows.fit(ICForest(1, max_samples=0.5, oob_score=False)).forest_.baseline
    monkeypatch.setattr(constants, "PRELIMINARY_ROWS", len(rows.X) / 2)
    found = rows.fit(ICForest(1, oob_score=False)).forest_.baseline
    np.testing.assert_allclose(found.survival(TIMES), wanted.survival(TIMES), atol=1e-9)


@each_design
def test_a_subsample_with_no_rows_leaves_the_baseline(design):
    forest = study(design).fit(ICForest(2, max_samples=1e-9))
    found = forest.predict_survival_function(ARMS, TIMES)[0]
    np.testing.assert_allclose(found, forest.forest_.baseline.survival(TIMES))


@pytest.mark.parametrize(
    ("case", "trials", "most"),
    [("30 clusters of 10", 60, 5), ("weights, 30 sites, few events", 60, 7)],
)
def test_false_splits_are_rare(case, trials, most):
    found = np.zeros(2)
    for seed in range(trials):
        right, ignoring, *_ = designs.HARD_CASES[case](np.random.default_rng(seed), 0.0).values()
        found += [len(rows.fit(ICTree(max_depth=1)).nodes_) > 1 for rows in (right, ignoring)]
    assert found[0] <= most < trials / 2 < found[1]


def test_curves_are_smooth_by_default_with_late_entry_and_say_where_they_start():
    rows = study("late entry")
    tree = rows.fit(ICTree())
    assert tree.params_.curve == "smooth"
    leaves = tree.apply(rows.X)
    for node in tree.nodes():
        if node.split is None:
            assert node.identified_from == rows.y["entry"][leaves == node.id].min()
    assert "given survival to" in str(tree)


def test_an_npmle_that_collapses_is_warned_of():
    y = pd.DataFrame({"entry": [0.0, 2, 2, 2], "left": [0.5, 3, 4, 5], "right": [1.0, 4, 5, 6]})
    X = pd.DataFrame({"x": [1.0, 2, 3, 4]})
    codes = [
        {notice.code for notice in ICTree(curve=curve).fit(X, y).warnings_}
        for curve in ("npmle", "auto")
    ]
    assert "collapsed_npmle" in codes[0] - codes[1]


@pytest.mark.parametrize(("case", "feature"), [("heart_grafts", "donor_age"), ("phones", "age")])
def test_public_studies_give_a_tree_and_a_forest_that_agree(case, feature):
    data = public_study(case)
    assert ICTree().fit_dataset(data).nodes()[0].split.feature == feature
    importance = ICForest(10).fit_dataset(data).details().importance
    assert max(importance, key=lambda item: item.importance).feature == feature


def test_a_picture_starts_each_curve_at_its_first_entry():
    tree = study("late entry").fit(ICTree(max_depth=1))
    starts = [axes.lines[0].get_xdata()[0] for axes in tree.plot().axes if axes.get_xlabel()]
    assert starts == [node.identified_from for node in tree.nodes()[1:]]
    assert min(starts) > 0
