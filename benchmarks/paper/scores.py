"""Whether the Brier score ranks the true model first, and two simpler ways that do not."""

from collections.abc import Callable

import numpy as np

from benchmarks.timing import print_table
from ictree_core import turnbull
from ictree_core.arrays import Floats
from ictree_core.metrics import integrated_brier
from ictree_core.metrics.times import time_average
from ictree_core.simulation import Sample, observe, simulate

TRIALS = 100
ROWS = 500
TIMES = np.linspace(0, 7, 15)
SCHEMES = ("close visits", "three far visits", "current status")
SCORES = ("true times", "ictree", "model's own curve", "pooled NPMLE")
WRONG: dict[str, Callable[[Sample], Floats]] = {
    "overconfident": lambda sample: _sharpened(sample.survival(TIMES)),
    "certain": lambda sample: np.round(sample.survival(TIMES)),
    "timid": lambda sample: (sample.survival(TIMES) + sample.survival(TIMES).mean(axis=0)) / 2,
    "no features": lambda sample: np.tile(sample.survival(TIMES).mean(axis=0), (ROWS, 1)),
    "too early": lambda sample: sample.survival(1.3 * TIMES),
}


def _sharpened(survival: Floats) -> Floats:
    """The odds of being alive, squared."""
    return survival**2 / (survival**2 + (1 - survival) ** 2)


def _censor(times: Floats, scheme: str, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if scheme == "current status":
        visit = rng.uniform(0, 9, len(times))
        return np.where(times <= visit, 0, visit), np.where(times <= visit, visit, np.inf)
    if scheme == "close visits":
        return observe(times, 14, (0.3, 0.7), rng)
    return observe(times, 3, (0.1, 5), rng)


def _against(alive: Floats, predicted: Floats) -> float:
    losses = alive * (1 - predicted) ** 2 + (1 - alive) * predicted**2
    return time_average(losses.mean(axis=0), TIMES)


def _imputed(curves: Floats, left: Floats, right: Floats) -> Floats:
    """The chance of being alive at each time, given the interval, according to `curves`."""
    high, low = (
        np.array([np.interp(end, TIMES, curve) for end, curve in zip(ends, curves, strict=True)])
        for ends in (left, right)
    )
    low = np.where(right < np.inf, low, 0)
    inside = (curves - low[:, None]) / np.maximum(high - low, 1e-12)[:, None]
    return np.where(left[:, None] >= TIMES, 1, (right[:, None] > TIMES) * inside.clip(0, 1))


def trial_scores(scheme: str, trial: int) -> Floats:
    """By model (the true one, then `WRONG`) and by way of scoring (as `SCORES`)."""
    rng = np.random.default_rng([4, trial])
    sample = simulate(ROWS, "linear", "weibull_increasing", seed=rng)
    left, right = _censor(sample.event_times, scheme, rng)
    pooled = _imputed(np.tile(turnbull(left, right).survival(TIMES), (ROWS, 1)), left, right)
    return np.array(
        [
            [
                _against((sample.event_times[:, None] > TIMES).astype(float), predicted),
                integrated_brier(left, right, predicted, TIMES),
                _against(_imputed(predicted, left, right), predicted),
                _against(pooled, predicted),
            ]
            for predicted in [sample.survival(TIMES), *(make(sample) for make in WRONG.values())]
        ]
    )


def report(trials: int = TRIALS) -> None:
    print(f"\n## Brier scores times 1,000 (and percent of {trials} trials won by the true model)")
    rows = []
    for scheme in SCHEMES:
        scores = np.array([trial_scores(scheme, trial) for trial in range(trials)])
        means, won = 1000 * scores.mean(axis=0), 100 * (scores > scores[:, :1]).mean(axis=0)
        for k, name in enumerate(SCORES):
            wrong = [f"{m:.0f} ({w:.0f})" for m, w in zip(means[1:, k], won[1:, k], strict=True)]
            rows.append([scheme, name, f"{means[0, k]:.0f}", *wrong])
    print_table(["data", "unknown status from", "true model", *WRONG], rows)
