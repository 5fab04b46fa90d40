"""Smooth curves follow the data, stay sound where it is thin, and read consistently."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.integrate import quad

from benchmarks.accuracy.coverage import LAWS
from benchmarks.accuracy.designs import MAIN, event_times, exact, one_visit, visits
from benchmarks.accuracy.errors import mean_errors
from benchmarks.accuracy.methods import our_methods
from ictree_core import ICTree
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth import SmoothCurve, SmoothState, fit_smooth
from ictree_core.curves.smooth.likelihood import Design, locate, log_likelihood
from ictree_core.data import as_intervals
from tests.support.samples import SCHEMES, cohort, outcomes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIMES = np.linspace(0.25, 8, 32)
inf = np.inf


def smooth(y, weights=None, risk=None):
    intervals = as_intervals(*np.array(y, dtype=float).T, weights)
    return fit_smooth(intervals, fit_npmle(intervals), risk)


def sample(survival, n, scheme=visits, end=8.0):
    random = np.random.default_rng(n)
    return np.column_stack(scheme(event_times(survival, n, random), end, random))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("scheme", "most"), [(visits, 0.025), (exact, 0.025), (one_visit, 0.05)])
def test_it_follows_shapes_that_no_one_family_fits(law, scheme, most):
    curve = smooth(sample(LAWS[law], 5000, scheme))
    assert np.abs(curve.survival(TIMES) - LAWS[law](TIMES)).max() < most


def test_two_waves_are_two_peaks_of_the_hazard():
    first, lull, second = smooth(sample(LAWS["two waves"], 400)).hazard([1.2, 2.6, 5.0])
    assert first > 4 * lull
    assert second > 8 * lull


def test_a_plateau_goes_on_past_follow_up():
    y = sample(LAWS["plateau"], 1000)
    curve = smooth(y)
    assert curve.identified_until == y[y[:, 1] == inf, 0].max() < 10
    assert curve.survival([8, 16, 32]) == pytest.approx(0.35, abs=0.04)


@pytest.mark.parametrize("shape", [0.6, 1.0, 3.0])
def test_a_weibull_keeps_its_hazard_and_its_tail(shape):
    def truth(times):
        return np.exp(-((times / 4) ** shape))

    curve, seen = smooth(sample(truth, 4000, end=4.0)), np.array([1.5, 2.5, 3.5])
    assert curve.identified_until < 6
    assert curve.hazard(seen) == pytest.approx(shape / 4 * (seen / 4) ** (shape - 1), rel=0.1)
    assert curve.survival(2 * TIMES) == pytest.approx(truth(2 * TIMES), abs=0.03)


def test_the_baseline_is_found_under_known_risks():
    random = np.random.default_rng(0)
    risk = random.lognormal(0, 1, 20_000)
    y = np.column_stack(visits(4 * (random.exponential(size=len(risk)) / risk) ** 0.5, 8.0, random))
    truth = np.exp(-((TIMES / 4) ** 2))
    assert smooth(y, risk=risk).survival(TIMES) == pytest.approx(truth, abs=0.02)
    assert np.abs(smooth(y).survival(TIMES) - truth).max() > 0.08


@pytest.mark.parametrize("n", [7, 50, 1000])
def test_a_leaf_without_events_loses_less_than_one_row_in_follow_up(n):
    left = np.linspace(8, 10, n)
    curve = smooth(np.column_stack([left, np.full(n, inf)]))
    assert curve.identified_until == 10
    assert curve.survival(10) > 1 - 1 / n
    assert curve.median > 20


@pytest.mark.parametrize(
    ("y", "low", "high"),
    [
        ([(2, 4)], 2, 4),
        ([(2, 4)] * 50, 2, 4),
        ([(3, 3)], 2, 4),
        ([(3, 3)] * 50, 2.99, 3.01),
        ([(0, 3)] * 50, 0.1, 3),
        ([(0, 3)] * 20 + [(3, inf)] * 30, 3, 6),
        ([(1, 2), (2, 3), (3, inf)], 2, 3),
        ([(0, 0)] * 3, 0, 0),
        ([(0, inf)] * 3, inf, inf),
    ],
)
def test_a_tiny_or_tied_leaf_has_its_median_where_the_rows_are(y, low, high):
    assert low <= smooth(y).median <= high


def test_events_at_zero_are_a_drop_at_zero():
    later = outcomes(0, 90, "visits")
    curve = smooth([*later, *[(0, 0)] * 30])
    assert curve.survival_before(0) == 1
    assert curve.survival(0) == pytest.approx(0.75, abs=0.03)
    assert curve.time_at(0.9) == 0
    assert curve.survival(TIMES) / curve.survival(0) == pytest.approx(
        smooth(later).survival(TIMES), abs=0.03
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 80), st.sampled_from(SCHEMES), st.integers(-9, 9))
def test_any_rows_give_a_curve_whose_readings_agree(seed, n, scheme, power):
    weights = np.random.default_rng(seed).uniform(0.5, 2, n) * 10.0**power
    curve = smooth(outcomes(seed, n, scheme), weights)
    survival = curve.survival(np.concatenate([[-1, 0], np.geomspace(1e-9, 1e9, 400), [inf]]))
    assert survival[0] == 1
    assert (np.diff(survival) <= 0).all()
    assert survival[-1] >= 0
    assert (curve.hazard(TIMES) >= 0).all()
    levels = curve.survival(0) * np.array([0.9, 0.5, 0.1])
    times = curve.time_at(levels)
    reached = (times > 0) & (times < inf)
    assert curve.survival(times[reached]) == pytest.approx(levels[reached], abs=1e-7)
    again = SmoothCurve.from_state(SmoothState.model_validate(curve.to_state().model_dump()))
    assert (again.survival(TIMES) == curve.survival(TIMES)).all()
    assert again.identified_until == curve.identified_until


@pytest.mark.parametrize("law", ["exponential", "plateau", "two waves"])
def test_hazard_and_area_are_the_derivative_and_the_integral(law):
    curve, times = smooth(sample(LAWS[law], 300)), np.array([0.05, 0.7, 2.0, 5.5, 11.0])
    fall = np.log(curve.survival(times - 1e-6) / curve.survival(times + 1e-6)) / 2e-6
    assert curve.hazard(times) == pytest.approx(fall, rel=1e-5, abs=1e-9)
    corners = np.exp(curve.spline.knots)
    areas = [quad(curve.survival, 0, end, points=corners[corners < end])[0] for end in times]
    assert curve.area(times) == pytest.approx(areas, rel=1e-7)
    assert curve.survival(times, np.log(3)) == pytest.approx(curve.survival(times) ** 3)


def test_the_likelihood_and_its_gradient_match_the_obvious_ones():
    random = np.random.default_rng(0)
    left, right = np.ascontiguousarray(outcomes(0, 60, "wide").T)
    weight, log_risk = random.uniform(0.5, 2, 60), random.normal(0, 0.5, 60)
    knots, point = np.log([0.5, 1.0, 2.5, 3.0, 6.0]), random.normal(0, 0.5, 6)

    def obvious(point):
        curve = SmoothCurve(knots, np.exp(point[:-1]), point[-1])
        return weight @ np.log(curve.survival(left, log_risk) - curve.survival(right, log_risk))

    design, score = Design(*locate(knots, left, right), weight, log_risk), np.empty(6)
    assert log_likelihood(design, point, score, np.empty((6, 6))) == pytest.approx(obvious(point))
    slopes = [(obvious(point + step) - obvious(point - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert score == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_unit_of_time_the_order_and_weights_for_copies_change_nothing(scheme):
    y, random = outcomes(1, 120, scheme), np.random.default_rng(1)
    counts = random.integers(0, 4, len(y))
    expected = pytest.approx(smooth(y, counts).survival(2 * TIMES), abs=1e-6)
    copies = random.permutation(y.repeat(counts, axis=0))
    for unit in (1.0, 1e-9, 86400.0, 1e200):
        assert smooth(copies * unit).survival(2 * TIMES * unit) == expected


def test_smoothing_keeps_the_splits_and_the_end_of_follow_up():
    X, y = cohort(0, 400)
    plain, smoothed = (ICTree(curve=curve).fit(X, y) for curve in ("npmle", "smooth"))
    assert len(set(plain.apply(X))) > 2
    assert (smoothed.apply(X) == plain.apply(X)).all()
    until = plain.predict_curves(X).identified_until
    assert (smoothed.predict_curves(X).identified_until == until).all()


def test_the_smooth_tree_meets_its_targets_against_the_plain_one():
    methods = {name: method for name, method in our_methods().items() if "tree" in name}
    plain, smoothed = np.exp(np.log(mean_errors(methods, MAIN, range(12))).mean(axis=0))
    assert (smoothed / plain <= [0.3, 0.85]).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"knots": [0.0, 1.0]}, "differ in length"),
        ({"knots": [0.0, 2.0, 1.0]}, "out of order"),
        ({"knots": [0.0, 1.0, 1.0]}, "coincide"),
        ({"knots": [0.0], "slopes": [1.0]}, "at least 2"),
        ({"knots": [0.0, 1.0, 1e9]}, "knots"),
        ({"slopes": [1.0, -1.0, 1.0]}, "slopes"),
        ({"slopes": [1.0, float("nan"), 1.0]}, "slopes"),
        ({"last_height": inf}, "last_height"),
        ({"mass_at_zero": 1.5}, "mass_at_zero"),
        ({"identified_until": -1.0}, "identified_until"),
    ],
)
def test_a_stored_curve_that_is_no_curve_is_refused(change, cause):
    state = SmoothCurve(np.arange(3.0), np.ones(3), 0.0).to_state().model_dump()
    SmoothState.model_validate(state)
    with pytest.raises(ValidationError, match=cause):
        SmoothState.model_validate(state | change)
