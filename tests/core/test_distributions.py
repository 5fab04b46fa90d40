"""The three standard distributions agree with SciPy's, far into both tails."""

import numpy as np
import pytest
from scipy import stats

from ictree_core import distributions as d

LAWS = {d.NORMAL: stats.norm, d.LOGISTIC: stats.logistic, d.EXTREME: stats.gumbel_l}
POINTS = [-200.0, -45.0, -31.0, -8.0, -1.0, -0.2, 0.0, 0.7, 3.0, 12.0, 29.9, 31.0, 200.0]
STEP = 1e-6
pytestmark = pytest.mark.parametrize("family", LAWS)


def slope(function, z):
    return (np.array(function(z + STEP)) - np.array(function(z - STEP))) / (2 * STEP)


def test_survival_and_density_and_their_derivatives(family):
    for z in POINTS:
        assert d.log_survival(family, z) == pytest.approx(LAWS[family].logsf(z), rel=1e-12)
        assert d.density_terms(family, z)[0] == pytest.approx(LAWS[family].logpdf(z), rel=1e-12)
        for terms in (d.hazard_terms, d.density_terms):
            wanted = slope(lambda at, terms=terms: terms(family, at), z)[:2]
            np.testing.assert_allclose(terms(family, z)[1:], wanted, rtol=1e-5, atol=1e-7)


def test_an_intervals_log_probability_and_derivatives(family):
    law = LAWS[family]
    pairs = [(z, z + width) for z in POINTS for width in (0.05, 2.0, np.inf)]
    for low, high in [*pairs, *((-np.inf, z) for z in POINTS)]:
        larger, smaller = law.logcdf([high, low]) if high < 0 else law.logsf([low, high])
        found = d.interval_terms(family, low, high)
        assert found[0] == pytest.approx(larger + np.log(-np.expm1(smaller - larger)), rel=1e-10)
        by_low = slope(lambda at, high=high: d.interval_terms(family, at, high), low)
        by_high = slope(lambda at, low=low: d.interval_terms(family, low, at), high)
        wanted = [by_low[0], by_high[0], by_low[1], by_low[2], by_high[2]]
        np.testing.assert_allclose(found[1:], wanted, rtol=1e-4, atol=1e-5)
    assert d.interval_terms(family, -np.inf, np.inf) == (0, 0, 0, 0, 0, 0)
    for low, high in [(-1e6, -9e5), (9e5, 1e6), (-1e6, 1e6)]:
        assert np.isfinite(d.interval_terms(family, low, high)).all()


def test_the_inverse_undoes_the_cumulative_hazard(family):
    z = np.array([[-np.inf, -30.0, -1.0], [0.5, 100.0, np.inf]])
    np.testing.assert_allclose(d.inverse_hazard(family, d.hazards(family, z)[0]), z, rtol=1e-10)
