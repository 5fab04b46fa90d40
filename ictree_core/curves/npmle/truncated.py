"""The NPMLE with delayed entry (left truncation), as a hazard increment on each candidate.

An increment is infinite where an event may have come and no row is known to have survived. The
curve then collapses to 0 (Pan and Chappell 1998), but the increments after it are still estimated
by the rows that enter later, and every row's score stays finite.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Bools, Floats, Ranks
from ictree_core.curves.npmle.candidates import Ranges, count_before, gather
from ictree_core.curves.npmle.hazards import solve_hazards
from ictree_core.curves.step import StepCurve
from ictree_core.kernels import kernel
from ictree_core.likelihood import log_likelihood, logrank_score

TIE = 1e-12
"""Risk sets this close, relatively, differ only by the rounding of fractional weights."""


class Increments(NamedTuple):
    """`tied[j]` says that the likelihood cannot tell candidate j from the one before it."""

    hazards: Floats
    tied: Bools
    certificate: float


@kernel
def solve_truncated(ranges: Ranges, entries: Ranks) -> Increments:
    """The NPMLE's hazard increment on each candidate."""
    first, stop, weight, size = ranges
    at_risk = _risk_sets(ranges, entries)
    hazards = _infinite_increments(ranges, at_risk)
    next_infinite = np.empty(size, np.uint32)
    for j in range(size - 1, -1, -1):
        next_infinite[j] = j if hazards[j] else next_infinite[j + 1]

    # A row that covers an infinite increment is certain of its event, and says no more.
    events, count = np.empty(len(first), np.uint32), 0
    begins, ends = np.zeros(size + 1, np.int32), np.zeros(size + 1, np.int32)
    for i in range(len(first)):
        if stop[i] <= next_infinite[first[i]]:
            events[count], count = i, count + 1
            begins[first[i]] += 1
            ends[stop[i]] += 1

    # Of candidates that the same events cover, only the one that the fewest survived has hazard.
    kept, tied = np.empty(size, np.uint32), np.zeros(size, np.bool_)
    found = covering = 0
    for j in range(size):
        covering += begins[j] - ends[j]
        if covering and (begins[j] or ends[j]):
            kept[found], found = j, found + 1
        elif covering:
            tied[j] = abs(at_risk[j] - at_risk[j - 1]) <= TIE * at_risk[j]
            if at_risk[j] < at_risk[kept[found - 1]] * (1.0 - TIE):
                kept[found - 1] = j
    if not found:
        return Increments(hazards, tied, 0.0)

    renumbered = np.empty(size + 1, np.uint32)
    count_before(kept[:found], size, renumbered)
    own_first, own_stop = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for k in range(count):
        own_first[k], own_stop[k] = renumbered[first[events[k]]], renumbered[stop[events[k]]]
    own = Ranges(own_first, own_stop, gather(weight, events[:count]), found)
    finite, certificate = solve_hazards(own, gather(at_risk, kept[:found]))
    for k in range(found):
        hazards[kept[k]] = finite[k]
    return Increments(hazards, tied, certificate)


@kernel
def _risk_sets(ranges: Ranges, entries: Ranks) -> Floats:
    """For each candidate, the weight of the rows that had entered and are known to survive it."""
    first, _, weight, size = ranges
    at_risk, rows = np.zeros(size), np.zeros(size, np.int32)
    for i in range(len(first)):
        if entries[i] < first[i]:
            at_risk[entries[i]] += weight[i]
            at_risk[first[i]] -= weight[i]
            rows[entries[i]] += 1
            rows[first[i]] -= 1
    running, present = 0.0, 0
    for j in range(size):
        present += rows[j]
        # Counted apart, since rounding must not decide whether a risk set is empty.
        running = max(running + at_risk[j], 1e-16 * running) if present else 0.0
        at_risk[j] = running
    return at_risk


@kernel
def _infinite_increments(ranges: Ranges, at_risk: Floats) -> Floats:
    """Infinite on the fewest and latest empty risk sets that serve every row which covers one.

    The last candidate's risk set is always empty, and serves the right-censored rows.
    """
    first, stop, _, size = ranges
    last_empty, latest_first = np.empty(size, np.int64), np.empty(size, np.int64)
    for j in range(size):
        last_empty[j] = j if at_risk[j] == 0.0 else last_empty[j - 1] if j else -1
        latest_first[j] = -1
    for i in range(len(first)):
        j = last_empty[stop[i] - 1]
        if j >= first[i]:
            latest_first[j] = max(latest_first[j], first[i])
    hazards, chosen = np.zeros(size), -1
    for j in range(size):
        if latest_first[j] > chosen:
            hazards[j], chosen = np.inf, j
    return hazards


@kernel
def row_terms(ranges: Ranges, entries: Ranks, hazards: Floats) -> tuple[Floats, float]:
    """Each row's log-rank score, and the log-likelihood of them all."""
    first, stop, weight, size = ranges
    finite, infinite = np.zeros(size + 1), np.zeros(size + 1, np.uint32)
    for j in range(size):
        finite[j + 1] = finite[j] + (hazards[j] if hazards[j] < np.inf else 0.0)
        infinite[j + 1] = infinite[j] + (hazards[j] == np.inf)
    scores, total = np.empty(len(first)), 0.0
    for i in range(len(first)):
        a, b = finite[first[i]] - finite[entries[i]], finite[stop[i]] - finite[first[i]]
        if infinite[stop[i]] > infinite[first[i]]:
            b = np.inf
        scores[i] = logrank_score(a, b)
        total += weight[i] * log_likelihood(a, b)
    return scores, total


def curve_of_hazards(
    starts: Floats, ends: Floats, hazards: Floats, first_entry: float
) -> StepCurve:
    """The curve with these increments, of which the last is infinite, on these intervals."""
    curves, begin = [], 0
    for end in (np.flatnonzero(hazards == np.inf) + 1).tolist():
        own = hazards[begin:end]
        masses = np.exp(-np.append(0.0, own[:-1].cumsum())) * -np.expm1(-own)
        # The last mass marks where the next curve restarts, so it stays even if it underflows.
        masses[-1] = max(masses[-1], np.finfo(np.float64).tiny)
        kept = np.flatnonzero(masses)
        since = float(ends[begin - 1]) if begin else first_entry
        curves.append(
            StepCurve(starts[begin + kept], ends[begin + kept], masses[kept], identified_from=since)
        )
        begin = end
    curves[0].restarts = curves[1:]
    return curves[0]
