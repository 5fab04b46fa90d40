"""The accelerated failure time model: its likelihood, its curves and awkward data."""

import pickle
from dataclasses import replace

import numpy as np
import orjson
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats
from scipy.integrate import quad

from benchmarks import inference as studies
from ictree_core import ICAFT, InputError, ModelFileError
from ictree_core.aft.state import LAWS
from ictree_core.data import dataset_from_arrays
from ictree_core.model_file import dumps, loads
from tests.support.designs import late_entrants, over_window, windowed
from tests.support.reference import study
from tests.support.samples import SCHEMES, cohort
from tests.support.tables import read

SCIPY = {"lognormal": stats.lognorm, "loglogistic": stats.fisk}
each_distribution = pytest.mark.parametrize("distribution", LAWS)


def law(distribution, location, scale):
    shape = scale if distribution == "lognormal" else 1 / scale
    return SCIPY.get(distribution, stats.weibull_min)(shape, scale=np.exp(location))


def fit(X, y, weight=None, **params):
    return ICAFT(**params).fit_dataset(dataset_from_arrays(X, y, weight))


def read_study(name):
    return read(study(name).csv.read_bytes(), **study(name).request)


def with_a_feature(outcome):
    values = np.random.default_rng(0).normal(size=(1, len(outcome))) + np.sqrt(outcome.left)
    return replace(studies.dataset(values, outcome.left, outcome.right), intervals=outcome)


def codes(model):
    return [notice.code for notice in model.warnings_]


def slopes(function, at, step=1e-4):
    moves = np.eye(len(at)) * step
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in moves])


@pytest.mark.parametrize(
    "name",
    ["independence", "heart_grafts", "eyes", "influenza_a", "h1n1", "hiv_bangkok", "hiv_badalona"],
)
def test_real_studies_agree_with_r(name):
    data = read_study(name)
    for distribution, wanted in study(name).expected["aft"].items():
        model = ICAFT(distribution).fit_dataset(data)
        assert model.coefficients_ == pytest.approx(wanted["coefficients"], abs=2e-3)
        assert model.scale_ == pytest.approx(wanted["scale"], abs=2e-3)
        if "log_likelihood" in wanted:
            assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-3)
        # The next test has the robust errors that involve a scale.
        if "standard_errors" in wanted and (name != "eyes" or distribution == "exponential"):
            found = model.terms_.standard_error.to_dict()
            assert found == pytest.approx(wanted["standard_errors"], rel=0.02)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
def test_robust_errors_are_the_sandwichs_from_which_survregs_differ_by_one_sign(distribution):
    """survreg 3.5.3 negates the scale's score in rows that have two finite ends."""
    data = read_study("eyes")
    model, rows = ICAFT(distribution).fit_dataset(data), data.intervals
    means = data.values.mean(axis=1)

    def each_row(theta):
        times = law(
            distribution, theta[0] + theta[1:-1] @ (data.values.T - means).T, np.exp(theta[-1])
        )
        return np.log(times.sf(rows.left) - times.sf(rows.right))

    best = np.array([model.intercept_ + model.coef_ @ means, *model.coef_, np.log(model.scale_)])
    scores = slopes(each_row, best)
    bread = np.linalg.inv(slopes(lambda theta: slopes(each_row, theta).sum(axis=1), best))
    bread[0] -= means @ bread[1:-1]

    def sandwich():
        return [np.linalg.norm(np.bincount(rows.cluster, row)) for row in (bread @ scores)[:-1]]

    np.testing.assert_allclose(model.terms_.standard_error, sandwich(), rtol=0.01)
    scores[-1, (rows.left > 0) & (rows.right < np.inf)] *= -1
    in_r = study("eyes").expected["aft"][distribution]["standard_errors"]
    np.testing.assert_allclose(sandwich(), list(in_r.values()), rtol=1e-3)


