"""Features that copy the outcome's time: rescaled, rounded, with noise, or as a date.

Only rows with an event are compared where there are enough. Among right-censored rows the date of
enrolment honestly decides the time, as everyone is followed until the study ends.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.checks.evidence import BEYOND_CHANCE, CHANCE
from ictree_core.data.checks.screen import FEW_EVENTS, outcome_times
from ictree_core.data.checks.study import Study
from ictree_core.data.diagnostics import quote
from ictree_core.data.outcomes.bounds import RIGHT_CENSORED

_ROWS = 400
# Spearman's correlation, less 1.5 standard errors. A log hazard ratio of 3 for each standard
# deviation of a feature gives 0.92 with exact times, and a copy with 20% noise about 0.97.
_SUSPICIOUS, _SUSPICIOUS_IF_NAMED, _MARGIN = 0.93, 0.6, 1.5
# The share of pairs that a copy may reverse, for rounding and slips of data entry.
_REVERSED = 0.003
# Fewer values than these can be a few honest groups whose times do not overlap.
_VALUES_IF_ONE_TO_ONE, _VALUES_IF_ROUNDED, _VALUES_IF_FINER = 4, 6, 8
# Another endpoint of the same subjects ends at the same time wherever both are censored.
_SHARED, _SHARED_VALUES = 0.25, 10
# Past this correlation with the entry time, only an exact copy is a leak.
_KNOWN_AT_ENTRY = 0.8
_WIDTH = 3
_MOST_DIFFERENCES = 50


class Verdict(IntEnum):
    HONEST = 0
    SUSPICIOUS = 1
    MONOTONE = 2
    RESCALED = 3


class _Ranks(NamedTuple):
    centred: Floats
    """Mean ranks, centred and scaled so that a dot product is Spearman's correlation."""
    codes: Ints
    ties: Ints


def check_time_leaks(study: Study) -> None:
    """A feature that is a monotone function of a bound or the midpoint, or nearly so."""
    named = study.hinted("time")
    gaps = {at for at, feature in enumerate(study.features) if feature.missing}
    for at in study.undecided(study.screen.times | named | gaps):
        if study.features[at].type == "categorical":
            continue
        verdict = _judge(study, study.values[at], at in named)
        if verdict >= Verdict.MONOTONE:
            reason = "it gives the outcome away: it follows the outcome's time"
            study.leave_out(at, "outcome_leak", reason, verdict == Verdict.RESCALED)
        elif verdict == Verdict.SUSPICIOUS:
            study.suspect(at, "suspicious_feature", "it follows the outcome's time closely")
        elif _shares_times(study, at):
            reason = "it equals the outcome's time in many rows, as another endpoint may"
            study.suspect(at, "suspicious_feature", reason)


def check_end_dates(study: Study) -> None:
    """A date or an age that, less the origin or another feature, is the outcome's time."""
    features = study.features
    pairs = (
        (later, earlier)
        for later, earlier in study.screen.differences
        if not {later, earlier} & study.decided
        and not features[later].levels
        and np.fmin.reduce(study.values[later]) < np.fmax.reduce(study.values[later])
        and (earlier == len(features) or features[earlier].type == features[later].type)
    )
    for _, (later, earlier) in zip(range(_MOST_DIFFERENCES), pairs, strict=False):
        start = study.source.origin if earlier == len(features) else study.values[earlier]
        verdict = _judge(study, study.values[later] - start, later in study.hinted("time"))
        since = "the origin" if earlier == len(features) else quote(features[earlier].name)
        if verdict >= Verdict.MONOTONE:
            reason = f"it gives the outcome away: less {since}, it follows the outcome's time"
            study.leave_out(later, "outcome_leak", reason)
        elif verdict == Verdict.SUSPICIOUS and earlier not in study.suspects:
            reason = f"less {since}, it follows the outcome's time closely"
            study.suspect(later, "suspicious_feature", reason)


