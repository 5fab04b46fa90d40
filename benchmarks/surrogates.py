"""What surrogate splits gain: `python -m benchmarks.surrogates`.

In the paper's tree design, x4, x5 and x6 become noisy copies of x1, x2 and x3. Then a quarter
of all feature values go missing at random, in the training rows and in the new ones.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.timing import print_table
from ictree_core import ICTree
from ictree_core.data import dataset_from_arrays, encode_arrays
from ictree_core.simulation import integrated_l2, simulate

ROWS, TRIALS, MISSING = 500, 200, 0.25


def degraded(X: pd.DataFrame, correlation: float, random: np.random.Generator) -> pd.DataFrame:
    signal = X.iloc[:, :3].to_numpy()
    noise = random.normal(size=signal.shape) * signal.std(axis=0)
    copies = correlation * signal + np.sqrt(1 - correlation**2) * noise
    whole = pd.DataFrame(np.hstack([signal, copies]), columns=X.columns)
    return whole.mask(random.random(whole.shape) < MISSING)


def errors(correlation: float, seed: int) -> Iterator[float]:
    random = np.random.default_rng(seed)
    old, new = simulate(ROWS, seed=random), simulate(ROWS, seed=random)
    data = dataset_from_arrays(degraded(old.X, correlation, random), old.y)
    values = encode_arrays(degraded(new.X, correlation, random), data.features).values
    for most in (0, 3):
        curves = ICTree(max_surrogates=most).fit_dataset(data).curves(values)
        yield 1000 * integrated_l2(curves.survival, new.survival, old.follow_up, 50)


def row(correlation: float) -> list[object]:
    trials = map(partial(errors, correlation), range(TRIALS))
    without, using = np.mean([list(trial) for trial in trials], axis=0)
    return [correlation, f"{without:.1f}", f"{using:.1f}", f"{using / without:.2f}"]


def main() -> None:
    print_table(["correlation", "none", "max_surrogates=3", "ratio"], map(row, (0, 0.5, 0.7, 0.9)))


if __name__ == "__main__":
    main()