@each_distribution
@pytest.mark.parametrize("scheme", ["half_exact", "current_status"])
def test_with_entry_the_fit_is_the_maximum_and_its_errors_are_the_curvatures(distribution, scheme):
    data = with_a_feature(late_entrants(0, 200, scheme, 0.5))
    model, rows = ICAFT(distribution).fit_dataset(data), data.intervals

    def total(theta):
        times = law(distribution, theta[0] + theta[1] * data.values[0], np.exp(theta[2:].sum()))
        chances = times.sf(rows.left) - times.sf(rows.right)
        chances = np.where(rows.left == rows.right, times.pdf(rows.last_seen), chances)
        return rows.weight @ np.log(chances / times.sf(rows.entry))

    best = np.array([model.intercept_, *model.coef_, np.log(model.scale_)])
    best = best[:2] if distribution == "exponential" else best
    assert model.log_likelihood_ == pytest.approx(total(best), abs=1e-8)
    np.testing.assert_allclose(slopes(total, best), 0, atol=1e-3)
    variances = np.linalg.inv(-slopes(lambda theta: slopes(total, theta), best)).diagonal()
    np.testing.assert_allclose(model.terms_.standard_error, np.sqrt(variances[:2]), rtol=1e-4)


@pytest.mark.parametrize("scheme", ["half_exact", "wide"])
def test_with_windows_the_likelihood_is_the_mean_over_each(scheme):
    data = with_a_feature(windowed(0, 40, scheme))
    model, rows = ICAFT().fit_dataset(data), data.intervals
    total = 0.0
    for i, mu in enumerate(model.intercept_ + model.coef_ @ data.values):

        def survival(time, mu=mu):
            return np.exp(-((max(time, 0) / np.exp(mu)) ** (1 / model.scale_)))

        left, right, width = rows.left[i], rows.right[i], rows.origin_width[i]
        if left < right:
            total += np.log(over_window(survival, left, right, width))
        elif width:
            total += np.log((survival(left - width) - survival(left)) / width)
        else:
            total += law("weibull", mu, model.scale_).logpdf(left)
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-4)
    no_width = replace(data, intervals=replace(rows, origin_width=np.zeros(40)))
    plain = replace(data, intervals=replace(rows, origin_width=None))
    pd.testing.assert_frame_equal(*(ICAFT().fit_dataset(d).terms_ for d in (no_width, plain)))


@each_distribution
@pytest.mark.parametrize("first_entry", [0.0, 0.8])
@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("scale", [0.1, 2.5])
def test_every_reading_is_scipys(distribution, first_entry, scale):
    model = ICAFT(distribution).fit_dataset(studies.plain(np.random.default_rng(0), 80))
    model.state_.identified_from = first_entry
    model.state_.scale = scale = 1.0 if distribution == "exponential" else scale
    values, times = np.array([[0.0, 1.0], [-1.0, 0.0]]), np.array([0.5, 0.9, 1.1, 30.0])
    curves, shares = model.curves(values), np.array([0.99, 0.5, 0.01])
    for row, mu in enumerate(model.intercept_ + model.coef_ @ values):
        own = law(distribution, mu, scale)

        def survival(at, own=own):
            return own.sf(np.maximum(at, first_entry)) / own.sf(first_entry)

        np.testing.assert_allclose(curves.survival(times)[row], survival(times), atol=1e-12)
        hazard = own.pdf(times[:3]) / own.sf(times[:3]) * (times[:3] > first_entry)
        np.testing.assert_allclose(curves.hazard(times[:3])[row], hazard, rtol=1e-8)
        np.testing.assert_allclose(survival(curves.time_at(shares)[row]), shares)
        areas = [quad(survival, 0, end, points=[first_entry, 0.4, 1.5])[0] for end in times[2:]]
        np.testing.assert_allclose(curves.area(times)[row, 2:], areas, rtol=1e-6)
    ends = np.array([0.0, np.inf])
    assert curves.survival(ends).tolist() == [[1, 0]] * 2
    assert (curves.hazard(ends) >= 0).all()
    assert curves.time_at(np.array([1.0, 0.0])).tolist() == [[0, np.inf]] * 2
    assert curves.area(np.array([0.0, 0.3 * first_entry])).tolist() == [[0, 0.3 * first_entry]] * 2
    assert (curves.identified_from == first_entry).all()


