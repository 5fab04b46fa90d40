"""The visits that turn an event time into an interval."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ictree_core.arrays import Floats
from ictree_core.errors import InputError

Seed = int | np.random.SeedSequence | np.random.Generator | None
Gap = tuple[float, float]

PAPER_GAP = (0.3, 0.7)
LONG_WAIT = 100


def observe(
    event_times: ArrayLike, visits: int | None = None, gap: Gap = PAPER_GAP, seed: Seed = None
) -> tuple[Floats, Floats]:
    """The interval `(left, right]` in which a schedule of visits finds each event.

    Each subject has visits of its own, at gaps drawn uniformly from the range `gap`. An event
    after the last of `visits` is right-censored. With `visits=None` they go on until the event.

    Parameters
    ----------
    event_times : array-like of shape (n_rows,)
        The true times.
    visits : int, default=None
        The number of visits of each subject.
    gap : (float, float), default=PAPER_GAP
        The shortest and the longest time between visits. The default is the paper's.
    seed : int, Generator or None, default=None
        The seed. None takes a new one.

    Returns
    -------
    left, right : ndarray of shape (n_rows,)
        The last visit before each event, and the first at or after it, or `inf`.

    Examples
    --------
    >>> observe([1.5, 9.0], visits=3, gap=(1.0, 1.0))
    (array([1., 3.]), array([ 2., inf]))
    """
    times = np.asarray(event_times, dtype=np.float64)
    if times.ndim != 1 or not (times >= 0).all():
        raise InputError("event_times must be a list of times, none missing or negative")
    if visits is not None and (not isinstance(visits, Integral) or visits < 1):
        raise InputError(f"visits must be a whole number of at least 1, not {visits!r}")
    check_gap(gap)
    limit = math.inf if visits is None else float(visits)
    if min(limit, times.max(initial=0.0) / gap[1]) > 1e14:
        raise InputError("some events are too late for visits to reach; give a number of visits")
    if gap[0] == gap[1]:
        return _observe_on_grid(times, limit, gap[0])
    rng = generator(seed)
    left, right = np.zeros(len(times)), np.full(len(times), np.inf)
    # Groups of rows small enough to stay in the processor's cache.
    for start in range(0, len(times), 1 << 13):
        rows = slice(start, start + (1 << 13))
        _follow(times[rows], limit, gap, rng, left[rows], right[rows])
    return left, right


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None


def check_gap(gap: Gap) -> None:
    if len(gap) != 2 or not 0 < gap[0] <= gap[1] < math.inf:
        raise InputError(f"gap must be the shortest and longest time between visits, not {gap}")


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
