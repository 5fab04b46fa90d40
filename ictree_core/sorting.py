"""Sorting rows by their content, so that their order in a file does not change a random draw."""

from collections.abc import Sequence

import numpy as np

from ictree_core.arrays import Floats, Ints


def lexical_order(keys: Sequence[Floats]) -> Ints:
    """`np.lexsort(keys[::-1])`, but each key is read only on the rows that are still tied."""
    order = np.argsort(keys[0], kind="stable")
    places, key = np.arange(len(order)), np.nan_to_num(keys[0][order], nan=np.inf)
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
