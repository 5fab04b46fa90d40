"""The NPMLE is the maximum, and its curve is read as documented."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from sklearn.isotonic import IsotonicRegression

from ictree_core import IctreeWarning, turnbull
from ictree_core.curves import npmle
from ictree_core.curves.npmle.ordering import sort_ends
from ictree_core.curves.npmle.ties import merge_ties
from ictree_core.outcome import Outcome
from tests.support.obvious import optimality
from tests.support.samples import SCHEMES, outcomes

INF = np.inf


def assert_is_the_maximum(y, weight):
    curve = turnbull(y[:, 0], y[:, 1], weight)
    log_likelihood, largest_d = optimality(y, weight, curve)
    assert curve.masses.min() > 0
    assert curve.masses.sum() == pytest.approx(1, abs=1e-12)
    assert curve.certificate <= 1e-8
    assert largest_d - 1 == pytest.approx(curve.certificate, abs=1e-9)
    assert curve.log_likelihood == pytest.approx(log_likelihood, rel=1e-9, abs=1e-9)
    return curve


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [1, 2, 7, 40, 300, 2000])
def test_masses_sum_to_one_and_meet_the_certificate(scheme, n):
    for seed in range(3):
        weight = np.random.default_rng(seed).lognormal(0, seed, n)
        assert_is_the_maximum(outcomes(seed, n, scheme), weight)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 8), st.sampled_from([0, 1, 2, 5, INF]), st.floats(0.01, 100)),
        min_size=1,
        max_size=25,
    )
)
def test_tied_endpoints_give_the_maximum_and_a_curve_that_never_rises(rows):
    left, width, weight = np.array(rows, float).T
    curve = assert_is_the_maximum(np.column_stack([left, left + width]), weight)
    times = np.arange(0, 15, 0.25)
    survival, (lowest, highest) = curve.survival(times), curve.bounds(times)
    for values in (survival, lowest, highest):
        assert np.all(np.diff(values) <= 0)
    assert np.all((lowest >= 0) & (lowest <= survival) & (survival <= highest) & (highest <= 1))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_weights_a_billion_times_apart_still_converge(scheme):
    weight = 10.0 ** np.random.default_rng(0).uniform(-4.5, 4.5, 300)
    y = outcomes(0, 300, scheme)
    curve = turnbull(y[:, 0], y[:, 1], weight)
    assert optimality(y, weight, curve)[1] <= 1 + 1e-8


def test_exact_and_right_censored_rows_give_kaplan_meier():
    random = np.random.default_rng(0)
    time, seen = random.integers(0, 60, 500).astype(float), random.random(500) < 0.7
    at = np.arange(0, 62, 0.5)
    wanted = KaplanMeierFitter().fit(time, seen).survival_function_at_times(at)
    found = turnbull(time, np.where(seen, time, INF)).survival(at)
    np.testing.assert_allclose(found, wanted, atol=1e-12, rtol=0)


def test_current_status_rows_give_isotonic_regression():
    y = outcomes(0, 500, "current_status")
    happened = np.isfinite(y[:, 1])
    inspection = np.where(happened, y[:, 1], y[:, 0])
    wanted = 1 - IsotonicRegression().fit_transform(inspection, happened)
    np.testing.assert_allclose(turnbull(*y.T).survival(inspection), wanted, atol=1e-12, rtol=0)


@pytest.mark.parametrize(("unit", "shift"), [(1e9, 0), (1e-9, 0), (1, 2.0**25)])
def test_the_clock_changes_no_mass(unit, shift):
    """The shift is the largest that leaves the times further apart than near ties are."""
    y = np.round(outcomes(0, 3000, "half_exact") * 256) / 256
    moved = turnbull(*(y * unit + shift).T)
    np.testing.assert_allclose(moved.masses, turnbull(*y.T).masses, atol=1e-9, rtol=0)


@pytest.mark.parametrize("n", [1, 5, 300, 70_000])
@pytest.mark.parametrize(
    "pool",
    [
        [0.0, INF],
        [0.0, -0.0, 5e-324, 1.0, 1.7e308, INF],
        [1e-300, 0.3, 0.1 + 0.2, 7.0],
        1e9 + np.arange(50_000) * 1e-6,
        np.random.default_rng(0).lognormal(0, 30, 50_000),
    ],
)
def test_endpoints_are_sorted_by_time_with_closed_ones_first(pool, n):
    random = np.random.default_rng(n)
    times = random.choice(pool, n)
    rights = np.where(random.random(n) < 0.5, times, INF)
    wanted = np.lexsort((times != rights, times))
    found = sort_ends(times, rights)
    np.testing.assert_array_equal(found, (wanted, times[wanted], rights[wanted]))


def test_a_curve_is_read_linearly_across_an_interval_and_is_flat_after_follow_up():
    curve = turnbull([1, 4, 6, 6], [3, 4, INF, INF])
    times = [0, 1, 2, 3, 4, 6, 99]
    np.testing.assert_allclose(curve.survival(times), [1, 1, 0.875, 0.75, 0.5, 0.5, 0.5])
    assert curve.survival_before(4) == pytest.approx(0.75)
    lowest, highest = curve.bounds(times)
    np.testing.assert_allclose(lowest, [1, 1, 0.75, 0.75, 0.5, 0.5, 0])
    np.testing.assert_allclose(highest, [1, 1, 1, 0.75, 0.5, 0.5, 0.5])
    np.testing.assert_allclose(curve.quantile([0.125, 0.25, 0.3, 0.5, 0.6]), [2, 3, 4, 4, INF])
    np.testing.assert_allclose(curve.area([1, 3, 10]), [1, 2.75, 6.5])
    assert curve.identified_until == 6
    assert curve.area(np.array([3], "timedelta64[D]")) == pytest.approx([2.75])


@pytest.mark.parametrize("n", [2, 6, 10, 14, 98])
def test_rounding_does_not_move_a_median_that_sits_on_a_step(n):
    times = np.arange(1.0, n + 1)
    assert turnbull(times, times).median == n / 2


def test_a_missed_certificate_is_warned_of(monkeypatch):
    monkeypatch.setattr(npmle, "TOLERANCE", -1.0)
    with pytest.warns(IctreeWarning, match="certificate"):
        turnbull([1, 2], [3, 4])


@pytest.mark.parametrize("distinct", [1, 40, 512, 513])
def test_equal_rows_are_merged_when_few_are_distinct(distinct):
    random = np.random.default_rng(distinct)
    left = np.arange(distinct) // 3 * 0.1
    right = left + np.array([0, 0.1, np.inf])[np.arange(distinct) % 3]
    rows, weight = random.permutation(np.arange(6000) % distinct), random.random(6000)
    merged = merge_ties(Outcome(left[rows], right[rows], weight))
    assert len(merged) == (distinct if distinct <= 512 else 6000)
    totals = np.bincount(rows, weight)
    for k in range(distinct):
        own = (merged.left == left[k]) & (merged.right == right[k])
        assert merged.weight[own].sum() == pytest.approx(totals[k])
