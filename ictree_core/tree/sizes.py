"""What the size limits count: weight, or subjects where rows are periods or are sampled.

A subject's periods can lie on both sides of a split, and the subject then counts on both. Under
sampling weights a subject counts 1, and under count weights its weight.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks, Records
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome
from ictree_core.tree.periods import row_information

ROUNDING = 1e-12
"""A size may fall short of a limit by this share of the whole, as sums of fractions do."""
NO_GROUPS, NO_VALUES = np.empty(0, np.int64), np.empty(0)


class Grouping(NamedTuple):
    """The study design of each row of the data. Subjects and clusters are numbered from 0."""

    subject: Ints
    """Empty if sizes are sums of weights."""
    cluster: Ints
    """Empty if the tests take the rows as independent."""
    weights_are_counts: bool
    information: Floats
    """For the safeguard of `periods`. Empty unless rows are periods, and taken as independent."""

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        counts = outcome.weight_kind == "count"
        if outcome.subject is not None:
            subject = np.unique(outcome.subject, return_inverse=True)[1]
        else:
            subject = NO_GROUPS if counts else np.arange(len(outcome))
        if outcome.needs_robust_variance:
            return cls(subject, outcome.units(), counts, NO_VALUES)
        return cls(
            subject, NO_GROUPS, counts, row_information(outcome) if len(subject) else NO_VALUES
        )

    def take(self, rows: Ranks) -> "Grouping":
        """For a copy of some of the data's rows."""
        subject, cluster = (
            np.unique(group[rows], return_inverse=True)[1] if len(group) else group
            for group in (self.subject, self.cluster)
        )
        information = self.information[rows] if len(self.information) else NO_VALUES
        return Grouping(subject, cluster, self.weights_are_counts, information)


class Subjects(NamedTuple):
    """A node's subjects: each row's, and each one's size. Empty if sizes are sums of weights."""

    of_row: Ints
    size: Floats


def total_size(grouping: Grouping, weight: Floats) -> float:
    """The size of all the data's rows."""
    if not len(grouping.subject):
        return float(weight.sum())
    rows, scratch = np.arange(len(weight), dtype=np.uint32), np.zeros(len(weight), np.int64)
    return float(subjects_of(grouping, rows, weight, scratch).size.sum())


@kernel
def renumber(group: Ints, rows: Ranks, scratch: Ints) -> tuple[Ints, int]:
    """The groups of these rows, numbered from 0, and how many there are. Nothing if `group` is
    empty. `scratch` has a 0 for every group, and is left so."""
    found, count = np.empty(len(rows) if len(group) else 0, np.int64), 0
    for i in range(len(found)):
        if scratch[group[rows[i]]] == 0:
            count += 1
            scratch[group[rows[i]]] = count
        found[i] = scratch[group[rows[i]]] - 1
    for i in range(len(found)):
        scratch[group[rows[i]]] = 0
    return found, count


@kernel
def subjects_of(grouping: Grouping, rows: Ranks, weight: Floats, scratch: Ints) -> Subjects:
    of_row, count = renumber(grouping.subject, rows, scratch)
    size = np.zeros(count)
    for i in range(len(of_row)):
        size[of_row[i]] = max(size[of_row[i]], weight[i] if grouping.weights_are_counts else 1.0)
    return Subjects(of_row, size)


@kernel
def measure_nodes(nodes: Records, rows: Ranks, weight: Floats, grouping: Grouping) -> None:
    """Fill in each node's weight and size."""
    scratch = np.zeros(len(grouping.subject), np.int64)
    for node in nodes:
        here = weight[node["begin"] : node["end"]]
        node["weight"] = node["size"] = _total(here)
        if len(grouping.subject):
            subjects = subjects_of(grouping, rows[node["begin"] : node["end"]], here, scratch)
            node["size"] = _total(subjects.size)


@kernel
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def admissible_range(x: Floats, subjects: Subjects, least: float) -> tuple[float, float]:
    """`x <= t` leaves subjects of the `least` size on each side when `lowest <= t < highest`."""
    return _reached_at(x, 1.0, subjects, least), -_reached_at(x, -1.0, subjects, least)


@kernel
def _reached_at(x: Floats, sign: float, subjects: Subjects, least: float) -> float:
    """The lowest t at which the subjects with any `sign * x <= t` have the `least` size."""
    first = np.empty(len(subjects.size))
    for subject in range(len(first)):
        first[subject] = np.inf
    for i in range(len(x)):
        if not math.isnan(x[i]):
            first[subjects.of_row[i]] = min(first[subjects.of_row[i]], sign * x[i])
    short = least - ROUNDING * _total(subjects.size)
    for subject in np.argsort(first):
        short -= subjects.size[subject]
        if short <= 0.0:
            return float(first[subject])
    return np.inf


@kernel
def subset_sizes(x: Floats, bit_of_level: Ints, count: int, subjects: Subjects) -> Floats:
    """For each subset of `count` levels, as a bit mask, the size of the subjects seen in it."""
    masks = np.zeros(len(subjects.size), np.int64)
    for i in range(len(x)):
        if not math.isnan(x[i]):
            masks[subjects.of_row[i]] |= 1 << bit_of_level[np.uint32(x[i])]
    every = (1 << count) - 1
    inside, touching = np.zeros(every + 1), np.empty(every + 1)
    for subject in range(len(masks)):
        inside[masks[subject]] += subjects.size[subject]
    # Summed over subsets, `inside` has the subjects all of whose levels lie in each mask.
    for bit in range(count):
        for mask in range(every + 1):
            if (mask >> bit) & 1:
                inside[mask] += inside[mask ^ (1 << bit)]
    for mask in range(every + 1):
        touching[mask] = inside[every] - inside[every ^ mask]
    return touching
