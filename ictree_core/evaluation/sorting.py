"""Sorting rows by their content, so that their order in a file does not change a random draw."""

from collections.abc import Sequence

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.npmle.ordering import sort_ends
from ictree_core.outcome import Outcome


def design_keys(outcome: Outcome) -> list[Floats]:
    """The last keys of a sort by content. Rows that are otherwise equal go by cluster and subject,
    whose numbers do not depend on the order of the rows."""
    keys = (outcome.entry, outcome.origin_width, outcome.cluster, outcome.subject)
    return [np.asarray(key, np.float64) for key in keys if key is not None]


def lexical_order(keys: Sequence[Floats]) -> Ints:
    """`np.lexsort(keys[::-1])`, but each key is read only on the rows that are still tied.

    The first key is a time: never negative, and never missing.
    """
    by_time, key, _ = sort_ends(keys[0], keys[0])
    order, places = by_time.astype(np.int64), np.arange(len(key))
    starts_run = np.append(True, key[1:] != key[:-1])
    for column in keys[1:]:
        tied = ~(starts_run & np.append(starts_run[1:], True))
        places, starts_run = places[tied], starts_run[tied]
        if not len(places):
            break
        key = np.nan_to_num(column[order[places]], nan=np.inf)
        within = np.lexsort((key, starts_run.cumsum()))
        order[places], key = order[places][within], key[within]
        starts_run[1:] |= key[1:] != key[:-1]
    return order
