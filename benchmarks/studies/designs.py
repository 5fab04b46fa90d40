"""Simulated studies in which the design depends on `arm`, as it often does in a cohort.

The event time is Weibull, and the hazard of arm 1 is `exp(effect)` times that of arm 0. The other
features, `marker` and `site`, never matter.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ictree_core.arrays import Floats, Ints
from ictree_core.data import dataset_from_arrays
from ictree_core.outcome import WeightKind

SHAPE, SCALE = 1.5, 4.0
VISITS = 8
"""After a subject's first, on average 0.75 apart."""
Random = np.random.Generator


class Rows(NamedTuple):
    """The arguments of an estimator's `fit`."""

    X: pd.DataFrame
    y: pd.DataFrame
    sample_weight: Floats | None = None
    weight_kind: WeightKind | None = None

    def fit(self, model: Any, columns: list[str] | None = None) -> Any:
        X = self.X if columns is None else self.X[columns]
        return model.fit_dataset(dataset_from_arrays(X, *self[1:]))


Study = dict[str, Rows]
"""The same sample, first as its design asks, and then in ways that ignore the design."""
Design = Callable[[Random, float], Study]


def cumulative_hazard(times: Any, arm: Any, effect: float) -> Floats:
    return np.asarray((times / SCALE) ** SHAPE * np.exp(effect * arm))


def _time_at(hazard: Floats, arm: Any, effect: float) -> Floats:
    return np.asarray(SCALE * (hazard * np.exp(-effect * arm)) ** (1 / SHAPE))


def _features(random: Random, n: int, share: float = 0.5, sites: int = 4) -> pd.DataFrame:
    site = pd.Categorical.from_codes(random.integers(sites, size=n), map(str, range(sites)))
    arm = (random.random(n) < share).astype(float)
    return pd.DataFrame({"arm": arm, "marker": random.normal(size=n), "site": site})


def _visits(random: Random, start: Floats, count: int = VISITS) -> Floats:
    gaps = random.uniform(0.5, 1.0, (len(start), count))
    return np.column_stack([start, start[:, None] + gaps.cumsum(axis=1)])


def _seen(times: Floats, visits: Floats) -> pd.DataFrame:
    """The last visit before each time, and the first after it."""
    rows, passed = np.arange(len(times)), (visits < times[:, None]).sum(axis=1)
    ends = np.column_stack([visits, np.full(len(times), np.inf)])
    return pd.DataFrame({"left": ends[rows, passed - 1], "right": ends[rows, passed]})


def late_entry(random: Random, effect: float, n: int = 300, share: float = 0.5) -> Study:
    """Arm 0 enters between 0 and 1, and arm 1 between 0 and 3, if still without the event."""
    X = _features(random, n, share)
    arm = X["arm"].to_numpy()
    entry = random.random(n) * (1 + 2 * arm)
    times = _time_at(
        cumulative_hazard(entry, arm, effect) + random.exponential(size=n), arm, effect
    )
    y = _seen(times, _visits(random, entry))
    return {"with `entry`": Rows(X, y.assign(entry=entry)), "entry ignored": Rows(X, y)}


def changing_features(
    random: Random, effect: float, n: int = 300, switch: float = 0.15, pace: float = 1.0
) -> Study:
    """At each visit, a subject joins arm 1 for good with the chance `switch`. In arm 1, visits are
    `pace` times as far apart. `marker` is measured afresh each time."""
    arm = np.maximum.accumulate(random.random((n, VISITS)) < switch, axis=1)
    gaps = random.uniform(0.5, 1.0, arm.shape) * np.where(arm, pace, 1.0)
    visits = np.column_stack([np.zeros(n), gaps.cumsum(axis=1)])
    starts, stops = visits[:, :-1], visits[:, 1:]
    hazards = cumulative_hazard(stops, arm, effect) - cumulative_hazard(starts, arm, effect)
    happened = hazards.cumsum(axis=1) > random.exponential(size=(n, 1))
    subject, period = np.nonzero(happened.cumsum(axis=1) <= 1)
    event, start, stop = (table[subject, period] for table in (happened, starts, stops))
    X = _features(random, n).iloc[subject].reset_index(drop=True)
    X = X.assign(arm=arm[subject, period].astype(float), marker=random.normal(size=len(X)))
    y = pd.DataFrame({"left": np.where(event, start, stop), "right": np.where(event, stop, np.inf)})
    last = np.append(subject[1:] != subject[:-1], True)
    return {
        "as periods": Rows(X, y.assign(entry=start, id=subject)),
        "the last values, from time 0": Rows(X[last], y[last]),
    }


