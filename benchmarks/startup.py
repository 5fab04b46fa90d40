"""A whole `ictree fit` of the example, beside a whole Rscript: `python -m benchmarks.startup`."""

import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.r import has_r
from benchmarks.timing import duration, print_table, seconds

EXAMPLE = Path(__file__).parents[1] / "examples" / "relapse.csv"
TURNS = 7
R_SCRIPT = """
library(survival)
rows <- read.csv(commandArgs(TRUE), stringsAsFactors = TRUE)
rows$right[is.na(rows$right)] <- Inf
rows$left[is.na(rows$left)] <- 0
outcome <- Surv(left, right, type = "interval2") ~ age + arm + stage + site + marker
print(partykit::width(LTRCtrees::ICtree(outcome, rows)))
"""
"""It prints only the number of leaves: R takes far longer to print the tree than to fit it."""


def main() -> None:
    commands = {"`ictree fit`": [str(Path(sys.executable).with_name("ictree")), "fit"]}
    if has_r("LTRCtrees"):
        commands["Rscript with LTRCtrees"] = ["Rscript", "-e", R_SCRIPT]
    runs = [
        partial(subprocess.run, [*command, EXAMPLE], check=True, capture_output=True)
        for command in commands.values()
    ]
    # In turns, so that a change in the machine's pace meets both alike. The first fills the caches.
    turns = [[seconds(run, 0) for run in runs] for _ in range(1 + TURNS)][1:]
    times = [statistics.median(own) for own in zip(*turns, strict=True)]
    ratios = [f"{time / times[1]:.2f}x" if len(times) > 1 else "-" for time in times]
    rows = zip(commands, map(duration, times), ratios, strict=True)
    print_table(["process", "from start to exit", "over R's"], rows)


if __name__ == "__main__":
    main()
