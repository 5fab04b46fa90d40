"""The simulation designs of Fu and Simonoff (2017), and their measure of prediction error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Literal, Protocol, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr

from ictree_core.arrays import Floats
from ictree_core.errors import InputError

__all__ = ["DESIGNS", "Sample", "integrated_l2", "observe", "simulate"]

Setting = Literal["tree", "linear", "nonlinear"]
Distribution = Literal[
    "exponential", "weibull_increasing", "weibull_decreasing", "lognormal", "bathtub"
]
Seed = int | np.random.SeedSequence | np.random.Generator | None
Gap = tuple[float, float]

DESIGNS: dict[Setting, tuple[Distribution, ...]] = {
    "tree": get_args(Distribution),
    "linear": get_args(Distribution)[:3],
    "nonlinear": get_args(Distribution)[:3],
}
"""The distributions that the paper uses in each setting."""

FEATURES = ("x1", "x2", "x3", "x4", "x5", "x6")
PAPER_GAP = (0.3, 0.7)
BLOCK_CELLS = 1 << 20
LONG_WAIT = 100


class Law(Protocol):
    """A distribution of event times with parameters of its own for each row."""

    def draw(self, rng: np.random.Generator) -> Floats: ...

    def survival(self, times: Floats) -> Floats:
        """Rows by times."""


@dataclass(frozen=True, slots=True)
class _Weibull:
    shape: float
    scale: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.scale * rng.weibull(self.shape, len(self.scale))

    def survival(self, times: Floats) -> Floats:
        return np.exp(-(self.scale[:, None] ** -self.shape) * times**self.shape)


@dataclass(frozen=True, slots=True)
class _Lognormal:
    location: Floats
    scale: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.lognormal(self.location, self.scale)

    def survival(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return ndtr((self.location[:, None] - np.log(times)) / self.scale[:, None])


@dataclass(frozen=True, slots=True)
class _Bathtub:
    """Hjorth's S(t) = exp(-a t^2 / 2) / (1 + c t)^(b / c)."""

    a: Floats
    b: float = 1.0
    c: float = 5.0

    def draw(self, rng: np.random.Generator) -> Floats:
        # S is a product of two survival functions, so T is the earlier of two simple times.
        wear, early = rng.standard_exponential((2, len(self.a)))
        return np.minimum(np.sqrt(2 * wear / self.a), np.expm1(early * self.c / self.b) / self.c)

    def survival(self, times: Floats) -> Floats:
        early = self.b / self.c * np.log1p(self.c * times)
        return np.asarray(np.exp(-self.a[:, None] * times**2 / 2 - early))


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """Simulated subjects: what a study would record of them, and the truth behind it."""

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
    _check_gap(gap)
    rng = _generator(seed)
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


def observe(
    event_times: ArrayLike, visits: int | None = None, gap: Gap = PAPER_GAP, seed: Seed = None
) -> tuple[Floats, Floats]:
    """The interval `(left, right]` in which a schedule of visits finds each event.

    Each subject has visits of its own, at gaps drawn uniformly from the range `gap`. An event
    after the last of `visits` is right-censored. With `visits=None` they go on until the event.
    """
    times = np.asarray(event_times, dtype=np.float64)
    if times.ndim != 1 or not (times >= 0).all():
        raise InputError("event_times must be a list of times, none missing or negative")
    if visits is not None and (not isinstance(visits, Integral) or visits < 1):
        raise InputError(f"visits must be a whole number of at least 1, not {visits!r}")
    _check_gap(gap)
    limit = math.inf if visits is None else float(visits)
    if min(limit, times.max(initial=0.0) / gap[1]) > 1e14:
        raise InputError("some events are too late for visits to reach; give a number of visits")
    if gap[0] == gap[1]:
        return _observe_on_grid(times, limit, gap[0])
    rng = _generator(seed)
    left, right = np.zeros(len(times)), np.full(len(times), np.inf)
    # Groups of rows small enough to stay in the processor's cache.
    for start in range(0, len(times), 1 << 13):
        rows = slice(start, start + (1 << 13))
        _follow(times[rows], limit, gap, rng, left[rows], right[rows])
    return left, right


