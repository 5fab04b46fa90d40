"""Each score against a brute-force version, and against its peers where they must agree."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import WeibullFitter
from sksurv import metrics as peer
from sksurv.util import Surv

from benchmarks.paper import scores as study
from ictree_core import InputError, turnbull
from ictree_core.metrics import brier_scores, concordance, integrated_brier, log_likelihood
from tests.support.samples import SCHEMES, censor, outcomes

INF = np.inf
TIMES = np.linspace(0.3, 4.1, 9)


def weibull(scale, shape=1.5):
    return lambda times: np.exp(-((times / np.reshape(scale, (-1, 1))) ** shape))


def subjects(seed, n, scheme):
    """Outcomes, and the scale of each row's true curve."""
    random = np.random.default_rng(seed)
    scale = random.lognormal(1, 0.5, n)
    return *censor(scale * random.weibull(1.5, n), scheme, random).T, scale


def as_peer(left, right):
    return Surv.from_arrays(right < INF, left)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 6), st.sampled_from([0, 1, 3, INF]), st.integers(0, 4), st.floats(0.1, 9)
        ),
        min_size=1,
        max_size=25,
    )
)
def test_concordance_counts_the_pairs_whose_order_is_certain(rows):
    left, width, risk, weight = np.array(rows).T
    right = left + width
    in_order = known = 0.0
    for i in range(len(rows)):
        for j in range(len(rows)):
            if right[i] < left[j] or right[i] == left[j] < right[j]:
                known += weight[i] * weight[j]
                in_order += weight[i] * weight[j] * (np.sign(risk[i] - risk[j]) + 1) / 2
    wanted = in_order / known if known else np.nan
    assert concordance(left, right, risk, weight) == pytest.approx(wanted, nan_ok=True)


def test_concordance_is_scikit_survivals_on_right_censored_rows_with_ties():
    left, right, scale = subjects(0, 400, "right_censored")
    left, right, risk = np.ceil(left), np.ceil(right), -scale.round()
    wanted = peer.concordance_index_censored(right < INF, left, risk)[0]
    assert concordance(left, right, risk) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_brier_scores_match_a_row_by_row_version(scheme):
    left, right, scale = subjects(1, 120, scheme)
    # The shapes differ, so that curves cross and the groups change with time.
    predicted = weibull(scale, np.linspace(0.7, 3, 120)[:, None])(TIMES)
    wanted = np.zeros(len(TIMES))
    for k, time in enumerate(TIMES):
        for rows in np.split(np.argsort(predicted[:, k]), 3):
            curve = turnbull(left[rows], right[rows])
            for row in rows:
                alive = float(time < right[row])
                if left[row] < time < right[row]:
                    high, now, low = curve.survival([left[row], time, right[row]])
                    low *= right[row] < INF
                    alive = (now - low) / (high - low)
                claimed = predicted[row, k]
                wanted[k] += (alive * (1 - claimed) ** 2 + (1 - alive) * claimed**2) / 120
    np.testing.assert_allclose(brier_scores(left, right, predicted, TIMES), wanted, atol=1e-9)


def test_brier_score_is_scikit_survivals_when_nothing_is_censored():
    scale = np.random.default_rng(0).lognormal(1, 0.5, 300)
    times = scale * np.random.default_rng(1).weibull(1.5, 300)
    y, predicted = as_peer(times, times), weibull(scale)(TIMES)
    wanted = peer.integrated_brier_score(y, y, predicted, TIMES)
    assert integrated_brier(times, times, predicted, TIMES) == pytest.approx(wanted, abs=1e-12)


def test_brier_score_is_scikit_survivals_within_each_leaf_of_right_censored_rows():
    left, right, scale = subjects(2, 400, "right_censored")
    high = scale > np.median(scale)
    predicted = weibull(np.where(high, 4.0, 2.0))(TIMES)
    wanted = [
        peer.brier_score(y, y, predicted[leaf], TIMES)[1]
        for leaf in (high, ~high)
        for y in [as_peer(left[leaf], right[leaf])]
    ]
    found = brier_scores(left, right, predicted, TIMES)
    np.testing.assert_allclose(found, np.mean(wanted, axis=0), atol=1e-12)


def test_brier_score_nears_scikit_survivals_on_many_right_censored_rows():
    left, right, scale = subjects(3, 5000, "right_censored")
    y, predicted = as_peer(left, right), weibull(scale)(TIMES)
    wanted = peer.integrated_brier_score(y, y, predicted, TIMES)
    assert integrated_brier(left, right, predicted, TIMES) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("scheme", study.SCHEMES)
def test_brier_score_ranks_the_true_model_above_wrong_and_overconfident_ones(scheme):
    scores = np.mean([study.trial_scores(scheme, trial) for trial in range(6)], axis=0)
    ours, oracle = (scores[:, study.SCORES.index(name)] for name in ("ictree", "true times"))
    assert (ours[1:] > ours[0]).all()
    np.testing.assert_allclose(ours, oracle, rtol=0.12)


