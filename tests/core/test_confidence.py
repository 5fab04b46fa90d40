"""Confidence limits hold the truth as often as they say, and are sound for any rows."""

import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import beta

from benchmarks.accuracy.coverage import LAWS, bootstrap_limits, leaf_coverage, tree_limits
from ictree_core import ICTree, InputError, ModelFileError
from ictree_core.curves.leaves import LeafCurves, fit_leaf
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import as_intervals
from ictree_core.model_file import dumps, loads
from tests.support.samples import SCHEMES, cohort, outcomes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_kind = pytest.mark.parametrize("kind", ["npmle", "smooth"])
TIMES = np.linspace(0.01, 12, 60)
inf = np.inf


def leaf(y, kind, weights=None):
    """The curves of one row, in a leaf with these outcomes."""
    intervals = as_intervals(*np.array(y, dtype=float).T, weights)
    intervals = intervals.take(intervals.left.argsort())
    return LeafCurves([fit_leaf(intervals, fit_npmle(intervals), kind)], np.zeros(1, np.int64))


def band(curves, times=TIMES, level=0.95):
    return np.vstack(curves.band(np.array(times, dtype=float), level))


@pytest.mark.parametrize("scheme", ["the paper's visits", "current status", "exact times"])
def test_limits_at_95_percent_cover_90_to_98(scheme):
    methods = [partial(tree_limits, kind) for kind in ("npmle", "smooth")]
    found = np.mean([leaf_coverage(methods, law, scheme, 80, 50) for law in LAWS], axis=0)
    for of_band, _, of_median, _ in found:
        assert 90 <= of_band <= 98
        assert 90 <= of_median <= 98


def test_the_plain_bootstrap_covers_too_little():
    methods = [partial(tree_limits, "npmle"), bootstrap_limits]
    ours, plain = leaf_coverage(methods, "exponential", "current status", 30, 25)
    assert plain.band < 90 <= ours.band


@every_kind
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 80), st.sampled_from(SCHEMES), st.integers(-9, 9))
def test_bands_never_rise_hold_the_curve_and_widen_with_the_level(kind, seed, n, scheme, power):
    y = outcomes(seed, n, scheme)
    curves = leaf(y, kind, np.random.default_rng(seed).uniform(0.5, 2, n) * 10.0**power)
    times = np.unique(np.concatenate([[0, 1e300], TIMES, y[np.isfinite(y)]]))
    narrow, wide = band(curves, times, 0.5), band(curves, times, 0.99)
    nested = np.vstack([wide[0], narrow[0], curves.survival(times), narrow[1], wide[1]])
    assert not np.signbit(nested).any()
    assert (nested <= 1).all()
    assert (np.diff(nested, axis=0) >= -1e-12).all()
    assert (np.diff(nested, axis=1) <= 1e-12).all()
    earliest, latest = curves.median_interval(0.95)
    assert earliest <= curves.median() <= latest


@every_kind
def test_the_median_lies_between_the_times_at_which_the_limits_reach_one_half(kind):
    curves = leaf(outcomes(0, 300, "visits"), kind)
    for side, (time,) in enumerate(curves.median_interval(0.95)):
        before, after = band(curves, [time - 1e-6, time + 1e-6])[side]
        assert before > 0.5 > after


def test_exact_times_give_nearly_the_binomial_interval():
    times = np.arange(1.0, 1001.0)
    found = band(leaf(np.column_stack([times, times]), "npmle"), [300.5])[:, 0]
    assert found == pytest.approx(beta.ppf([0.025, 0.975], 700.5, 300.5), abs=2e-4)


@every_kind
def test_bands_narrow_as_rows_are_added(kind):
    bands = [band(leaf(outcomes(0, n, "visits"), kind), [1, 2, 3, 4]) for n in (30, 300, 3000)]
    widths = np.array([upper - lower for lower, upper in bands])
    assert (widths[1:] < 0.75 * widths[:-1]).all()


@every_kind
def test_a_leaf_without_events_is_not_sure_of_survival(kind):
    few, many = (band(leaf([(10, inf)] * n, kind), [9.0])[0, 0] for n in (7, 700))
    assert 0.5 < few < 0.75
    assert 0.99 < many < 0.999


@every_kind
def test_past_follow_up_the_curve_is_only_known_not_to_rise(kind):
    curves = leaf([(1, 2)] * 10 + [(2, 3)] * 10 + [(3, inf)] * 60, kind)
    lower, upper = band(curves, [3, 3.001, 100])
    assert lower[0] > 0.55
    assert lower[1:].tolist() == [0, 0]
    assert upper[2] == upper[0] < 0.9
    assert np.ravel(curves.median_interval(0.95)) == pytest.approx([3, inf])


def test_between_shared_visits_the_band_holds_every_equally_likely_curve():
    curves = leaf([(0, 4)] * 300 + [(4, 8)] * 500 + [(8, inf)] * 200, "npmle")
    (lower, upper), (lowest, highest) = band(curves), np.vstack(curves.bounds(TIMES))
    assert (lower <= lowest).all()
    assert (upper >= highest).all()
    assert np.ravel(curves.median_interval(0.95)) == pytest.approx([4, 8])


@every_kind
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_unit_of_time_and_weights_for_copies_change_nothing(kind, scheme):
    y, counts = outcomes(2, 90, scheme), np.random.default_rng(2).integers(0, 4, 90)
    weighted, copied = leaf(y, kind, counts), leaf(y.repeat(counts, axis=0) * 1e-7, kind)
    assert band(copied, TIMES * 1e-7) == pytest.approx(band(weighted), abs=1e-6)
    expected = np.ravel(weighted.median_interval(0.9))
    assert np.ravel(copied.median_interval(0.9)) * 1e7 == pytest.approx(expected, rel=1e-5)


@every_kind
def test_each_row_has_the_band_of_its_leafs_rows_also_after_saving(kind):
    X, y = cohort(0, 400)
    tree = loads(dumps(ICTree(curve=kind).fit(X, y)))
    leaves, found = tree.apply(X), np.array(tree.predict_curves(X).band(TIMES, 0.95))
    assert len(set(leaves)) > 2
    for number, row in zip(*np.unique(leaves, return_index=True), strict=True):
        assert found[:, row] == pytest.approx(band(leaf(y[leaves == number], kind)), abs=1e-6)


@pytest.mark.parametrize("level", [0, 1, 95, -0.5, float("nan")])
def test_a_level_that_is_no_share_is_refused(level):
    with pytest.raises(InputError, match=r"such as 0\.95"):
        band(leaf([(1, 2)], "npmle"), level=level)


@every_kind
@pytest.mark.parametrize(
    "damage",
    [lambda rows: rows[1:], lambda rows: [0.0, *rows[1:]], lambda rows: [*rows[1:], 1e300]],
)
def test_stored_rows_that_do_not_suit_the_curve_are_refused(kind, damage):
    file = json.loads(dumps(ICTree(curve=kind, max_depth=0).fit(*cohort(0, 40))))
    stored = file["model"]["nodes"][0]["leaf"]
    stored["effective_rows"] = damage(stored["effective_rows"])
    with pytest.raises(ModelFileError, match="effective_rows"):
        loads(json.dumps(file).encode())
