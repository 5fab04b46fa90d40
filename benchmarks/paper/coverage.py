"""Whether the Cox model's bootstrap standard errors match the real spread of its estimates."""

import numpy as np

from benchmarks.timing import print_table
from ictree_core import ICCox
from ictree_core.simulation import simulate

TRIALS = 100
REPLICATES = 50
TRUE_COEFFICIENTS = np.array([-1.0, -1.0, 0.0, 0.0, 0.0, 0.0])
"""Of the linear setting with exponential times."""
DESIGNS = {
    "200 rows, close visits": (200, (0.3, 0.7)),
    "200 rows, two far visits": (200, (0.5, 5.5)),
    "50 rows, close visits": (50, (0.3, 0.7)),
}


def calibration(rows: int, gap: tuple[float, float], trials: int) -> tuple[float, float]:
    """Over all six terms: the standard errors as a share of the estimates' real spread, and
    the share of 95% intervals that hold the true hazard ratio."""
    rng = np.random.default_rng([5, rows])
    fits = []
    for trial in range(trials):
        sample = simulate(rows, "linear", "exponential", 0.2, rng, gap)
        model = ICCox(n_bootstrap=REPLICATES, random_state=trial).fit(sample.X, sample.y)
        fits.append(model.terms_[["coefficient", "standard_error", "lower", "upper"]].to_numpy().T)
    coefficients, errors, lower, upper = np.stack(fits, axis=1)
    true_ratios = np.exp(TRUE_COEFFICIENTS)
    covered = (lower <= true_ratios) & (true_ratios <= upper)
    return (errors.mean(axis=0) / coefficients.std(axis=0, ddof=1)).mean(), covered.mean()


def report(trials: int = TRIALS) -> None:
    print(f"\n## Cox standard errors: {trials} trials of {REPLICATES} replicates")
    results = ((name, *calibration(*design, trials)) for name, design in DESIGNS.items())
    print_table(
        ["design", "standard error / real spread", "95% intervals that cover"],
        ([name, f"{ratio:.2f}", f"{covered:.1%}"] for name, ratio, covered in results),
    )