def _judge(study: Study, column: Floats, named: bool) -> Verdict:
    order, counts = study.by_censoring
    events = order[counts[RIGHT_CENSORED] :]
    few = len(events) < FEW_EVENTS
    rows = _thinned(order[: counts[RIGHT_CENSORED]], column) if few else order[:0]
    rows = np.concatenate([rows, _thinned(events, column)])
    cells = column[rows]
    own = _ranks(cells)
    if len(own.ties) < 3 or not len(events):
        return Verdict.HONEST
    # What is known at entry is honest, though on an age scale it all but fixes the time.
    entry = study.outcome.entry
    at_entry = 0.0 if entry is None else abs(own.centred @ _ranks(entry[rows]).centred)
    inside = bool(
        ((cells >= study.outcome.left[rows]) & (cells <= study.outcome.right[rows])).all()
    )
    verdict = Verdict.HONEST
    for which, time in enumerate(outcome_times(study.outcome, rows)):
        other = _ranks(time)
        correlation = float(own.centred @ other.centred)
        if abs(correlation) <= at_entry + 1e-9 or (few and correlation < 0):
            continue
        if _is_multiple(cells, time, other, any_unit=which != _WIDTH):
            return Verdict.RESCALED
        # A schedule of visits honestly decides the width.
        if which == _WIDTH or abs(correlation) < _SUSPICIOUS_IF_NAMED:
            continue
        if verdict == Verdict.MONOTONE or _is_monotone(
            own, other, correlation, named or (inside and not few), few
        ):
            verdict = Verdict.MONOTONE
            continue
        if not few and len(rows) >= FEW_EVENTS and at_entry < _KNOWN_AT_ENTRY:
            fisher = math.atanh(min(abs(correlation), 1 - 1e-12))
            least = math.tanh(fisher - _MARGIN / math.sqrt(len(rows) - 3))
            if least >= (_SUSPICIOUS_IF_NAMED if named else _SUSPICIOUS):
                verdict = max(verdict, Verdict.SUSPICIOUS)
    return verdict


def _thinned(rows: Ints, column: Floats) -> Ints:
    rows = rows[:: len(rows) // (10 * _ROWS) + 1]
    rows = rows[~np.isnan(column[rows])]
    return rows[:: len(rows) // _ROWS + 1]


def _ranks(values: Floats) -> _Ranks:
    _, codes, ties = np.unique(values, return_inverse=True, return_counts=True)
    centred = (np.cumsum(ties) - (ties + len(values)) / 2)[codes]
    return _Ranks(centred / (math.sqrt(centred @ centred) or 1.0), codes, ties)


def _is_multiple(cells: Floats, time: Floats, ranks: _Ranks, any_unit: bool) -> bool:
    """Whether the cells are these very times or, given enough values, those in another unit."""
    top = int(time.argmax())
    with np.errstate(all="ignore"):
        rescaled = any_unit and len(ranks.ties) >= _VALUES_IF_ROUNDED
        unit = cells[top] / time[top] if rescaled else 1.0
        return len(cells) > 4 and np.allclose(cells, unit * time, rtol=1e-6, atol=0)


def _is_monotone(own: _Ranks, other: _Ranks, correlation: float, likely: bool, few: bool) -> bool:
    """Whether the two put the rows in one order, ties aside, and could not do so by chance.

    By chance, all n rows are in order with probability `prod(t!) / n!`, over the sizes t of the
    sets of ties in the coarser variable.
    """
    mine, theirs = len(own.ties), len(other.ties)
    needed = _VALUES_IF_FINER if mine > theirs else _VALUES_IF_ROUNDED
    if min(mine, theirs) < (_VALUES_IF_ONE_TO_ONE if likely or mine == theirs else needed):
        return False
    ties = (own if mine < theirs else other).ties
    chance = sum(map(math.lgamma, ties + 1)) - math.lgamma(len(own.codes) + 1)
    if chance > math.log(CHANCE if likely else BEYOND_CHANCE) or abs(correlation) < 0.8:
        return False
    signs = [np.sign(codes[:, None] - codes).astype(np.int8) for codes in (own.codes, other.codes)]
    agreement = signs[0] * signs[1] * (1 if correlation > 0 else -1)
    # With few values on either side, a very strong honest effect reverses few pairs too.
    allowed = 0.0 if few or min(mine, theirs) < 20 else _REVERSED
    return bool(np.count_nonzero(agreement < 0) <= allowed * np.count_nonzero(agreement))


def _shares_times(study: Study, at: int) -> bool:
    cells, last = study.values[at, study.sample], study.outcome.last_seen[study.sample]
    equal = cells == last
    if study.outcome.entry is not None or equal.mean() < _SHARED:
        return False
    by_chance = (cells == np.roll(last, len(last) // 2)).mean()
    return len(np.unique(cells[equal])) >= _SHARED_VALUES and bool(equal.mean() > 4 * by_chance)
