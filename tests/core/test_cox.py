"""The Cox fit is the maximum of the likelihood, and says what it cannot estimate."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from benchmarks.paper.coverage import calibration
from ictree_core import ICCox, IctreeWarning, InputError, turnbull
from ictree_core.cox import solver
from ictree_core.curves.npmle import innermost_intervals
from ictree_core.data import as_intervals, dataset_from_arrays
from ictree_core.simulation import simulate
from tests.support.reference import load_case
from tests.support.samples import SCHEMES, cohort

WITH_COX = ["current_status", "mixed_types", "paper_tree"]
WITH_COX += ["breast_cosmesis", "mastitis", "mice_tumours", "rat_tumours", "tooth24"]


def fit(X, y, weight=None, n_bootstrap=0, **params):
    return ICCox(n_bootstrap=n_bootstrap, **params).fit_dataset(dataset_from_arrays(X, y, weight))


def warning(model, code):
    (message,) = [notice.message for notice in model.warnings_ if notice.code == code]
    return message


@pytest.mark.parametrize("name", WITH_COX)
def test_fit_agrees_with_icenreg(name):
    case = load_case(name)
    model, wanted = fit(*case.arrays()), case.json("cox")
    assert model.details().rows == model.report_.rows == wanted["rows"]
    assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-3)
    assert model.coefficients_ == pytest.approx(wanted["coefficients"], abs=5e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_general_optimiser_finds_the_same_maximum(scheme):
    X, y = cohort(1, 60, scheme)
    X = np.column_stack([X.age / 20 - 3, np.log(X.marker)])
    weight = np.random.default_rng(0).uniform(0.5, 2, 60)
    _, ends, first, last = innermost_intervals(as_intervals(*y.T))

    def loss(point):
        hazard, risk = np.concatenate([[0], point[2:].cumsum(), [np.inf]]), np.exp(X @ point[:2])
        masses = np.exp(-hazard[first] * risk) - np.exp(-hazard[last + 1] * risk)
        return -weight @ np.log(np.maximum(masses, 1e-300))

    start = np.append([0, 0], np.full(len(ends) - 1, 1 / len(ends)))
    limits = [(-5, 5)] * 2 + [(1e-12, None)] * (len(ends) - 1)
    best = minimize(loss, start, method="SLSQP", bounds=limits, tol=1e-11, options={"maxiter": 999})
    model = fit(X, y, weight)
    assert -best.fun - 1e-8 <= model.log_likelihood_ <= -best.fun + 1e-4
    np.testing.assert_allclose(model.coef_, best.x[:2], atol=2e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_predicted_curves_give_the_rows_the_reported_likelihood(scheme):
    X, y = cohort(2, 1500, scheme)
    model = fit(X, y)
    curves, (left, right) = model.predict_curves(X), y.T[:, :, None]
    high = np.where(left == right, curves.survival_before(left), curves.survival(left))
    masses = high - np.where(right < np.inf, curves.survival(right), 0)
    assert np.log(masses).sum() == pytest.approx(model.log_likelihood_, rel=1e-9)
    assert not model.warnings_


def test_many_exact_times_give_nearly_the_partial_likelihoods_estimate():
    X, y = cohort(3, 2000, "right_censored")
    X = pd.get_dummies(X, drop_first=True, dtype=float)
    wanted = CoxPHSurvivalAnalysis().fit(X, Surv.from_arrays(y[:, 1] < np.inf, y[:, 0])).coef_
    np.testing.assert_allclose(fit(X, y).coef_, wanted, rtol=0.01, atol=0.002)


def test_with_no_features_the_curve_is_the_npmle():
    y, times = cohort(0, 200, "mixed")[1], np.linspace(0, 12, 50)
    found = fit(np.empty((200, 0)), y).predict_survival_function(np.empty((1, 0)), times)
    np.testing.assert_allclose(found[0], turnbull(*y.T).survival(times), atol=1e-6)


@pytest.mark.parametrize("scheme", ["visits", "ties", "half_exact"])
def test_weights_are_copies_and_order_does_not_matter_even_for_standard_errors(scheme):
    X, y = cohort(4, 150, scheme)
    random = np.random.default_rng(0)
    counts = random.integers(0, 4, 150)
    copies = random.permutation(np.repeat(np.arange(150), counts))
    weighted, copied = fit(X, y, counts, 8), fit(X.iloc[copies], y[copies], None, 8)
    pd.testing.assert_frame_equal(weighted.terms_, copied.terms_, rtol=1e-4)
    assert weighted.log_likelihood_ == pytest.approx(copied.log_likelihood_)


@pytest.mark.parametrize(("unit", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e9)])
def test_units_and_offsets_change_nothing(unit, shift):
    X, y = cohort(5)
    moved, times = X.assign(age=X.age * unit + shift), np.linspace(0, 9, 10)
    plain, model = fit(X, y, None, 5), fit(moved, y * unit, None, 5)
    np.testing.assert_allclose(model.terms_.p_value, plain.terms_.p_value, rtol=1e-5)
    found = model.predict_survival_function(moved, times * unit)
    np.testing.assert_allclose(found, plain.predict_survival_function(X, times), atol=1e-7)


def test_one_outlier_that_the_fit_explains_leaves_the_estimates_alone():
    X, y = cohort(6)
    row = np.argmax(y[:, 0] == 0)
    without = fit(X.drop(row), np.delete(y, row, axis=0))
    X.loc[row, "age"] = 9999999
    model = fit(X, y)
    assert model.coefficients_ == pytest.approx(without.coefficients_, abs=1e-4)
    assert [notice.code for notice in model.warnings_] == ["value_looks_like_code"]
    X.loc[row, "age"] = 1e300
    with pytest.raises(InputError, match=r"column 'age'.*1e\+300"):
        ICCox().check(dataset_from_arrays(X, y))


def test_standard_errors_match_the_real_spread_and_intervals_cover():
    ratio, covered = calibration(200, (0.3, 0.7), trials=25)
    assert ratio == pytest.approx(1, abs=0.2)
    assert 0.88 <= covered <= 0.99


def test_the_bootstrap_is_seeded_and_reports_progress():
    data, seen = dataset_from_arrays(*cohort(0)), []
    first = ICCox(n_bootstrap=10).fit_dataset(data, seen.append).terms_
    assert seen[:10] == pytest.approx(np.arange(1, 11) / 10)
    assert first.equals(ICCox(n_bootstrap=10).fit_dataset(data).terms_)
    other = ICCox(n_bootstrap=10, random_state=1).fit_dataset(data).terms_
    assert (first.standard_error != other.standard_error).all()
    assert first.coefficient.equals(other.coefficient)


def test_ratios_limits_and_p_values_follow_from_coefficients_and_errors():
    terms = fit(*cohort(0), n_bootstrap=10).terms_
    beta, error = terms.coefficient, terms.standard_error
    np.testing.assert_allclose(terms.hazard_ratio, np.exp(beta))
    np.testing.assert_allclose(np.log([terms.lower, terms.upper]), norm.interval(0.95, beta, error))
    np.testing.assert_allclose(terms.p_value, 2 * norm.sf(abs(beta / error)))


def test_collinear_and_constant_terms_are_left_out_by_name():
    X, y = cohort(0)
    more = X.assign(months=12 * X.age + 1, at_b=1.0 * (X.site == "B"), same=7.1)
    with pytest.warns(IctreeWarning, match="redundant"):
        model = ICCox(n_bootstrap=3).fit(more, y)
    assert warning(model, "collinear").endswith(
        "'months' (determined by 'age'), 'at_b' (determined by 'site=B'), 'same' (constant)"
    )
    assert model.coefficients_ == pytest.approx(fit(X, y).coefficients_, abs=1e-7)
    assert model.terms_.loc["months"].drop("status").isna().all()


def test_a_feature_that_is_another_in_rounded_units_is_kept_with_a_warning():
    X, y = cohort(0, 3000)
    model = fit(X.assign(days=(365.25 * X.age).round(-1)), y)
    assert "variance of 'age', 'days', so" in warning(model, "nearly_collinear")
    assert set(model.terms_.status) == {"estimated"}
    rare_first = X.assign(arm=np.where(X.index == 0, "a", np.where(X.index % 2, "b", "c")))
    assert "nearly_collinear" not in [notice.code for notice in fit(rare_first, y).warnings_]


@pytest.mark.parametrize("side", ["no events", "all events first"])
def test_a_separated_level_is_named_and_the_rest_is_still_estimated(side):
    sample = simulate(300, "linear", "exponential", seed=0)
    X, y = sample.X, sample.y
    apart = (y[:, 1] == np.inf if side == "no events" else y[:, 0] == 0) & (X.x6 == 1)
    model = fit(X.assign(arm=np.where(apart, "new", "control")), y, None, 3)
    assert "coefficient of 'arm=new'," in warning(model, "separation")
    assert model.terms_.status.tolist() == ["estimated"] * 6 + ["unbounded"]
    assert model.terms_.standard_error.isna().tolist() == [False] * 6 + [True]
    np.testing.assert_allclose(model.coef_[:6], fit(X[~apart], y[~apart]).coef_, atol=1e-4)


def test_a_feature_that_gives_the_outcome_away_is_named_first():
    sample = simulate(300, seed=0)
    X = sample.X.assign(leak=sample.event_times)
    model = fit(X, sample.y)
    assert "coefficient of 'leak'" in warning(model, "separation")
    assert model.score(X, sample.y) == 1


def test_an_effect_that_the_baseline_can_absorb_is_not_passed_off_as_estimated():
    # Each arm is inspected at one time of its own.
    y = [[0, 1], [1, np.inf], [0, 2], [2, np.inf]]
    model = fit([[0], [0], [1], [1]], y, [10, 30, 30, 10], 3)
    assert model.terms_.status.tolist() == ["unbounded"]


@pytest.mark.parametrize("curve", ["npmle", "smooth"])
@pytest.mark.parametrize("rows", [1, 30])
def test_with_every_row_censored_there_is_one_curve_and_a_warning(rows, curve):
    X = cohort(0, rows)[0]
    y = np.column_stack([np.arange(rows) + 1, np.full(rows, np.inf)])
    model = fit(X, y, n_bootstrap=None, curve=curve)
    assert "no term can be estimated" in warning(model, "no_information")
    assert model.coefficients_ == {}
    assert np.ptp(model.predict_survival_function(X, [5])) == 0
    assert curve == "smooth" or np.isinf(model.predict_median(X)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_tiny_samples_converge_to_sound_curves(scheme):
    for seed, rows in enumerate([2, 3, 5, 8, 12, 20, 40]):
        data = dataset_from_arrays(*cohort(seed, rows, scheme))
        for curve in ("npmle", "smooth"):
            model = ICCox(curve, n_bootstrap=2).fit_dataset(data)
            survival = model.curves(data.values).survival(np.linspace(0, 20, 40))
            assert "not_converged" not in [notice.code for notice in model.warnings_]
            assert (np.diff(survival, prepend=1, append=0) <= 0).all()


def test_a_climb_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(solver, "MAX_ROUNDS", 1)
    assert "stopped short" in warning(fit(*cohort(0)), "not_converged")


def test_rows_with_a_missing_feature_are_left_out_and_counted():
    X, y = cohort(7, 300, missing=0.05)
    complete = X.notna().all(axis=1)
    model = fit(X, y)
    assert model.coefficients_ == pytest.approx(fit(X[complete], y[complete]).coefficients_)
    assert f"left out {sum(~complete)} of 300 rows" in warning(model, "incomplete_rows")
    assert f"'age' in {X.age.isna().sum()}" in warning(model, "incomplete_rows")
    assert (model.report_.rows, model.report_.rows_left_out[0].count) == (
        sum(complete),
        sum(~complete),
    )


def test_data_that_no_cox_model_can_take_is_refused_before_fitting():
    X, y = cohort(0, 1200)
    with pytest.raises(InputError, match="column 'dose': missing in 1200 of 1200"):
        ICCox().check(dataset_from_arrays(X.assign(dose=np.nan), y))
    clinics = [f"c{k % 600}" for k in range(1200)]
    with pytest.raises(InputError, match="column 'clinic': a Cox model takes at most 500 terms"):
        ICCox().check(dataset_from_arrays(X.assign(clinic=clinics), y))
    for params in ({"n_bootstrap": 1}, {"n_bootstrap": -1}, {"curve": "x"}, {"random_state": -1}):
        with pytest.raises(InputError, match=f"params.{next(iter(params))}"):
            ICCox(**params).fit(X, y)
