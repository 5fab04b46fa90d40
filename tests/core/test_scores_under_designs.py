"""The scores and the folds under each study design, against slow twins and by their properties."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ictree_core import InputError, metrics
from ictree_core.curves.base import RowCurves
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import dataset_from_arrays
from ictree_core.evaluation import score_curves
from ictree_core.evaluation.folds import assign_folds, check_folds
from ictree_core.outcome import Outcome
from tests.support.designs import cut_in_two, late_entrants, over_window, windowed
from tests.support.samples import SCHEMES, censor, cohort, outcomes

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


class Weibulls(RowCurves):
    """S(t) = exp(-(t / scale)^2), with a scale for each row."""

    identified_until = time_at = area = None

    def __init__(self, scale):
        self.scale = scale[:, None]

    def survival(self, times):
        return np.exp(-((np.maximum(times, 0) / self.scale) ** 2))


def scored(outcome, scale, horizon=None):
    return score_curves(outcome, Weibulls(scale), -scale, horizon)


def scales(n):
    """Two values, so that the Brier score's two groups are known."""
    return np.where(np.arange(n) % 2, 3.0, 5.0)


@pytest.mark.parametrize("scheme", ["visits", "current_status", "wide"])
def test_the_likelihood_is_conditional_on_entry(scheme):
    rows, scale = late_entrants(0, 60, scheme, spread=0.5), scales(60)
    at_entry, at_left, at_right = (
        np.exp(-((t / scale) ** 2)) for t in (rows.entry, rows.left, rows.right)
    )
    wanted = rows.weight @ np.log(np.maximum((at_left - at_right) / at_entry, 1e-6))
    assert scored(rows, scale).log_likelihood == pytest.approx(wanted)


@pytest.mark.parametrize("scheme", ["visits", "current_status", "wide", "right_censored"])
def test_the_likelihood_is_the_mean_over_an_origins_window(scheme):
    rows, scale = windowed(0, 40, scheme), scales(40)
    rows.origin_width[(rows.left == rows.right) & (rows.origin_width == 0)] = 0.5
    wanted = 0.0
    for left, right, width, own in zip(
        rows.left, rows.right, rows.origin_width, scale, strict=True
    ):

        def survival(t, own=own):
            return np.exp(-((max(t, 0) / own) ** 2))

        exact = survival(left - width) - survival(left)
        wanted += np.log(exact if left == right else over_window(survival, left, right, width))
    assert scored(rows, scale).log_likelihood == pytest.approx(wanted, rel=1e-6)


@every_scheme
@pytest.mark.parametrize("late", [False, True])
def test_cutting_rows_in_two_changes_no_likelihood_and_no_concordance(scheme, late):
    whole = late_entrants(1, 80, scheme, spread=0.5)
    whole = whole if late else replace(whole, entry=None)
    # The smaller scale has some subjects reach the floor.
    cut, scale = cut_in_two(whole, 1), np.where(np.arange(80) % 2, 1.0, 5.0)
    before, after = scored(whole, scale), scored(cut, scale[cut.subject])
    for name in ("log_likelihood", "mean_log_likelihood", "concordance", "horizon", "floored_rows"):
        assert getattr(after, name) == pytest.approx(getattr(before, name))
    scale += 5
    without_ids = scored(replace(cut, subject=None), scale[cut.subject])
    assert without_ids.log_likelihood == pytest.approx(scored(whole, scale).log_likelihood)


@every_scheme
@pytest.mark.parametrize("field", ["entry", "origin_width"])
def test_an_entry_of_0_and_a_window_of_no_width_change_no_score(scheme, field):
    plain = Outcome(*outcomes(2, 60, scheme).T.copy(), np.ones(60))
    wanted, found = (
        scored(plain, scales(60)),
        scored(replace(plain, **{field: np.zeros(60)}), scales(60)),
    )
    # With windows, the Brier score's groups are fitted on a grid, which is another estimator.
    for name in ["concordance", "log_likelihood"] + ["integrated_brier"] * (field == "entry"):
        assert getattr(found, name) == pytest.approx(getattr(wanted, name))


@every_scheme
@pytest.mark.parametrize("design", [late_entrants, windowed])
def test_the_concordance_is_that_of_a_loop_over_pairs(scheme, design):
    rows, risk = design(3, 50, scheme), np.random.default_rng(0).integers(0, 6, 50).astype(float)
    earliest = rows.left - (0 if rows.origin_width is None else rows.origin_width)
    agreeing = []
    for i, j in product(range(50), repeat=2):
        exact = rows.left[j] == rows.right[j]
        first = rows.right[i] < earliest[j] if exact else rows.right[i] <= earliest[j]
        if first and (rows.entry is None or rows.entry[j] < rows.right[i]):
            agreeing.append((np.sign(risk[i] - risk[j]) + 1) / 2)
    found = score_curves(rows, Weibulls(scales(50)), risk).concordance
    assert found == pytest.approx(np.mean(agreeing))


def test_rows_that_were_never_observed_together_have_no_concordance():
    rows = Outcome(np.array([1.0, 4.0]), np.array([2.0, 5.0]), np.ones(2), entry=np.array([0, 3.0]))
    assert scored(rows, scales(2)).concordance is None