def clusters(
    random: Random,
    effect: float,
    sizes: Ints | tuple[int, ...] = (4,) * 100,
    share: float = 0.5,
    sites: int = 4,
    visits: int = VISITS,
) -> Study:
    """A cluster shares its arm and site. Its times have a normal copula with correlation 0.6."""
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    n, X = len(cluster), _features(random, len(sizes), share, sites).iloc[cluster]
    X = X.reset_index(drop=True).assign(marker=random.normal(size=n))
    normal = 0.6**0.5 * random.normal(size=len(sizes))[cluster] + 0.4**0.5 * random.normal(size=n)
    times = _time_at(-np.log(ndtr(normal)), X["arm"].to_numpy(), effect)
    y = _seen(times, _visits(random, np.zeros(n), visits))
    return {"with `cluster`": Rows(X, y.assign(cluster=cluster)), "clusters ignored": Rows(X, y)}


def sampling(
    random: Random,
    effect: float,
    n: int = 400,
    spread: float = 0.0,
    share: float = 0.5,
    sites: int = 4,
    visits: int = VISITS,
) -> Study:
    """In arm 1, events before time 2 are three times as likely to be sampled. Weights are near
    1,000, and are multiplied by a lognormal factor whose log has the deviation `spread`."""
    X = _features(random, 5 * n, share, sites)
    times = _time_at(random.exponential(size=len(X)), X["arm"].to_numpy(), effect)
    chance = np.where((X["arm"] == 1) & (times < 2), 1.0, 1 / 3)
    kept = np.flatnonzero(random.random(len(X)) < chance)[:n]
    weight = 400 / chance[kept] * random.lognormal(0, spread, n)
    X, y = X.iloc[kept], _seen(times[kept], _visits(random, np.zeros(n), visits))
    return {
        "as sampling weights": Rows(X, y, weight, "sampling"),
        "as counts": Rows(X, y, weight, "count"),
        "weights ignored": Rows(X, y),
    }


def origin_window(random: Random, effect: float, n: int = 300, share: float = 0.5) -> Study:
    """The origin is uniform in a window up to 1 wide in arm 0, and from 4 to 8 wide in arm 1."""
    X = _features(random, n, share)
    arm = X["arm"].to_numpy()
    width = np.where(arm, random.uniform(4, 8, n), random.random(n))
    times = width * random.random(n) + _time_at(random.exponential(size=n), arm, effect)
    y = _seen(times, _visits(random, np.zeros(n), 2 * VISITS))
    from_middle = y.sub(width / 2, axis=0).clip(lower=0)
    return {
        "with `origin_end`": Rows(X, y.assign(origin=0.0, origin_end=width)),
        "the window's middle": Rows(X, from_middle.assign(right=from_middle["right"].clip(0.01))),
    }


DESIGNS: dict[str, Design] = {
    "late entry": late_entry,
    "changing features": changing_features,
    "clusters": clusters,
    "sampling weights": sampling,
    "origin window": origin_window,
}
_UNEVEN = np.ceil(np.random.default_rng(0).lognormal(1.2, 1.2, 50)).astype(np.int64)
HARD_CASES: dict[str, Design] = {
    "late entry, 60 rows": partial(late_entry, n=60),
    "late entry, a tenth in arm 1": partial(late_entry, share=0.1),
    "periods, 50 subjects": partial(changing_features, n=50),
    "periods, a third as long in arm 1": partial(changing_features, pace=1 / 3),
    "periods, three times as long in arm 1": partial(changing_features, switch=0.05, pace=3.0),
    "periods, six times as long in arm 1": partial(changing_features, switch=0.05, pace=6.0),
    "10 clusters of 30": partial(clusters, sizes=(30,) * 10),
    "30 clusters of 10": partial(clusters, sizes=(10,) * 30),
    f"50 clusters of 1 to {_UNEVEN.max()}": partial(clusters, sizes=_UNEVEN),
    "one cluster of 200, and 100 of 2": partial(clusters, sizes=(200, *(2,) * 100)),
    "clusters, 30 sites": partial(clusters, sites=30),
    "clusters, a tenth in arm 1, few events": partial(clusters, share=0.1, visits=2),
    "uneven weights": partial(sampling, spread=1.5),
    "weights, 30 sites": partial(sampling, sites=30),
    "weights, 30 sites, few events": partial(sampling, sites=30, visits=1),
    "weights, 5% in arm 1, few events": partial(sampling, share=0.05, visits=2),
    "origin window, 60 rows": partial(origin_window, n=60),
    "origin window, a tenth in arm 1": partial(origin_window, share=0.1),
}
