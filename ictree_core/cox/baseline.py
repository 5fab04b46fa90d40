"""From times to the boundaries of the baseline's intervals, and from a solved baseline back."""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.cox.likelihood import LARGEST_LOG_RISK
from ictree_core.cox.state import BaselineState
from ictree_core.curves.npmle import fit_npmle, innermost_intervals
from ictree_core.curves.smooth import SmoothState, fit_smooth
from ictree_core.curves.step import StepCurve
from ictree_core.outcome import Outcome


class Layout(NamedTuple):
    """The intervals that can hold hazard, and each row's boundaries among the `free` ones.

    An interval that is not free has an increment that is `infinite`, or else 0, whatever the
    coefficients are. The last is always infinite. `entry` is empty without delayed entry.
    """

    starts: Floats
    ends: Floats
    free: Bools
    infinite: Bools
    entry: Ints
    first: Ints
    stop: Ints

    def telling(self) -> Bools:
        """The rows whose probability is not 1 under every model."""
        survived = self.first > (self.entry if len(self.entry) else 0)
        return np.asarray(survived | (self.stop <= self.free.sum()))


def lay_out(outcome: Outcome) -> Layout:
    """Turnbull's innermost intervals or, with delayed entry, Frydman's (1994).

    Hers run from a left end to the next right end or entry time. An increment that may hold an
    event, and that no row is known to have survived, is infinite at the maximum. The rows whose
    event it may hold then count only for what they survived, as if right-censored.
    """
    if outcome.entry is None:
        starts, ends, first, last = innermost_intervals(outcome)
        infinite = np.arange(len(ends)) == len(ends) - 1
        return Layout(starts, ends, ~infinite, infinite, first[:0], first, last + 1)
    n, late = len(outcome), outcome.entry > 0
    # A further row (0, entry] makes an entry time a right end.
    left = np.append(outcome.left, np.zeros(late.sum()))
    right = np.append(outcome.right, outcome.entry[late])
    starts, ends, first, last = innermost_intervals(Outcome(left, right, np.ones(len(left))))
    entry = np.zeros(n, np.int64)
    entry[late] = last[n:] + 1
    first, stop, seen = first[:n], last[:n] + 1, outcome.right < np.inf
    may_hold_event = _covered(first[seen], stop[seen], len(ends))
    infinite = may_hold_event & ~_covered(entry, first, len(ends))
    infinite[-1] = True
    infinite_before = np.append(0, infinite.cumsum())
    seen &= infinite_before[stop] == infinite_before[first]
    free = _covered(first[seen], stop[seen], len(ends))
    renumbered = np.append(0, free.cumsum())
    stop = np.where(seen, renumbered[stop], renumbered[-1] + 1)
    return Layout(starts, ends, free, infinite, renumbered[entry], renumbered[first], stop)


def _covered(first: Ints, stop: Ints, size: int) -> Bools:
    """The intervals that lie in some range `first <= j < stop`."""
    changes = np.bincount(first, minlength=size + 1) - np.bincount(stop, minlength=size + 1)
    return np.asarray(changes.cumsum()[:-1] > 0)


def starting_baseline(layout: Layout, outcome: Outcome) -> Floats:
    """The NPMLE that ignores the features; or, with delayed entry, equal increments."""
    if len(layout.entry):
        return np.append(np.linspace(0.0, 1.0, layout.free.sum() + 1), np.inf)
    npmle = fit_npmle(outcome)
    masses = np.zeros(len(layout.ends))
    masses[layout.ends.searchsorted(npmle.ends)] = npmle.masses
    later = np.cumsum(masses[::-1])[::-1][1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([[-np.inf], np.log(np.log1p(masses[:-1] / later).cumsum()), [np.inf]])


def step_baseline(layout: Layout, solved: Floats, log_risk: float) -> BaselineState:
    """The curve of a row with this log relative risk, up to the first infinite increment."""
    with np.errstate(divide="ignore"):
        log_hazards = (np.log(solved) if len(layout.entry) else solved) + log_risk
    end = int(layout.infinite.argmax())
    free = np.flatnonzero(layout.free[:end])
    after = log_hazards[1 : len(free) + 1]
    jumps = after > log_hazards[: len(free)]
    kept = np.append(free[jumps], end)
    return BaselineState(
        starts=layout.starts[kept].tolist(),
        ends=[None if end == np.inf else end for end in layout.ends[kept].tolist()],
        log_hazards=after[jumps].tolist(),
    )


def smooth_baseline(steps: BaselineState, outcome: Outcome, eta: Floats) -> SmoothState:
    """The smooth baseline that is most likely, given each row's log relative risk."""
    hazards = np.exp(np.minimum(steps.log_hazards, LARGEST_LOG_RISK))
    masses = -np.diff(np.concatenate([[1.0], np.exp(-hazards), [0.0]]))
    npmle = StepCurve(np.array(steps.starts), steps.all_ends(), masses)
    risk = np.exp(np.clip(eta, -LARGEST_LOG_RISK, LARGEST_LOG_RISK))
    return fit_smooth(outcome, npmle, risk).to_state()
