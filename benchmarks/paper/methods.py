"""The five ways in which the paper hands one sample to a model."""

from dataclasses import replace

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data import Dataset, dataset_from_arrays
from ictree_core.outcome import Outcome
from ictree_core.simulation import Sample

OUTCOMES = ("oracle", "interval", "left", "midpoint", "right")
RIGHT_CENSORING = (0.0, 0.2, 0.4)
ROWS = 200
NAMES = {
    "exponential": "Exponential",
    "weibull_increasing": "Weibull, increasing",
    "weibull_decreasing": "Weibull, decreasing",
    "lognormal": "Lognormal",
    "bathtub": "Bathtub",
}


def versions(sample: Sample) -> dict[str, Dataset]:
    """The true times; the intervals; and an exact time imputed for each finite interval."""
    data = dataset_from_arrays(sample.X, sample.y)
    left, right, weight = data.intervals.left, data.intervals.right, data.intervals.weight
    seen = right < np.inf

    def imputed(times: Floats) -> Outcome:
        return Outcome(np.where(seen, times, left), np.where(seen, times, np.inf), weight)

    outcomes = (
        Outcome(sample.event_times, sample.event_times, weight),
        data.intervals,
        imputed(left),
        imputed((left + right) / 2),
        imputed(right),
    )
    return {
        name: replace(data, intervals=intervals)
        for name, intervals in zip(OUTCOMES, outcomes, strict=True)
    }
