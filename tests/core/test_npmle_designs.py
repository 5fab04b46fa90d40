"""The NPMLE with delayed entry, and with origins in windows, against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from scipy.special import xlogy
from scipy.stats import lognorm

from ictree_core import IctreeWarning, turnbull
from ictree_core.curves.npmle import fit_npmle, rank_outcome
from ictree_core.curves.step import StepCurve, StepState
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome
from tests.support.designs import cut_in_two, late_entrants, over_window, windowed
from tests.support.reference import study
from tests.support.samples import SCHEMES, outcomes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
INF = np.inf


def assert_is_the_maximum(outcome):
    """Checks the KKT conditions at and between all endpoints, from the curve alone."""
    rows = rank_outcome(outcome)[1]
    fit, outcome = rows.fit(), rows.outcome
    curve, left, right, entry = fit.curve(), outcome.left, outcome.right, outcome.entry
    ends = np.unique([0, *left, *entry, *right[right < INF]])
    places = np.unique([*ends, *(ends[1:] + ends[:-1]) / 2, ends[-1] + 1, INF])
    hazards = np.zeros(len(places))
    for part in (curve, *curve.restarts):
        with np.errstate(divide="ignore"):
            later = np.append(part.masses[::-1].cumsum()[::-1][1:], 0)
            hazards[places.searchsorted(part.ends)] += np.log1p(part.masses / later)
    exact = (left == right)[:, None]
    covers = np.where(exact, places == left[:, None], places > left[:, None])
    covers &= places <= right[:, None]
    survives = (places <= left[:, None]) & ~covers
    survives &= (places > entry[:, None]) | (entry == 0)[:, None]
    a, b = (np.where(mask, hazards, 0).sum(axis=1) for mask in (survives, covers))
    b[right == INF] = INF
    odds = np.exp(-b) / -np.expm1(-b)
    assert fit.certificate <= 1e-8
    assert fit.log_likelihood == pytest.approx(outcome.weight @ (np.log(-np.expm1(-b)) - a))
    assert fit.scores() == pytest.approx(np.minimum(b, 1e9) * odds - a, abs=1e-8)
    assert np.all((outcome.weight * odds) @ covers <= outcome.weight @ survives * (1 + 1e-7))
    assert outcome.weight @ fit.scores() == pytest.approx(0, abs=1e-6 * fit.total)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [1, 2, 7, 40, 300])
def test_late_entrants_get_the_maximum(scheme, n):
    for seed in range(3):
        assert_is_the_maximum(late_entrants(seed, n, scheme, spread=seed))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 5),
            st.integers(0, 4),
            st.sampled_from([0, 1, 2, 5, INF]),
            st.floats(0.01, 100),
        ),
        min_size=1,
        max_size=25,
    )
)
def test_tied_entries_and_endpoints_get_the_maximum(rows):
    entry, survived, width, weight = np.array(rows, float).T.copy()
    left = entry + np.where((entry > 0) & (width == 0), survived + 1, survived)
    assert_is_the_maximum(Outcome(left, left + width, weight, entry=entry))


def test_exact_times_with_entry_give_kaplan_meier():
    random = np.random.default_rng(0)
    entry = random.integers(3, 30, 500).astype(float)
    time, seen = entry + random.integers(1, 40, 500), random.random(500) < 0.7
    at = np.arange(3, 72, 0.5)
    wanted = KaplanMeierFitter().fit(time, seen, entry=entry).survival_function_at_times(at)
    curve = fit_npmle(Outcome(time, np.where(seen, time, INF), np.ones(500), entry=entry))
    np.testing.assert_allclose(curve.survival(at), wanted, atol=1e-9, rtol=0)
    assert curve.identified_from == 3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_entry_of_0_and_cutting_rows_in_two_change_nothing(scheme):
    plain = Outcome(*outcomes(1, 200, scheme).T.copy(), np.ones(200))
    wanted, times = fit_npmle(plain), np.linspace(0, 12, 97)
    for same in (replace(plain, entry=np.zeros(200)), cut_in_two(plain, 0)):
        found = fit_npmle(same)
        assert found.log_likelihood == pytest.approx(wanted.log_likelihood, abs=1e-8)
        assert found.survival(times) == pytest.approx(wanted.survival(times), abs=1e-6)
        assert found.identified_until == wanted.identified_until


@pytest.mark.parametrize("design", [late_entrants, windowed])
def test_a_part_of_ranked_rows_fits_as_those_rows_do_alone(design):
    rows = rank_outcome(design(0, 300, "half_exact"))[1]
    part = rows.take(np.arange(0, 300, 2, np.uint32)).take(np.arange(0, 150, 3, np.uint32))
    found, wanted = part.fit().curve(), fit_npmle(rows.outcome.take(np.arange(0, 300, 6)))
    np.testing.assert_array_equal([found.starts, found.ends], [wanted.starts, wanted.ends])
    assert found.masses == pytest.approx(wanted.masses, abs=1e-8)


def test_a_collapsed_curve_keeps_the_hazards_of_later_entrants():
    left, right = np.array([0.0, 3, 4, 4]), np.array([1, 4, INF, INF])
    fitted = fit_npmle(Outcome(left, right, np.ones(4), entry=np.array([0.0, 2, 2, 2])))
    curve = StepCurve.from_state(StepState.model_validate_json(fitted.to_state().model_dump_json()))
    assert curve.survival(1) == 0
    assert curve.survival_given([0.75, 1, 3, 4], [0.5, 2, 2, 2]) == pytest.approx(
        [0.5, 1, 1, 2 / 3]
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [1, 2, 7, 40, 2000])
def test_windows_meet_the_certificate_with_scores_that_sum_to_zero(scheme, n):
    for seed in range(3):
        fit = rank_outcome(windowed(seed, n, scheme, widest=10.0 ** (1 - 2 * seed)))[1].fit()
        assert fit.certificate <= 1e-8
        assert fit.curve().masses.min() > 1e-9
        assert fit.scores().sum() == pytest.approx(0, abs=1e-6 * n)


def test_the_likelihood_and_scores_of_windows_are_the_means_over_each_window():
    rows = rank_outcome(windowed(0, 60, "visits"))[1]
    fit, outcome = rows.fit(), rows.outcome
    curve = fit.curve()

    def survival(time):
        return float(curve.survival(time)) if time < INF else 0.0

    each = list(zip(outcome.left, outcome.right, outcome.origin_width, strict=True))
    kinks = [*curve.starts, *curve.ends[curve.ends < INF]]
    chances = np.array([over_window(survival, *row, kinks) for row in each])
    assert fit.log_likelihood == pytest.approx(np.log(chances).sum(), abs=1e-7)
    products = [over_window(lambda t: xlogy(survival(t), survival(t)), *row, kinks) for row in each]
    assert np.abs(fit.scores() - products / chances).mean() < 0.01


@pytest.mark.parametrize("scheme", ["visits", "half_exact", "current_status"])
@pytest.mark.parametrize(("fineness", "error"), [(2, 1e-2), (6, 1e-5)])
def test_quadrature_points_give_each_rows_likelihood(scheme, fineness, error):
    outcome, law = windowed(0, 30, scheme, widest=8), lognorm(0.7, scale=3)
    outcome = outcome.take((outcome.left < outcome.right) | (outcome.origin_width > 0))
    spread = spread_origins(outcome, fineness)
    chances = law.sf(spread.outcome.left) - law.sf(spread.outcome.right)
    wanted = [
        over_window(law.sf, left, right, width)
        if left < right
        else (law.sf(left - width) - law.sf(left)) / width
        for left, right, width in zip(
            outcome.left, outcome.right, outcome.origin_width, strict=True
        )
    ]
    assert spread.total(chances) == pytest.approx(wanted, rel=error)
    assert np.bincount(spread.row_of, spread.posterior(chances)) == pytest.approx(1)


def test_late_entrants_of_a_real_study_reach_the_reference_maximum():
    case = study("independence")
    rows, wanted = pd.read_csv(case.csv), case.expected["npmle"]
    with pytest.warns(IctreeWarning) as issued:
        curve = turnbull(rows["left"], rows["right"], entry=rows["entry"])
    assert "falls to 0" in str(issued[-1].message)
    assert curve.log_likelihood == pytest.approx(wanted["log_likelihood"], abs=1e-3)