def slow_brier(rows, scale, time):
    losses, weights = [], []
    for own in np.unique(scale):
        group = rows.take(scale == own)
        npmle = fit_npmle(group)
        for k, (left, right) in enumerate(zip(group.left, group.right, strict=True)):
            entry = 0.0 if group.entry is None else group.entry[k]
            width = 0.0 if group.origin_width is None else group.origin_width[k]
            if width:
                origins = np.linspace(0, width, 801)[1::2]
                low, high = np.maximum(left - origins, 0), np.maximum(right - origins, 0)
                at_high = npmle.survival(high) * (right < np.inf)
                later = npmle.survival(np.clip(time, low, high)) - at_high
                event_free = later.sum() / (npmle.survival(low) - at_high).sum()
            elif left < time < right:
                at_right = npmle.survival_given(right, left) * (right < np.inf)
                event_free = (npmle.survival_given(time, left) - at_right) / (1 - at_right)
            else:
                event_free = float(time < right)
            if entry <= time:
                p = np.exp((entry / own) ** 2 - (time / own) ** 2)
                losses.append(event_free * (1 - p) ** 2 + (1 - event_free) * p**2)
                weights.append(group.weight[k])
    return np.average(losses, weights=weights)


@pytest.mark.parametrize("scheme", ["visits", "current_status", "wide"])
@pytest.mark.parametrize(("design", "tolerance"), [(late_entrants, 1e-6), (windowed, 0.01)])
def test_the_brier_score_is_that_of_a_loop_over_rows(scheme, design, tolerance):
    rows, scale = design(4, 24, scheme), scales(24)
    found = scored(rows, scale)
    times = np.linspace(rows.first_entry, found.horizon, 54)
    wanted = np.trapezoid([slow_brier(rows, scale, t) for t in times], times) / np.ptp(times)
    assert found.integrated_brier == pytest.approx(wanted, rel=tolerance)


def test_with_delayed_entry_the_brier_score_is_near_that_of_the_true_times():
    random = np.random.default_rng(0)
    scale, entry = random.uniform(2, 6, 4000), random.uniform(0, 3, 4000)
    time = scale * random.weibull(2, 4000)
    scale, entry, time = (array[time > entry] for array in (scale, entry, time))
    left, right = (censor(time - entry, "visits", random) + entry[:, None]).T.copy()
    seen = Outcome(left, right, np.ones(len(time)), entry=entry)
    true = scored(replace(seen, left=time, right=time), scale, 6).integrated_brier
    found = [scored(seen, scale * factor, 6).integrated_brier for factor in (1, 0.75, 1.33)]
    assert found[0] == pytest.approx(true, rel=0.03)
    assert found[0] == min(found)
    with pytest.raises(InputError, match="after the first entry"):
        scored(replace(seen, entry=np.maximum(entry, 0.01)), scale, 0.005)


def test_the_functions_take_entry_times():
    rows, scale = late_entrants(5, 80, "mixed", spread=0.3), scales(80)
    rows = rows.take(rows.entry < rows.last_seen)
    scale, y, weight = scale[: len(rows)], (rows.left, rows.right), rows.weight
    wanted, survival = scored(rows, scale), Weibulls(scale).survival
    times = np.linspace(rows.first_entry, wanted.horizon, 54)
    at_entry = survival(rows.entry[:, None])[:, 0]
    found = (
        metrics.concordance(*y, -scale, weight, rows.entry),
        metrics.log_likelihood(*y, survival, weight, rows.entry),
        metrics.integrated_brier(*y, survival(times), times, weight, rows.entry, at_entry),
    )
    assert found == pytest.approx(
        (wanted.concordance, wanted.log_likelihood, wanted.integrated_brier)
    )
    with pytest.raises(InputError, match="at_entry"):
        metrics.brier_scores(*y, survival(times), times, entry=rows.entry)


def with_design(n=120, seed=0, **members):
    data = dataset_from_arrays(*cohort(seed, n, "ties", missing=0.1))
    return replace(data, intervals=replace(data.intervals, **members))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("field", ["subject", "cluster"])
def test_no_subject_or_cluster_is_in_two_folds(seed, field):
    random = np.random.default_rng(seed)
    groups, weight = random.integers(30, size=120) * 7, random.integers(1, 4, 120).astype(float)
    data = with_design(seed=seed, weight=weight, **{field: groups})
    row_of, fold_of, kept = assign_folds(data, 5)
    assert (row_of.tolist(), kept.tolist()) == (list(range(120)), weight.tolist())
    units = np.unique(np.column_stack([groups, fold_of]), axis=0)
    assert len(units) == len(set(groups))
    assert np.ptp(np.bincount(units[:, 1])) <= 1
    with pytest.raises(InputError, match=f"from 2 to the {len(units)} {field}s"):
        check_folds(data.intervals, 31)


def test_the_folds_of_clusters_depend_on_neither_their_numbers_nor_the_order_of_rows():
    groups, order = np.arange(120) // 4, np.random.default_rng(0).permutation(120)
    first = assign_folds(with_design(cluster=groups), 5).fold_of
    second = assign_folds(with_design(cluster=100 - groups).take(order), 5).fold_of
    assert second.tolist() == first[order].tolist()


def test_a_row_with_a_sampling_weight_is_never_parted():
    weight = np.tile([1.0, 3.0], 60)
    assert len(assign_folds(with_design(weight=weight), 5).row_of) > 120
    whole = assign_folds(with_design(weight=weight, weight_kind="sampling"), 5)
    assert whole.weight.tolist() == weight.tolist()


@pytest.mark.parametrize("scheme", ["ties", "visits"])
def test_folds_are_those_of_a_full_sort_of_the_rows(scheme):
    X, y = cohort(0, 200, scheme, missing=0.2)
    data = dataset_from_arrays(X[["stage", "site"]], y)
    rows = data.intervals
    order = np.lexsort((*data.values, rows.left, rows.right))
    order = np.random.default_rng(0).permutation(order)
    order = order[np.argsort(rows.right[order] == np.inf, kind="stable")]
    assert assign_folds(data, 7).fold_of[order].tolist() == (np.arange(200) % 7).tolist()