def test_a_model_that_filled_in_its_own_unknowns_would_flatter_itself():
    scores = study.trial_scores("current status", 0)
    own = scores[:, study.SCORES.index("model's own curve")]
    assert own[1 + list(study.WRONG).index("overconfident")] < own[0]


def test_log_likelihood_is_lifelines_on_intervals():
    left, right = outcomes(0, 300, "visits").T
    fitted = WeibullFitter().fit_interval_censoring(np.maximum(left, 1e-12), right)
    survival = weibull(np.full(300, fitted.lambda_), fitted.rho_)
    assert log_likelihood(left, right, survival) == pytest.approx(fitted.log_likelihood_, abs=1e-6)


@pytest.mark.parametrize("scheme", ["visits", "current_status", "ties"])
def test_log_likelihood_of_an_npmle_on_its_own_rows_is_its_maximum(scheme):
    left, right = np.append(outcomes(0, 200, scheme), [[0, 0]], axis=0).T
    curve = turnbull(left, right)
    assert log_likelihood(left, right, curve.survival) == pytest.approx(curve.log_likelihood)


def test_an_interval_with_no_mass_counts_as_one_in_a_million():
    curve = turnbull([0, 4], [1, 5])
    assert log_likelihood([0, 2], [1, 3], curve.survival) == pytest.approx(np.log(0.5 * 1e-6))


@pytest.mark.parametrize("scheme", ["right_censored", "half_exact"])
def test_exact_times_are_scored_by_curves_made_straight_across_their_cells(scheme):
    left, right, scale = subjects(4, 200, scheme)
    seen = np.where(right < INF, right, left)
    edges = np.append(0, np.sort(seen)[9::10])
    cell_of = {time: np.searchsorted(edges, time) for time in left[left == right]}
    wanted = 0.0
    for start, end, own in zip(left, right, scale, strict=True):

        def straightened(time, curve=weibull(own)):  # noqa: B008
            if np.searchsorted(edges, time) in cell_of.values():
                return np.interp(time, edges, curve(edges)[0])
            return curve(time).item()

        if start == end:
            start, end = edges[cell_of[start] - 1], edges[cell_of[start]]
        wanted += np.log(max(straightened(start) - straightened(end), 1e-6))
    assert log_likelihood(left, right, weibull(scale)) == pytest.approx(wanted)


def test_log_likelihood_of_exact_times_prefers_the_truth_and_is_fair_to_step_curves():
    left, right = outcomes(0, 4000, "right_censored").T
    rows = np.ones(4000)
    true = log_likelihood(left, right, weibull(3 * rows))
    for wrong in (weibull(3.3 * rows), weibull(3 * rows, 1.7), weibull(3 * rows, 1.3)):
        assert log_likelihood(left, right, wrong) < true
    # A step curve from other rows has no jump at any of these times, and yet scores as it should.
    step = turnbull(*outcomes(1, 4000, "right_censored").T)
    assert -30 < log_likelihood(left, right, step.survival) - true < 0


def all_three(left, right, scale, weights=None, unit=1.0):
    survival = weibull(scale * unit)
    return [
        concordance(left * unit, right * unit, -scale, weights),
        integrated_brier(left * unit, right * unit, survival(TIMES * unit), TIMES * unit, weights),
        log_likelihood(left * unit, right * unit, survival, weights),
    ]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_weights_are_copies_and_neither_order_nor_unit_matters(scheme):
    left, right, scale = subjects(5, 150, scheme)
    random = np.random.default_rng(0)
    counts = random.integers(0, 4, 150)
    copies = random.permutation(np.repeat(np.arange(150), counts))
    wanted = all_three(left, right, scale, counts)
    for unit in (1.0, 1e9, 1e-9):
        found = all_three(left[copies], right[copies], scale[copies], unit=unit)
        np.testing.assert_allclose(found, wanted, rtol=1e-6)


def test_pandas_columns_and_missing_bounds_are_understood():
    rows = pd.DataFrame({"left": [None, 2, 4], "right": [1, 3, None], "risk": [3, 1, 2]})
    assert concordance(rows.left, rows.right, rows.risk) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: concordance([0, 2], [1, 3], [1]), "each of 2 rows"),
        (lambda: concordance([0, 2], [1, 3], [1, np.nan]), "not missing"),
        (lambda: concordance([0, 2], [1, 3], ["a", "b"]), "risk must be numbers"),
        (lambda: concordance([5, 2], [1, 3], [1, 2]), "row 1"),
        (lambda: concordance([np.nan, 2], [np.nan, 3], [1, 2]), "neither bound"),
        (lambda: brier_scores([0, 2], [1, 3], [[1], [1]], [1, 2]), "rows by times"),
        (lambda: brier_scores([0, 2], [1, 3], [[1], [80]], [1]), "between 0 and 1"),
        (lambda: brier_scores([0, 2], [1, 3], [[1], [1]], [-1]), "none negative"),
        (lambda: integrated_brier([0], [1], [[1, 1]], [2, 1]), "rising order"),
        (lambda: log_likelihood([0], [1], np.ones((1, 2))), "must be a function"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
