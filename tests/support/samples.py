"""Seeded random data of every kind of censoring."""

import numpy as np
import pandas as pd

SCHEMES = ["visits", "ties", "current_status", "half_exact", "wide", "right_censored", "mixed"]


def censor(times, scheme, random):
    """(left, right) for these event times."""
    n = len(times)
    if scheme == "mixed":
        options = [censor(times, other, random) for other in SCHEMES[:-1]]
        return np.stack(options)[random.integers(len(options), size=n), np.arange(n)]
    end = random.uniform(0, 3 * times.mean(), n)
    if scheme == "current_status":
        return np.column_stack(
            [np.where(times <= end, 0, end), np.where(times <= end, end, np.inf)]
        )
    if scheme == "ties":
        left, right, end = np.floor(times), np.floor(times) + random.integers(1, 3, n), np.ceil(end)
        left = np.where(random.random(n) < 0.2, right, left)
    else:
        width = {"visits": 0.5, "half_exact": 1.0, "wide": 6.0, "right_censored": 0.0}[scheme]
        width = width * (random.random(n) < 0.5 if scheme == "half_exact" else 1)
        left = np.maximum(times - width * random.random(n), 0)
        right = times + width * random.random(n)
    return np.column_stack([np.where(times > end, end, left), np.where(times > end, np.inf, right)])


def outcomes(seed, n, scheme):
    random = np.random.default_rng(seed)
    return censor(3 * random.weibull(1.5, n), scheme, random)


def cohort(seed, n=200, scheme="visits", missing=0.0):
    """Features of every type, and outcomes that depend on them."""
    random = np.random.default_rng(seed)
    stage, site = random.integers(4, size=n), random.integers(6, size=n)
    X = pd.DataFrame(
        {
            "age": random.integers(30, 90, n).astype(float),
            "marker": random.lognormal(0, 1.5, n),
            "stage": pd.Categorical.from_codes(stage, ["I", "II", "III", "IV"], ordered=True),
            "site": np.array(list("ABCDEF"), dtype=object)[site],
        }
    )
    speed = 0.02 * (X.age - 60) + 0.7 * (X.marker > 1) + 0.3 * stage + 0.8 * np.isin(site, [1, 4])
    y = censor(6 * random.weibull(2, n) * np.exp(-speed.to_numpy()), scheme, random)
    return X.mask(random.random(X.shape) < missing), y