def test_for_an_exponential_the_band_and_the_medians_limits_are_the_intercepts():
    model = fit(np.empty((3000, 0)), cohort(0, 3000)[1], distribution="exponential")
    curves, times, term = model.curves(np.empty((0, 1))), np.arange(4.0), model.terms_.iloc[0]
    means = np.array([[term.lower], [term.upper]])
    np.testing.assert_allclose(np.vstack(curves.band(times, 0.95)), np.exp(-times / means), 1e-3)
    np.testing.assert_allclose(curves.median_interval(0.95), np.log(2) * means, rtol=1e-3)
    with pytest.raises(InputError, match="confidence must be"):
        curves.band(times, 95)
    with pytest.raises(InputError, match="standard_errors is false"):
        fit(*cohort(0), standard_errors=False).curves(np.zeros((4, 1))).band(times, 0.95)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
def test_auto_finds_the_distribution_that_made_the_data(distribution):
    times = law(distribution, 1.0, 0.5).rvs(4000, np.random.default_rng(0))
    model = fit(np.empty((4000, 0)), np.column_stack([times, times * 1.1]), distribution="auto")
    assert model.distribution_ == distribution
    assert model.details().aic[distribution] == pytest.approx(4 - 2 * model.log_likelihood_)
    assert str(model).splitlines()[-1].startswith(f"AIC: {distribution} ")


@pytest.mark.parametrize(("unit", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e9)])
def test_units_offsets_and_copies_change_nothing(unit, shift):
    X, y = cohort(5, 200, "half_exact")
    moved, times = X.assign(age=X.age * unit + shift), np.linspace(0, 9, 10)
    plain = fit(X, y, np.full(200, 2))
    model = fit(pd.concat([moved, moved]), np.vstack([y, y]) * unit)
    np.testing.assert_allclose(model.terms_.p_value[1:], plain.terms_.p_value[1:], rtol=1e-4)
    found = model.predict_curves(moved).band(times * unit, 0.9)
    np.testing.assert_allclose(found, plain.predict_curves(X).band(times, 0.9), atol=1e-6)


def test_a_very_narrow_interval_counts_as_its_density_times_its_width():
    X, y = cohort(0, 200, "right_censored")
    exact, seen = fit(X, y), y[:, 1] < np.inf
    for width in (1e-4, 1e-9):
        model = fit(X, y * [1, 1 + width])
        wanted = exact.log_likelihood_ + np.log(y[seen, 0] * width).sum()
        assert model.log_likelihood_ == pytest.approx(wanted, abs=0.02)
        np.testing.assert_allclose(model.terms_.standard_error, exact.terms_.standard_error, 1e-3)


def test_separated_and_redundant_terms_are_named_and_the_rest_is_still_estimated():
    X, y = cohort(0)
    apart = (y[:, 1] == np.inf) & (X.age < 60)
    rows = X.assign(months=12 * X.age, arm=np.where(apart, "new", "control"))
    model, wanted = fit(rows, y), fit(X[~apart], y[~apart])
    assert codes(model) == ["collinear", "separation"]
    assert model.terms_.status.tolist() == ["estimated"] * 11 + ["redundant", "unbounded"]
    np.testing.assert_allclose(model.terms_.iloc[:11, :2], wanted.terms_.iloc[:, :2], atol=1e-4)
    times = np.array([3.0])
    lower, upper = model.predict_curves(rows).band(times, 0.95)
    assert (upper - lower)[apart].min() > 0.99
    theirs = wanted.predict_curves(X[~apart]).band(times, 0.95)
    np.testing.assert_allclose([lower[~apart], upper[~apart]], theirs, atol=0.02)


def test_one_time_of_inspection_cannot_fix_a_scale():
    X, y = [[0], [0], [1], [1]], [[0, 2], [2, np.inf]] * 2
    model = fit(X, y, [10, 30, 30, 10])
    assert "unbounded_scale" in codes(model)
    assert model.terms_.p_value.isna().all()
    np.testing.assert_allclose(model.predict_survival_function(X, [2])[1:3, 0], [0.75, 0.25], 1e-5)
    chosen = fit(X, y, [10, 30, 30, 10], distribution="auto")
    assert (chosen.distribution_, codes(chosen)) == ("exponential", [])


