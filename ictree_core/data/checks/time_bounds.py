"""Features that do not copy the outcome's time, but tell on which side of some time it lies.

The rules and their thresholds are our own, and were set by judgement.
"""

import math

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.checks.entry import is_beyond_shuffling
from ictree_core.data.checks.study import Study
from ictree_core.data.outcomes.bounds import RIGHT_CENSORED

_SCREENED, _EXAMINED = 48, 2000
_MOST_BANDS = 24
# Two equal groups reach this with 44 events. A hazard ratio of 20 then parts them once in 40.
_CHANCE_OF_BANDS = 1e-12
# Fewer bands than these can be honest groups whose times do not overlap.
_BANDS_OF_A_COPY = 6
# A gap of more than this many median gaps between times parts two groups.
_USUAL_GAPS = 10


def check_time_bands(study: Study) -> None:
    """A feature cut from the time: whole years, early and late, or an event within a year."""
    order, counts = study.by_censoring
    events = order[counts[RIGHT_CENSORED] :]
    if study.outcome.entry is not None or len(events) < _MOST_BANDS:
        return
    right = study.outcome.right
    rows = events[:: len(events) // _SCREENED + 1]
    cells = study.values.take(rows.take(right.take(rows).argsort()), 1)
    # In order of time, each band is one run of a value.
    changes = (cells[:, 1:] != cells[:, :-1]).sum(1).tolist()
    most = min(_MOST_BANDS, len(rows) // 3)
    rows = events[:: len(events) // _EXAMINED + 1]
    for at in study.undecided([at for at, count in enumerate(changes) if 0 < count < most]):
        bands = _bands(study.values[at, rows], right[rows])
        if bands >= _BANDS_OF_A_COPY:
            reason = "it gives the outcome away: each value is one span of the outcome's time"
            study.leave_out(at, "outcome_leak", reason, sure=False)
        elif bands:
            reason = "its values cut the events' times into spans that do not overlap"
            study.suspect(at, "suspicious_feature", reason)


def check_later_times(study: Study) -> None:
    """A time that never precedes the left bound, as that of a later death or last contact."""
    if study.reader is None or study.outcome.entry is not None:
        return
    left = study.outcome.left[study.sample]
    for at in study.undecided(range(len(study.features))):
        if study.features[at].levels or at in study.suspects:
            continue
        times = study.as_time(at)
        if (times < left).any():
            continue
        known = ~np.isnan(times)
        early = np.searchsorted(np.sort(times[known]), left[known]).sum() / max(known.sum(), 1)
        if is_beyond_shuffling(times[known], early):
            reason = "it is never before the outcome's time, like the time of a later event"
            study.suspect(at, "suspicious_feature", reason)


def _bands(cells: Floats, time: Floats) -> int:
    """The number of values, if they cut the times into spans beyond chance, and otherwise 0.

    By chance, k groups of sizes m fall into spans with probability `k! * prod(m!) / n!`. A cut
    falls among the times, where honest groups that do not overlap have a gap between them.
    """
    # Most features are cleared without a sort, by another value inside the first one's span.
    own = cells == cells[0]
    if own.any() and (~own & (time > time[own].min()) & (time < time[own].max())).any():
        return 0
    order = time.argsort()
    _, codes, sizes = np.unique(cells[order], return_inverse=True, return_counts=True)
    cuts, gaps = np.diff(codes) != 0, np.diff(time[order])
    if len(sizes) < 2 or cuts.sum() >= len(sizes) or not gaps[cuts].all():
        return 0
    chance = math.lgamma(len(sizes) + 1) + sum(map(math.lgamma, sizes + 1))
    if chance - math.lgamma(len(time) + 1) > math.log(_CHANCE_OF_BANDS):
        return 0
    within = gaps[~cuts & (gaps > 0)]
    if not len(within):
        return len(sizes) if len(sizes) >= _BANDS_OF_A_COPY else 0
    usual = min(within.max(), _USUAL_GAPS * np.median(within))
    return len(sizes) if gaps[cuts].min() <= usual * (1 + 1e-9) else 0
