"""A quick look at all features at once, which picks the few that the leak checks must examine.

It is our own device. A small tree is fitted in under a millisecond, so features cannot be examined
one by one. A few rows of each kind of censoring are paired off, and the signs of their differences
give, in two matrix products, rough rank associations of every feature with the outcome. The bars
here are far below those of the checks, so that passing says little and a leak seldom fails.
"""

import math
from functools import cache
from itertools import accumulate
from operator import gt
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.outcomes.bounds import RIGHT_CENSORED
from ictree_core.outcome import Outcome

_ROWS_OF_A_KIND = 32
_PAIRS = 256
FEW_EVENTS = 10
"""With fewer events than this, the times of right-censored rows must be compared too."""
# The share of pairs that a feature must put in order, net of those that it reverses. A copy of the
# time reaches 1, the weakest that a check warns of about 0.8, and a hazard ratio of 3 for each
# standard deviation about 0.45. The estimates have a standard error of about 0.1.
_ORDERED_IN_TIME = 0.7
# The same for the pairs that are censored differently, which a leaking flag nearly all orders.
_ORDERED_BY_KIND = 0.8
# A few rows of one kind are often at one end of a feature by chance.
_FEW_OF_A_KIND = 8
# Codes differ in nearly all pairs across kinds, and in fewer by this much within a kind.
_DIFFERENT, _TIED = 0.85, 0.15
# A cause of failure has one value in all right-censored rows, and another in this share of events.
_SOME_EVENTS = 0.15
_SAME_TIME = 0.15
_CORRELATED = 0.92
_MOST_DIFFERENCED = 500
_SPREAD = np.array([np.ones(_ROWS_OF_A_KIND), (np.arange(_ROWS_OF_A_KIND) + 0.5) / _ROWS_OF_A_KIND])


class Screen(NamedTuple):
    """Features by position. In a pair of `differences`, a position past the last is the origin."""

    censoring: set[int]
    times: set[int]
    differences: list[tuple[int, int]]


class _Pairs(NamedTuple):
    first: Ints
    second: Ints
    timed: int
    """The pairs whose times are compared come first, and are so many."""
    across: Floats
    """Pairs by kinds: the signed mean over the pairs with one row of that kind."""
    means: Floats
    """Pairs by three times the kinds: the mean across, within the kind, and within the rest."""


def outcome_times(outcome: Outcome, rows: Ints) -> list[Floats]:
    """What a leaking column may copy: the last time, the left bound, the midpoint, the width, and
    the time under observation."""
    left, right = outcome.left.take(rows), outcome.right.take(rows)
    last = np.where(right < np.inf, right, left)
    times = [last, left, 0.5 * left + 0.5 * last, last - left]
    return times if outcome.entry is None else [*times, last - outcome.entry[rows]]


