"""The paper's three settings: the features, and how they set each subject's distribution."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ictree_core.arrays import Floats
from ictree_core.errors import InputError
from ictree_core.simulation.laws import Bathtub, Law, Lognormal, Weibull
from ictree_core.simulation.visits import PAPER_GAP, Gap, Seed, check_gap, generator, observe

Setting = Literal["tree", "linear", "nonlinear"]
Distribution = Literal[
    "exponential", "weibull_increasing", "weibull_decreasing", "lognormal", "bathtub"
]

DESIGNS: dict[Setting, tuple[Distribution, ...]] = {
    "tree": get_args(Distribution),
    "linear": get_args(Distribution)[:3],
    "nonlinear": get_args(Distribution)[:3],
}
"""The distributions that the paper uses in each setting."""
FEATURES = ("x1", "x2", "x3", "x4", "x5", "x6")


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """Simulated subjects: what a study would record of them, and the truth behind it.

    Examples
    --------
    >>> sample = simulate(5, seed=0)
    >>> sample.X.shape, sample.y.shape, sample.survival([1, 2]).shape
    ((5, 6), (5, 2), (5, 2))
    """

    frame: pd.DataFrame
    """The features `x1` to `x6`, and the observed interval `left`, `right`."""
    event_times: Floats
    follow_up: float
    """The last visit that the frame records."""
    _law: Law

    @property
    def X(self) -> pd.DataFrame:
        return self.frame[list(FEATURES)]

    @property
    def y(self) -> Floats:
        return np.column_stack([self.frame["left"], self.frame["right"]])

    def survival(self, times: ArrayLike) -> Floats:
        """Each subject's true S(t), rows by times."""
        return self._law.survival(np.maximum(np.atleast_1d(np.asarray(times, np.float64)), 0.0))


def simulate(
    n: int = 200,
    setting: Setting = "tree",
    distribution: Distribution = "weibull_increasing",
    right_censoring: float = 0.2,
    seed: Seed = None,
    gap: Gap = PAPER_GAP,
) -> Sample:
    """Draw `n` subjects from one of the paper's designs.

    Every subject is given the same number of visits: the whole number, at least 1, that ends
    follow-up nearest to the time which the share `right_censoring` outlives.

    Parameters
    ----------
    n : int, default=200
        The number of subjects.
    setting : {"tree", "linear", "nonlinear"}, default="tree"
        How the features act on the event time.
    distribution : str, default="weibull_increasing"
        The family of the event times. `DESIGNS` lists those of each setting.
    right_censoring : float, default=0.2
        The share of subjects to outlive follow-up.
    seed : int, Generator or None, default=None
        The seed. None takes a new one.
    gap : (float, float), default=PAPER_GAP
        The shortest and the longest time between visits. The default is the paper's.

    Returns
    -------
    Sample
        The rows that a study would record, and their true curves.

    Examples
    --------
    >>> list(simulate(100, seed=0).frame.columns)
    ['x1', 'x2', 'x3', 'x4', 'x5', 'x6', 'left', 'right']
    """
    if setting not in DESIGNS:
        raise InputError(f"setting must be one of {', '.join(DESIGNS)}, not {setting!r}")
    if distribution not in DESIGNS[setting]:
        raise InputError(
            f"in the {setting} setting, distribution must be one of "
            f"{', '.join(DESIGNS[setting])}, not {distribution!r}"
        )
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"the number of rows must be a whole number of at least 1, not {n!r}")
    if not 0 <= right_censoring < 1:
        raise InputError(f"right_censoring must be at least 0 and below 1, not {right_censoring}")
    check_gap(gap)
    rng = generator(seed)
    columns = _draw_features(n, setting, rng)
    law = _law(setting, distribution, *columns[:3])
    event_times = law.draw(rng)
    visits = None
    if right_censoring > 0:
        end = _time_outlived_by(right_censoring, setting, distribution)
        visits = max(1, round(2 * end / sum(gap)))
    left, right = observe(event_times, visits, gap, rng)
    frame = pd.DataFrame(
        dict(zip(FEATURES, columns, strict=True), left=left, right=right), copy=False
    )
    return Sample(frame, event_times, float(np.where(right < np.inf, right, left).max()), law)


def _draw_features(n: int, setting: Setting, rng: np.random.Generator) -> list[np.ndarray]:
    if setting == "tree":
        return [
            column
            for _ in range(2)
            for column in (rng.integers(1, 6, n), rng.integers(1, 3, n), rng.uniform(0, 2, n))
        ]
    binary = (False, True, True, False, False, True)
    return [rng.integers(0, 2, n) if is_binary else rng.random(n) for is_binary in binary]


def _law(setting: Setting, distribution: Distribution, x1: Floats, x2: Floats, x3: Floats) -> Law:
    if setting == "tree":
        leaf = np.where(x1 <= 2, x2 == 2, 2 + (x3 > 1))
        match distribution:
            case "exponential":
                return Weibull(1.0, 1 / np.take([0.1, 0.23, 0.4, 0.9], leaf))
            case "weibull_increasing":
                return Weibull(3.0, np.take([2.0, 4.3, 6.2, 10.0], leaf))
            case "weibull_decreasing":
                return Weibull(0.9, np.take([7.0, 3.0, 2.5, 1.0], leaf))
            case "lognormal":
                return Lognormal(
                    np.take([2.0, 1.7, 1.3, 0.5], leaf), np.take([0.3, 0.2, 0.3, 0.5], leaf)
                )
            case "bathtub":
                return Bathtub(np.take([0.01, 0.15, 0.2, 0.9], leaf))
    total = x1 + x2
    theta = -total if setting == "linear" else -(np.cos(total * np.pi) + np.sqrt(total))
    if distribution == "exponential":
        return Weibull(1.0, np.exp(-theta))
    if distribution == "weibull_increasing":
        return Weibull(2.0, 10 * np.exp(theta))
    return Weibull(0.5, 5 * np.exp(theta))


@lru_cache(maxsize=256)
def _time_outlived_by(share: float, setting: Setting, distribution: Distribution) -> float:
    """Where the whole population's S(t), on an even grid of the features, equals `share`."""
    if setting == "tree":
        grid = np.meshgrid(np.arange(1.0, 6.0), [1.0, 2.0], [0.5, 1.5])
    else:
        grid = np.meshgrid((np.arange(500) + 0.5) / 500, [0.0, 1.0], [0.0])
    law = _law(setting, distribution, *(axis.ravel() for axis in grid))
    return float(brentq(lambda time: law.survival(np.array([time])).mean() - share, 0.0, 1e9))
