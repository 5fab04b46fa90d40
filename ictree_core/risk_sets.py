"""Counting subjects, events and those at risk, as a table under a survival curve shows them.

A count weight counts that many subjects. Under sampling weights, each subject counts once.
"""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.outcome import Outcome


def count_subjects(outcome: Outcome) -> float:
    """A subject's periods count once."""
    counts = _counts(outcome)
    if outcome.subject is not None:
        counts = counts[np.unique(outcome.subject, return_index=True)[1]]
    return float(counts.sum())


def count_events(outcome: Outcome) -> float:
    """Those whose event is known to have come."""
    return float(f"{(_counts(outcome) * (outcome.right < np.inf)).sum():.13g}")


def numbers_at_risk(outcome: Outcome, times: Floats) -> Floats:
    """At each time t, those known to be under observation and event-free: `entry < t <= left`.

    At 0 it is all who were watched from 0. For exact and right-censored times these are the
    Kaplan-Meier risk sets. A subject whose interval holds t may be event-free, but is not counted.
    """
    counts, left = _counts(outcome), outcome.left
    entry = np.zeros(len(left)) if outcome.entry is None else outcome.entry
    if outcome.origin_width is not None:
        left = np.maximum(left - outcome.origin_width, 0.0)

    def before(values: Floats) -> Floats:
        order = values.argsort()
        return np.asarray(np.append(0.0, counts[order].cumsum())[values[order].searchsorted(times)])

    at_risk = np.where(times > 0, before(entry) - before(left), counts[entry == 0].sum())
    return np.asarray(np.maximum(at_risk, 0.0).round(9))


def _counts(outcome: Outcome) -> Floats:
    return outcome.weight if outcome.weight_kind == "count" else np.ones(len(outcome))
