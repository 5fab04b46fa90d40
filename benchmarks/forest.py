"""ICForest against ICcforest, 100 trees each: `python -m benchmarks.forest`."""

import numpy as np
import pandas as pd

from benchmarks.r import has_r, run_r
from benchmarks.timing import duration, print_table, seconds
from ictree_core import ICForest
from ictree_core.simulation import simulate

TIMES = np.linspace(0.1, 8, 50)
SCRIPT = """
library(survival)
set.seed(1)
rows$right[is.infinite(rows$right)] <- 9999999  # as its manual asks
outcome <- Surv(left, right, type = "interval2") ~ .
fit <- timed(function() ICcforest::ICcforest(outcome, rows, mtry = 3, trace = FALSE))
curves <- timed(function() predict(fit$value, new, type = "prob"))
read <- function(curve) 1 - icenReg::getFitEsts(curve, q = grid$time)
result <- list(fit$seconds, curves$seconds, unname(t(sapply(curves$value, read))))
"""


def main() -> None:
    old, new = simulate(2_000, seed=1), simulate(200, seed=2)
    forest = ICForest().fit(old.X, old.y)
    theirs: list[float | None] = [None, None]
    if has_r("ICcforest"):
        *theirs, curves = run_r(
            SCRIPT, rows=old.frame, new=new.X, grid=pd.DataFrame({"time": TIMES})
        )
        # The forests differ by design, so the check is that ours is no further from the truth.
        ours, truth = forest.predict_survival_function(new.X, TIMES), new.survival(TIMES)
        assert np.mean((ours - truth) ** 2) <= np.mean((np.array(curves) - truth) ** 2)
    tasks = [
        ("fit 2,000 rows", lambda: ICForest().fit(old.X, old.y), theirs[0]),
        (
            "the same on one thread, with no out-of-bag scores",
            lambda: ICForest(n_jobs=1, oob_score=False).fit(old.X, old.y),
            theirs[0],
        ),
        ("predict 200 rows", lambda: forest.predict_survival_function(new.X, TIMES), theirs[1]),
    ]
    timed = [(name, seconds(task, 2), peer) for name, task, peer in tasks]
    print_table(
        ["task", "ICForest", "ICcforest", "ratio"],
        (
            [name, duration(t), duration(peer), f"{peer / t:.0f}x" if peer else "-"]
            for name, t, peer in timed
        ),
    )


if __name__ == "__main__":
    main()
