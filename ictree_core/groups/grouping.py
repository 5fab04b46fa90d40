"""Rows in groups, by the values of one or more features."""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Ints
from ictree_core.data import Dataset
from ictree_core.errors import InputError, Notice, Problem
from ictree_core.outcome import Outcome

MAX_GROUPS = 50
"""By judgement: more than this are the values of a measurement, and not groups to compare."""
EVERYONE = "all rows"


class Groups(NamedTuple):
    """Row i of `outcome` is in the group `labels[codes[i]]`. `by` names the features."""

    outcome: Outcome
    codes: Ints
    labels: list[str]
    by: list[str]
    warnings: list[Notice]

    def rows_of(self, group: int) -> Outcome:
        """One group's outcome. Its sampling weights keep their scale."""
        return self.outcome.take(self.codes == group)


def group_rows(data: Dataset) -> Groups:
    """One group for each combination of the features' values that occurs, in the values' order."""
    names, warnings = [feature.name for feature in data.features], list(data.warnings)
    if not names:
        return Groups(
            data.intervals, np.zeros(len(data.intervals), np.int64), [EVERYONE], [], warnings
        )
    known = np.asarray(~np.isnan(data.values).any(axis=0))
    if not known.any():
        raise InputError(f"by: no row has a value of {' and '.join(map(repr, names))}")
    if not known.all():
        message = (
            f"{np.count_nonzero(~known):,} of {len(known):,} rows have no group, and were left out"
        )
        warnings.append(Notice("missing_group", message))
        data = data.take(known)
    codes = np.zeros(len(data.intervals), np.int64)
    for name, column in zip(names, data.values, strict=True):
        values, own = np.unique(column, return_inverse=True)
        _, first, codes = np.unique(
            codes * len(values) + own, return_index=True, return_inverse=True
        )
        if len(first) > MAX_GROUPS:
            detail = (
                f"`by` gives {len(first):,} groups, and at most {MAX_GROUPS} can be compared; "
                "cut a measurement into ranges, or fit a model"
            )
            raise InputError(Problem(detail, name))
    labels = [
        ", ".join(feature.show(value) for feature, value in zip(data.features, row, strict=True))
        for row in data.values[:, first].T
    ]
    if len(set(labels)) < len(labels):
        # Levels can hold commas themselves.
        labels = [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return Groups(data.intervals, codes, labels, names, warnings)