def test_events_at_time_zero_are_left_censored_with_a_warning():
    X, y = cohort(0, 100, "ties")
    y[:3] = 0
    model = fit(X, y)
    assert "taken as events by time 1," in model.warnings_[-1].message
    y[y[:, 1] == 0, 1] = 1
    assert model.coefficients_ == pytest.approx(fit(X, y).coefficients_)


@pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
def test_incomplete_rows_are_left_out_unless_they_are_most():
    X, y = cohort(7, 300, missing=0.05)
    complete = X.notna().all(axis=1)
    assert fit(X, y).coefficients_ == pytest.approx(fit(X[complete], y[complete]).coefficients_)
    X, y = cohort(7, 300, missing=0.3)
    model = fit(X.assign(dose=np.nan), y)
    assert "missing_as_average" in codes(model)
    assert model.report_.rows == 300
    numbers = pd.get_dummies(X, drop_first=True, dtype=float)
    for name in ("stage", "site"):
        numbers.loc[X[name].isna(), numbers.columns.str.startswith(name)] = np.nan
    filled = numbers.fillna(numbers.mean())
    wanted = fit(filled, y).predict_median(filled)
    np.testing.assert_allclose(model.predict_median(X.assign(dose=np.nan)), wanted, rtol=1e-5)
    with pytest.raises(InputError, match="column 'dose': missing in 300 of 300"):
        fit(X.assign(dose=np.nan), y, incomplete="drop")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_tiny_samples_of_any_design_give_sound_curves(scheme):
    times = np.append(0, np.geomspace(1e-3, 50, 12))
    for seed, n in enumerate([1, 2, 3, 6, 15]):
        designs = late_entrants(seed, n, scheme), windowed(seed, n, scheme)
        for data in (dataset_from_arrays(*cohort(seed, n, scheme)), *map(with_a_feature, designs)):
            model = loads(dumps(ICAFT("auto").fit_dataset(data)))
            curves = model.curves(data.values * [[1]] if n > 1 else data.values * 1e300)
            survival = curves.survival(times)
            assert (np.diff(survival, prepend=1, append=0) <= 0).all()
            assert not np.isnan([curves.area(times), curves.hazard(times)]).any()
            if model.state_.uncertainty:
                lower, upper = curves.band(times, 0.95)
                assert ((lower <= survival) & (survival <= upper)).all()
                early, late = curves.median_interval(0.95)
                assert ((early <= curves.median()) & (curves.median() <= late)).all()


def test_more_terms_than_rows_is_a_warning():
    X = np.random.default_rng(0).normal(size=(60, 100))
    model = fit(X, cohort(0, 60)[1], distribution="auto")
    assert {"collinear", "separation"} <= set(codes(model))
    assert np.isfinite(model.predict_survival_function(X + 1)).all()


def test_a_saved_model_has_the_same_bands_and_an_unsound_one_is_refused():
    X, y = cohort(1, 200, "mixed")
    model, times = fit(X, y, distribution="lognormal"), np.arange(5.0)
    for copy in (loads(dumps(model)), pickle.loads(pickle.dumps(model))):
        bands = (one.predict_curves(X).band(times, 0.9) for one in (copy, model))
        np.testing.assert_array_equal(*bands)
        assert str(copy) == str(model)
    content = orjson.loads(dumps(model))
    content["model"]["uncertainty"]["covariance"][3].pop()
    with pytest.raises(ModelFileError, match="covariance does not match"):
        loads(orjson.dumps(content))


def test_the_picture_shows_time_ratios_without_the_intercept():
    figure = fit(*cohort(0)).plot()
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "Weibull AFT model: 200 rows" in words
    assert "Time ratio" in words
    assert "above 1 means later events" in words
    assert "Intercept" not in words
