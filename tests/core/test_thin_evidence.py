"""Curves that are read where almost nobody survives, or fitted to a single inspection."""

import numpy as np
import pytest

from ictree_core import ICAFT, ICAuto, ICBoost, ICCox, IctreeWarning
from ictree_core.curves.conditional import ConditionalCurves


def cohort(rows):
    rng = np.random.default_rng(3)
    x = rng.uniform(-2, 2, (rows, 1))
    return x, 10 * np.exp(-0.7 * x[:, 0]) * rng.weibull(3, rows)


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        (ICAFT(), 1e-4),
        (ICBoost(n_estimators=30, max_depth=0, distribution="extreme", cure=False), 1e-4),
        (ICCox(curve="smooth"), 1e-4),
        (ICCox(curve="npmle", n_bootstrap=0), 1e-2),
    ],
    ids=["aft", "boost", "smooth cox", "step cox"],
)
def test_restricted_mean_after_a_time_that_few_survive(model, tolerance):
    x, time = cohort(300)
    model.fit(x, np.column_stack([np.floor(time), np.floor(time) + 1]))
    curves = model.predict_curves(np.linspace(0, 1.9, 8)[:, None])
    assert 0 < curves.survival([12.0]).min() < 1e-16
    later = ConditionalCurves(curves, np.full(8, 12.0))
    edges = np.linspace(12, 20, 16001)
    wanted = 8 * later.survival((edges[1:] + edges[:-1]) / 2).mean(axis=1)
    found = later.area(np.array([5.0, 20.0]))
    assert (found[:, 0] == 5).all()
    np.testing.assert_allclose(found[:, 1] - 12, wanted, rtol=tolerance)


@pytest.mark.parametrize("model", [ICBoost(), ICAuto(kinds=["boost"]), ICAuto(kinds=["tree"])])
def test_one_inspection_time_is_warned_of_once(model):
    x, time = cohort(60)
    y = np.where((time < 10)[:, None], [0, 10], [10, np.inf])
    with pytest.warns(IctreeWarning, match="inspected at time 10"):
        model.fit(x, y)
    assert [notice.code for notice in model.warnings_] == ["one_inspection_time"]
    y[::2] *= 1.1
    assert model.fit(x, y).warnings_ == []
