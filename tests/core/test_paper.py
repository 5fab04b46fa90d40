"""Small, seeded versions of the paper's studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.paper import bias, imputation, prediction, recovery, tooth
from benchmarks.paper.__main__ import main
from benchmarks.paper.methods import OUTCOMES, versions
from ictree_core.simulation import simulate
from tests.support.reference import load_case


def test_the_root_feature_is_chosen_without_bias():
    counts = sum(bias.root_counts(*cell, 200, seed) for seed, cell in enumerate(bias.CELLS))
    assert counts.sum() == 2400
    assert stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize("distribution", recovery.PAPER)
@pytest.mark.parametrize(("column", "share"), [(0, 0.0), (1, 0.2)])
def test_the_true_tree_is_found_about_as_often_as_in_the_paper(distribution, column, share):
    (rate,) = recovery.recovery_rates(distribution, share, 400, ["interval"])
    paper = recovery.PAPER[distribution][column][OUTCOMES.index("interval")]
    assert rate == pytest.approx(paper, abs=8)


def test_imputing_leaves_right_censored_rows_as_they_are():
    sample = simulate(seed=0)
    found = {name: data.intervals for name, data in versions(sample).items()}
    seen = sample.y[:, 1] < np.inf
    for name, share in (("left", 0), ("midpoint", 0.5), ("right", 1)):
        imputed = np.column_stack([found[name].left, found[name].right])
        np.testing.assert_allclose(imputed[seen].T, [sample.y[seen] @ [1 - share, share]] * 2)
        np.testing.assert_array_equal(imputed[~seen], sample.y[~seen])


@pytest.mark.parametrize(("setting", "winner"), [("tree", "tree"), ("linear", "Cox")])
def test_the_model_that_suits_the_setting_predicts_best(setting, winner):
    trials = [prediction.trial_errors(setting, "weibull_increasing", trial) for trial in range(4)]
    errors = dict(zip(prediction.METHODS, np.mean(trials, axis=0)[1, 1], strict=False))
    assert min(errors, key=errors.get) == f"{winner}, oracle"
    assert errors[f"{winner}, interval"] == min(errors["tree, interval"], errors["Cox, interval"])


def test_only_imputation_splits_falsely_on_a_feature_that_sets_the_visits():
    rates = dict(zip(OUTCOMES, imputation.uneven_rates(3.0, 300, related=False), strict=True))
    assert rates["interval"] < 10 < 25 < rates["right"]


def test_the_tooth_datas_cox_fits_are_the_papers():
    fits = tooth.table_3(pd.read_csv(load_case("tooth24").csv), n_bootstrap=0)
    assert tooth.largest_gap(fits) <= 0.03


def test_one_command_prints_every_table(capsys):
    main(["--trials", "2"])
    printed = capsys.readouterr().out
    assert printed.count("\n|---|") == 6
    assert "give its data with --tooth" in printed
