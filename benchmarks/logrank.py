"""The level of the log-rank test in small and lopsided groups: `python -m benchmarks.logrank`."""

import numpy as np
from scipy.stats import chi2

from benchmarks.accuracy.designs import exact, one_visit, visits
from benchmarks.timing import print_table
from ictree_core.curves.npmle import rank_outcome
from ictree_core.groups.grouping import Groups
from ictree_core.groups.logrank import MAX_SKEWNESS, skewness
from ictree_core.outcome import Outcome

ROWS, SAMPLES, GROUPINGS = 250, 30, 400
SIZES = (1, 3, 10, 30, 125)
DATA = {
    "visits": (visits, 6.0),
    "exact times": (exact, 6.0),
    "current status": (one_visit, 6.0),
    "visits, few events": (visits, 0.5),
}


def levels(name: str) -> list[str]:
    """The statistic is worked out here from the scores, so that one NPMLE serves many groupings."""
    (scheme, end), random, found = DATA[name], np.random.default_rng(0), []
    for _ in range(SAMPLES):
        outcome = Outcome(*scheme(3 * random.weibull(1.5, ROWS), end, random), np.ones(ROWS))
        scores = rank_outcome(outcome)[1].fit().scores()
        totals = random.permuted(np.tile(scores, (GROUPINGS, 1)), axis=1).cumsum(axis=1)
        for size in SIZES:
            variance = size * (1 - size / ROWS) * scores.var(ddof=1)
            p = chi2.sf(totals[:, size - 1] ** 2 / variance, 1)
            groups = Groups(outcome, (np.arange(ROWS) < size).astype(np.int64), ["", ""], [], [])
            found.append([np.mean(p < 0.05), np.mean(p < 0.001), skewness(groups).max()])
    means = np.reshape(found, (SAMPLES, len(SIZES), 3)).mean(axis=0)
    return [
        f"{five:.1%} / {rare:.1%}{' *' * int(skew > MAX_SKEWNESS)}" for five, rare, skew in means
    ]


if __name__ == "__main__":
    header = ["data", *(f"a group of {size}" for size in SIZES)]
    print_table(header, ([name, *levels(name)] for name in DATA))
