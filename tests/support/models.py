"""One small model of every kind and curve."""

from functools import cache

from ictree_core.data import dataset_from_arrays
from ictree_core.training import make_estimator
from tests.support.samples import cohort

MODELS = {
    "tree": ("tree", {"max_surrogates": 1}),
    "smooth tree": ("tree", {"curve": "smooth"}),
    "forest": ("forest", {"n_estimators": 8}),
    "boost": ("boost", {"max_depth": 2, "distribution": "normal", "cure": True}),
    "auto": ("auto", {"kinds": ["tree", "aft"]}),
    "cox": ("cox", {"n_bootstrap": 3}),
    "smooth cox": ("cox", {"n_bootstrap": 0, "curve": "smooth"}),
    "aft": ("aft", {"distribution": "auto"}),
}
X, y = cohort(0, 300, "mixed", missing=0.03)


def unfitted(name):
    return make_estimator(*MODELS[name])


@cache
def fitted(name):
    return unfitted(name).fit_dataset(dataset_from_arrays(X, y))
