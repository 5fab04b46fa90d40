"""ICCox against icenReg's ic_sp: `python -m benchmarks.cox`.

Both sides start from a data frame in memory, on one thread, and find the same maximum of the
same likelihood. A "fit" has no standard errors on either side: `n_bootstrap=0` here, and
`bs_samples=0`, which is ic_sp's default. A row with replicates gives both sides that many.
ICCox draws random weights and starts each replicate from the fit; ic_sp resamples rows.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.r import has_r, run_r
from benchmarks.timing import duration, print_table, seconds
from ictree_core import ICCox
from ictree_core.simulation import Sample, simulate

CASES = [(200, 0), (2_000, 0), (20_000, 0), (2_000, 20)]
SCRIPT = """
suppressMessages(library(icenReg))
fit <- timed(function() ic_sp(
  cbind(left, right) ~ x1 + x2 + x3 + x4 + x5 + x6, data = rows, bs_samples = {replicates}
))
result <- list(
  seconds = fit$seconds, coefficients = unname(coef(fit$value)), log_likelihood = fit$value$llk
)
"""


def peer_seconds(sample: Sample, model: ICCox, replicates: int) -> float | None:
    """ic_sp's time, once its answer is seen to be ours."""
    if not has_r("icenReg"):
        return None
    peer = run_r(SCRIPT.format(replicates=replicates), rows=sample.frame)
    np.testing.assert_allclose(model.coef_, peer["coefficients"], atol=5e-3)
    if model.log_likelihood_ < peer["log_likelihood"] - 1e-3:
        raise AssertionError("ic_sp found a higher likelihood")
    return float(peer["seconds"])


def compare() -> Iterator[list[str]]:
    for rows, replicates in CASES:
        sample = simulate(rows, "tree", "weibull_increasing", 0.2, seed=1)
        fit = partial(ICCox(n_bootstrap=replicates).fit, sample.X, sample.y)
        theirs = peer_seconds(sample, fit(), replicates)
        ours = seconds(fit)
        work = f"fit and {replicates} replicates" if replicates else "fit"
        ratio = f"{theirs / ours:.1f}" if theirs else "-"
        yield [f"{rows:,}", work, duration(ours), duration(theirs), ratio]


def defaults() -> Iterator[list[str]]:
    for rows in (200, 2_000, 20_000):
        sample = simulate(rows, "tree", "weibull_increasing", 0.2, seed=1)
        model = ICCox()
        taken = seconds(partial(model.fit, sample.X, sample.y))
        yield [f"{rows:,}", str(model.details().n_bootstrap), duration(taken)]


def main() -> None:
    print_table(["rows", "work", "ICCox", "ic_sp", "times as fast"], compare())
    print_table(["rows", "replicates by default", "ICCox() with its standard errors"], defaults())


if __name__ == "__main__":
    main()