def integrated_l2(
    predicted: Callable[[Floats], Floats],
    truth: Callable[[Floats], Floats],
    until: float,
    points: int = 400,
) -> float:
    """The mean over rows, and over times from 0 to `until`, of (predicted S - true S)^2.

    Both functions take times and return rows by times, as `Sample.survival` does. The paper's
    range ends at the test sample's last event time.
    """
    if not 0 < until < math.inf:
        raise InputError(f"until must be a positive, finite time, not {until}")
    if points < 1:
        raise InputError(f"points must be at least 1, not {points}")
    # The midpoint rule, on cells that widen with time: curves fall early and tails are flat.
    edges = np.linspace(0.0, 1.0, points + 1) ** 2
    times, widths = until * (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    step = max(1, BLOCK_CELLS // len(truth(times[:1])))
    total = 0.0
    for start in range(0, points, step):
        block = slice(start, start + step)
        error = predicted(times[block]) - truth(times[block])
        total += float((np.einsum("ij,ij->j", error, error) * widths[block]).sum()) / len(error)
    return total


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None


def _check_gap(gap: Gap) -> None:
    if len(gap) != 2 or not 0 < gap[0] <= gap[1] < math.inf:
        raise InputError(f"gap must be the shortest and longest time between visits, not {gap}")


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
                return _Weibull(1.0, 1 / np.take([0.1, 0.23, 0.4, 0.9], leaf))
            case "weibull_increasing":
                return _Weibull(3.0, np.take([2.0, 4.3, 6.2, 10.0], leaf))
            case "weibull_decreasing":
                return _Weibull(0.9, np.take([7.0, 3.0, 2.5, 1.0], leaf))
            case "lognormal":
                return _Lognormal(
                    np.take([2.0, 1.7, 1.3, 0.5], leaf), np.take([0.3, 0.2, 0.3, 0.5], leaf)
                )
            case "bathtub":
                return _Bathtub(np.take([0.01, 0.15, 0.2, 0.9], leaf))
    total = x1 + x2
    theta = -total if setting == "linear" else -(np.cos(total * np.pi) + np.sqrt(total))
    if distribution == "exponential":
        return _Weibull(1.0, np.exp(-theta))
    if distribution == "weibull_increasing":
        return _Weibull(2.0, 10 * np.exp(theta))
    return _Weibull(0.5, 5 * np.exp(theta))


@lru_cache(maxsize=256)
def _time_outlived_by(share: float, setting: Setting, distribution: Distribution) -> float:
    """Where the whole population's S(t), on an even grid of the features, equals `share`."""
    if setting == "tree":
        grid = np.meshgrid(np.arange(1.0, 6.0), [1.0, 2.0], [0.5, 1.5])
    else:
        grid = np.meshgrid((np.arange(500) + 0.5) / 500, [0.0, 1.0], [0.0])
    law = _law(setting, distribution, *(axis.ravel() for axis in grid))
    return float(brentq(lambda time: law.survival(np.array([time])).mean() - share, 0.0, 1e9))


def _observe_on_grid(times: Floats, limit: float, gap: float) -> tuple[Floats, Floats]:
    """Fixed gaps. Visit times are products, not running sums, so that they tie exactly."""
    before = np.floor(times / gap)
    before -= before * gap >= times
    before = np.clip(before, 0, limit)
    return before * gap, np.where(before < limit, (before + 1) * gap, np.inf)


def _follow(
    times: Floats, limit: float, gap: Gap, rng: np.random.Generator, left: Floats, right: Floats
) -> None:
    """Move `left` on from visit to visit, and set `right` at the first one after the event."""
    shortest, longest = gap
    mean, spread = (shortest + longest) / 2, (longest - shortest) / math.sqrt(12)
    remaining = np.full(len(times), limit)
    waiting = np.arange(len(times))
    while len(waiting):
        # A long run of visits that cannot reach the event is drawn at once, as the normal
        # variable that so many gaps add up to. The cost then stays flat however long the tail.
        run = np.minimum((times[waiting] - left[waiting]) / longest, remaining[waiting]) - 1
        far = run >= LONG_WAIT
        if far.any():
            count = np.floor(run[far])
            total = rng.normal(count * mean, np.sqrt(count) * spread)
            left[waiting[far]] += np.clip(total, count * shortest, count * longest)
            remaining[waiting[far]] -= count
        steps = int(min(run.mean(), LONG_WAIT / 2)) + 4
        schedule = np.empty((steps + 1, len(waiting)))
        schedule[0] = left[waiting]
        schedule[1:] = rng.uniform(shortest, longest, (steps, len(waiting)))
        schedule.cumsum(axis=0, out=schedule)
        allowed = np.minimum(remaining[waiting], steps).astype(np.int64)
        negative = np.minimum((schedule[1:] < times[waiting]).sum(axis=0), allowed)
        left[waiting] = schedule[negative, np.arange(len(waiting))]
        found = np.flatnonzero(negative < allowed)
        right[waiting[found]] = schedule[negative[found] + 1, found]
        remaining[waiting] -= steps
        waiting = waiting[(negative == steps) & (remaining[waiting] > 0)]
