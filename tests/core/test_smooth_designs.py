"""Smooth curves and confidence bands under each study design."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.designs import visits
from ictree_core import IctreeWarning, turnbull
from ictree_core.curves.conditional import ConditionalCurves
from ictree_core.curves.leaves import Leaf, LeafCurves, LeafState, fit_leaf
from ictree_core.curves.npmle import fit_npmle, rank_outcome
from ictree_core.curves.smooth import SmoothCurve, fit_smooth
from ictree_core.curves.smooth.objectives import interval_objective, window_objective
from ictree_core.outcome import Outcome
from tests.support.designs import cut_in_two, late_entrants, over_window, windowed
from tests.support.samples import SCHEMES, outcomes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_kind = pytest.mark.parametrize("kind", ["npmle", "smooth"])
TIMES = np.linspace(0.25, 6, 24)
INF = np.inf


def leaf(outcome, kind):
    """The curves of one row in a leaf of these rows, which has been stored and read back."""
    rows = rank_outcome(outcome)[1]
    stored = fit_leaf(rows.outcome, rows.fit().curve(), kind).to_state().model_dump_json()
    return LeafCurves([Leaf.from_state(LeafState.model_validate_json(stored))], np.zeros(1, int))


def width(curves):
    lower, upper = curves.band(np.array([1.5, 2.5, 3.5]), 0.95)
    return (upper - lower).mean()


def weibull(times):
    return np.exp(-((times / 3) ** 1.5))


@pytest.mark.parametrize("design", [late_entrants, windowed])
def test_the_likelihood_and_its_derivatives_match_the_obvious_ones(design):
    rows, random = design(0, 40, "wide"), np.random.default_rng(0)
    knots, point = np.log([0.5, 1.0, 2.5, 3.0, 6.0]), random.normal(0, 0.3, 6)
    curve = SmoothCurve(knots, np.exp(point[:-1]), point[-1])
    if design is windowed:
        objective, error = window_objective(knots, rows), 0.05
        each = zip(rows.left, rows.right, rows.origin_width, strict=True)
        chances = [over_window(lambda t: float(curve.survival(t)), *row) for row in each]
    else:
        objective, error = interval_objective(knots, rows, np.zeros(40)), 1e-9
        chances = np.subtract(*curve.survival_given([rows.left, rows.right], rows.entry))
    value, score, information = objective(point)
    assert value == pytest.approx(np.log(chances).sum(), abs=error)
    moved = [(objective(point + step), objective(point - step)) for step in 1e-6 * np.eye(6)]
    assert score == pytest.approx([(a.value - b.value) / 2e-6 for a, b in moved], rel=1e-5)
    # The information leaves out what taking the logs of the slopes adds.
    hessian = np.diag([*score[:-1], 0]) - information
    assert hessian == pytest.approx(np.array([(a[1] - b[1]) / 2e-6 for a, b in moved]), abs=1e-5)


@pytest.mark.parametrize("first", [0.0, 1.0])
def test_late_entrants_give_the_curve_from_the_first_entry_on(first):
    random = np.random.default_rng(0)
    times, entry = 3 * random.weibull(1.5, 20_000), np.maximum(random.uniform(-1, 5, 20_000), first)
    times, entry = times[times > entry], entry[times > entry]
    left, right = visits(times - entry, 6.0, random)
    rows = Outcome(left + entry, right + entry, np.ones(len(left)), entry=entry)
    curves = leaf(rows, "smooth")
    assert curves.identified_from == first
    wanted = weibull(np.maximum(TIMES, first)) / weibull(first)
    assert curves.survival(TIMES)[0] == pytest.approx(wanted, abs=0.025)
    assert curves.survival(curves.median())[0] == pytest.approx(0.5)
    fine = np.linspace(0, 6, 6001)
    assert curves.area(fine[-1:])[0] == pytest.approx(np.trapezoid(curves.survival(fine), fine))
    slopes = np.gradient(curves.cumulative_hazard(fine)[0], fine)
    assert curves.hazard(fine[500::1000])[0] == pytest.approx(slopes[500::1000], abs=1e-5)


@pytest.mark.parametrize("spread", [0.0, 0.7])
def test_origins_in_wide_windows_give_the_curve(spread):
    random = np.random.default_rng(1)
    risk, window = random.lognormal(0, spread, 5000), random.uniform(0, 6, 5000)
    times = 3 * (random.exponential(size=5000) / risk) ** (1 / 1.5) + window * random.random(5000)
    rows = Outcome(*visits(times, 12.0, random), np.ones(5000), origin_width=window)
    curve = fit_smooth(rows, fit_npmle(rows), risk if spread else None)
    assert curve.survival(TIMES) == pytest.approx(weibull(TIMES), abs=0.03)


@every_kind
@pytest.mark.parametrize("scheme", SCHEMES)
def test_cutting_rows_in_two_changes_no_curve_or_band(kind, scheme):
    whole = late_entrants(3, 150, scheme)
    wanted, found = leaf(whole, kind), leaf(cut_in_two(whole, 0), kind)
    assert found.survival(TIMES) == pytest.approx(wanted.survival(TIMES), abs=1e-4)
    assert np.array(found.band(TIMES, 0.9)) == pytest.approx(
        np.array(wanted.band(TIMES, 0.9)), abs=1e-4
    )


@every_kind
@pytest.mark.parametrize("design", [late_entrants, windowed])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_bands_hold_the_curve_however_few_the_rows_and_clusters(kind, design, scheme):
    for seed, n in enumerate([1, 2, 5, 12, 40]):
        rows = replace(design(seed, n, scheme), cluster=np.arange(n) // 3 if seed % 2 else None)
        curves = leaf(rows, kind)
        lower, upper = curves.band(TIMES, 0.95)
        nested = np.vstack([0 * lower, lower, curves.survival(TIMES), upper, 1 + 0 * upper])
        assert (np.diff(nested, axis=0) >= 0).all()
        assert (np.diff(nested, axis=1) <= 1e-12).all()


@every_kind
def test_copies_within_a_cluster_add_nothing_to_a_band(kind):
    once = Outcome(*outcomes(0, 300, "right_censored").T.copy(), np.ones(300))
    copies = once.take(np.arange(1200) // 4)
    clustered = replace(copies, cluster=np.arange(1200) // 4)
    assert width(leaf(clustered, kind)) == pytest.approx(width(leaf(once, kind)), rel=0.1)
    assert width(leaf(copies, kind)) < 0.6 * width(leaf(once, kind))


@every_kind
def test_scaling_sampling_weights_changes_no_band(kind):
    weight = np.random.default_rng(0).lognormal(0, 1.2, 200)
    rows = Outcome(*outcomes(0, 200, "visits").T.copy(), weight, weight_kind="sampling")
    scaled = leaf(replace(rows, weight=1000 * weight), kind)
    assert width(scaled) == pytest.approx(width(leaf(rows, kind)), rel=1e-5)
    assert width(scaled) > 1.1 * width(leaf(replace(rows, weight=np.ones(200)), kind))


def test_a_collapsed_npmle_is_warned_of_and_still_answers_for_later_entrants():
    left, right, entry = np.array([[0.0, 3, 4, 4], [1, 4, INF, INF], [0, 2, 2, 2]])
    with pytest.warns(IctreeWarning, match="falls to 0 at time 1"):
        turnbull(left, right, entry=entry)
    curves = leaf(Outcome(left, right, np.ones(4), entry=entry), "npmle")
    later = ConditionalCurves(curves, np.array([2.0]))
    assert later.survival(np.array([3.0, 4.0]))[0] == pytest.approx([1, 2 / 3])
    lower, upper = later.band(np.array([4.0]), 0.95)
    assert 0 < lower < 2 / 3 < upper <= 1


def test_turnbull_takes_origins_and_a_window_of_no_width_is_a_known_origin():
    y, origin = outcomes(0, 100, "visits"), np.random.default_rng(0).integers(0, 9, 100)
    dated = y.T + origin
    known = turnbull(*dated, origin=origin, origin_end=origin)
    assert known.log_likelihood == pytest.approx(turnbull(*y.T).log_likelihood)
    assert turnbull(*dated, origin=origin - 2, origin_end=origin).median > known.median + 0.5