def screen(
    outcome: Outcome, order: Ints, counts: list[int], values: Floats, origin: Floats | None
) -> Screen:
    """`order` lists the rows by kind of censoring, with `counts` of each. NaN passes nothing."""
    features, sizes = len(values), [count for count in counts if count]
    starts = [0, *accumulate(sizes)]
    spans = np.array([starts[:-1], sizes]).T
    rows = order.take((spans @ _SPREAD).astype(np.intp).ravel())
    censored = counts[RIGHT_CENSORED]
    pairs = _pairs(len(sizes), censored > 0 and len(order) - censored >= FEW_EVENTS)
    times = outcome_times(outcome, rows)
    # The rows' own numbers show which ties come only from drawing a row twice.
    others = [rows if origin is None else origin.take(rows), *times, rows]
    cells = np.concatenate([values.take(rows, 1), others])
    with np.errstate(all="ignore"):
        steps = cells.take(pairs.first, 1)
        steps -= cells.take(pairs.second, 1)
        signs = np.sign(steps)
        timed = signs[:, : pairs.timed]
        in_time = (timed @ timed[features + 1 : -1].T).tolist()
        by_kind = (signs[:features] @ pairs.across).tolist()
        untied = (np.abs(signs) @ pairs.means).tolist()
        same = (cells[:features] == times[0]).sum(1).tolist()
        chosen = steps[: features + 2, : pairs.timed]
        if features > _MOST_DIFFERENCED:
            chosen = np.concatenate([chosen[:_MOST_DIFFERENCED], chosen[-2:]])
        differences = _differences(chosen)

    # On so few numbers, Python is quicker than NumPy.
    found, kinds = Screen(set(), set(), []), len(sizes)
    bars = [_ORDERED_IN_TIME * own[at] for at, own in enumerate(in_time[features + 1 : -1])]
    for at in range(features):
        if any(map(gt, map(abs, in_time[at]), bars)) or same[at] > _SAME_TIME * len(rows):
            found.times.add(at)
        own, base = untied[at], untied[-1]
        if censored >= _FEW_OF_A_KIND and own[kinds] == 0 and own[0] > _SOME_EVENTS:
            found.censoring.add(at)
        for kind in range(kinds):
            if own[kind] < _ORDERED_BY_KIND:
                continue
            ties = max(base[within] - own[within] for within in (kinds + kind, 2 * kinds + kind))
            enough = _FEW_OF_A_KIND <= sizes[kind] <= len(order) - _FEW_OF_A_KIND
            if (ties > _TIED and own[kind] > _DIFFERENT) or (
                enough and abs(by_kind[at][kind]) > _ORDERED_BY_KIND
            ):
                found.censoring.add(at)
    last = len(chosen) - 2
    for later, earlier in differences:
        if later < last and (earlier < last or origin is not None):
            found.differences.append((later, earlier if earlier < last else features))
    return found


def _differences(steps: Floats) -> list[tuple[int, int]]:
    """The pairs of rows of `steps` whose difference rises with its last row.

    With `P` the products of the rows, `c` those with the last and `t` its own, the squared
    correlation of row i less row j is `(c_i - c_j)^2 / (t * (P_ii + P_jj - 2 P_ij))`.
    """
    products = steps @ steps.T
    if math.isnan(products.trace()):
        # A pair with a gap in either column must count in neither.
        known = 1.0 - np.isnan(steps)
        steps = np.nan_to_num(steps)
        squares, with_time = steps**2 @ known.T, (steps * steps[-1]) @ known.T
        spread = squares + squares.T - 2 * steps @ steps.T
        spread *= (known * steps[-1] ** 2) @ known.T
        rise = with_time - with_time.T
        passed = rise > _CORRELATED * np.sqrt(spread)
    else:
        spread = products.diagonal() - products
        rise = products[-1, :, None] - products[-1]
        passed = rise > np.sqrt((spread + spread.T) * (_CORRELATED**2 * products[-1, -1]))
    later, earlier = passed[:-1, :-1].nonzero()
    return list(zip(later.tolist(), earlier.tolist(), strict=True))


@cache
def _pairs(kinds: int, events_only: bool) -> _Pairs:
    """Fixed pairs among `_ROWS_OF_A_KIND` rows of each kind. With `events_only`, the first kind is
    right-censored, and its times are not compared."""
    first, second = np.triu_indices(kinds * _ROWS_OF_A_KIND, 1)
    chosen = np.random.default_rng(0).permutation(len(first))
    timed = (first[chosen] >= _ROWS_OF_A_KIND) | (not events_only)
    chosen = np.concatenate([chosen[timed][: _PAIRS * 5 // 8], chosen[~timed][: _PAIRS * 3 // 8]])
    first, second = first[chosen], second[chosen]
    a, b = (slots[:, None] // _ROWS_OF_A_KIND == np.arange(kinds) for slots in (first, second))

    def mean(over: Floats) -> Floats:
        return np.asarray(over / np.maximum(np.abs(over).sum(0), 1))

    across = mean(a.astype(float) - b)
    means = np.hstack([np.abs(across), mean(1.0 * (a & b)), mean(1.0 * (~a & ~b))])
    return _Pairs(first, second, _PAIRS * 5 // 8, across, means)
