"""The generators draw from the laws that they claim, and the error measure integrates."""

import numpy as np
import pytest
from scipy import stats

from ictree_core import InputError
from ictree_core.simulation import DESIGNS, integrated_l2, observe, simulate

ALL_DESIGNS = [(setting, law) for setting, laws in DESIGNS.items() for law in laws]


def stated_survival(setting, distribution, X, t):
    """The paper's formulas, with scipy's distributions."""
    if setting == "tree":
        leaf = np.select([(X.x1 <= 2) & (X.x2 == 1), X.x1 <= 2, X.x3 <= 1], [0, 1, 2], 3)
        return {
            "exponential": np.exp(-np.array([0.1, 0.23, 0.4, 0.9]) * t),
            "weibull_decreasing": stats.weibull_min.sf(t, 0.9, scale=[7, 3, 2.5, 1]),
            "weibull_increasing": stats.weibull_min.sf(t, 3, scale=[2, 4.3, 6.2, 10]),
            "lognormal": stats.lognorm.sf(t, [0.3, 0.2, 0.3, 0.5], 0, np.exp([2, 1.7, 1.3, 0.5])),
            "bathtub": np.exp(-np.array([0.01, 0.15, 0.2, 0.9]) * t**2 / 2) / (1 + 5 * t) ** 0.2,
        }[distribution][leaf]
    both = (X.x1 + X.x2).to_numpy()
    factor = np.exp(-both if setting == "linear" else -np.cos(both * np.pi) - np.sqrt(both))
    return {
        "exponential": np.exp(-factor * t),
        "weibull_increasing": stats.weibull_min.sf(t, 2, scale=10 * factor),
        "weibull_decreasing": stats.weibull_min.sf(t, 0.5, scale=5 * factor),
    }[distribution]


@pytest.mark.parametrize(("setting", "distribution"), ALL_DESIGNS)
def test_event_times_follow_the_papers_survival_functions(setting, distribution):
    sample = simulate(1500, setting, distribution, seed=1)
    for time in (0.0, 0.4, 3.0, 9.0):
        wanted = stated_survival(setting, distribution, sample.X, time)
        np.testing.assert_allclose(sample.survival(time)[:, 0], wanted, atol=1e-12)
    at_own_event = sample.survival(sample.event_times).diagonal()
    assert stats.kstest(at_own_event, "uniform").pvalue > 0.005


@pytest.mark.parametrize(("setting", "distribution"), ALL_DESIGNS)
@pytest.mark.parametrize("share", [0.0, 0.2, 0.4])
def test_intervals_hold_the_events_and_the_asked_share_is_censored(setting, distribution, share):
    sample = simulate(20_000, setting, distribution, share, seed=2)
    left, right = sample.y.T
    assert ((left < sample.event_times) & (sample.event_times <= right)).all()
    assert np.abs((right - left)[right < np.inf] - 0.5).max() <= 0.2 + 1e-9
    assert np.isinf(right).mean() == pytest.approx(share, abs=0.04 if share else 0)
    assert sample.follow_up == sample.y[np.isfinite(sample.y)].max()


def test_features_take_the_papers_values():
    tree, linear = simulate(500, seed=0).X, simulate(500, "linear", seed=0).X
    assert tree.nunique().tolist() == [5, 2, 500, 5, 2, 500]
    assert tree.min().round(1).tolist() == [1, 1, 0, 1, 1, 0]
    assert tree.max().round(1).tolist() == [5, 2, 2, 5, 2, 2]
    assert linear.nunique().tolist() == [500, 2, 2, 500, 500, 2]
    assert linear.max().round(1).tolist() == [1] * 6


def test_a_seed_fixes_the_subjects_whatever_the_censoring():
    assert simulate(seed=5).frame.equals(simulate(seed=5).frame)
    assert not simulate(seed=5).frame.equals(simulate(seed=6).frame)
    light, heavy = (simulate(right_censoring=share, seed=5) for share in (0.1, 0.5))
    np.testing.assert_array_equal(light.event_times, heavy.event_times)


@pytest.mark.parametrize(("time", "visits"), [(0.1, 3), (2.1, 4), (9.0, None), (150.0, 300)])
def test_visits_match_a_schedule_that_is_written_out_in_full(time, visits):
    gaps = np.random.default_rng(0).uniform(0.3, 0.7, (4000, visits or 40))
    schedule = np.column_stack([np.zeros(4000), gaps.cumsum(axis=1), np.full(4000, np.inf)])
    after, rows = (schedule < time).sum(axis=1), np.arange(4000)
    left, right = observe(np.full(4000, time), visits, seed=1)
    assert stats.ks_2samp(left, schedule[rows, after - 1]).pvalue > 0.005
    assert stats.ks_2samp(right, schedule[rows, after]).pvalue > 0.005


def test_a_very_late_event_is_found_without_drawing_every_visit():
    left, right = observe([1e12], seed=0)
    assert left[0] < 1e12 <= right[0] < left[0] + 0.71


def test_fixed_gaps_give_one_grid_for_everyone():
    left, right = observe([0, 0.2, 0.5, 0.51, 1.0, 1.2, np.inf], 2, (0.5, 0.5))
    assert left.tolist() == [0, 0, 0, 0.5, 0.5, 1, 1]
    assert right.tolist() == [0.5, 0.5, 0.5, 1, 1, np.inf, np.inf]


@pytest.mark.parametrize("rows", [2, 6000])
def test_integrated_l2_matches_the_closed_form(rows):
    rates = np.linspace(0.5, 3, rows)
    area = np.mean(
        sum(sign * -np.expm1(-8 * k) / k for sign, k in [(1, 2 * rates), (-2, rates + 1), (1, 2)])
    )
    found = integrated_l2(
        lambda t: np.exp(-np.outer(rates, t)), lambda t: np.tile(np.exp(-t), (rows, 1)), 8
    )
    assert found == pytest.approx(area / 8, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: simulate(0), "number of rows"),
        (lambda: simulate(setting="cubic"), "tree, linear, nonlinear"),
        (lambda: simulate(setting="linear", distribution="bathtub"), "in the linear setting"),
        (lambda: simulate(right_censoring=20), "right_censoring"),
        (lambda: simulate(right_censoring=np.nan), "right_censoring"),
        (lambda: simulate(seed=-1), "seed"),
        (lambda: simulate(gap=(0.7, 0.3)), "gap"),
        (lambda: observe([1, np.nan]), "event_times"),
        (lambda: observe([np.inf]), "give a number of visits"),
        (lambda: observe([1], visits=0), "visits"),
        (lambda: integrated_l2(np.exp, np.exp, np.inf), "until"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
