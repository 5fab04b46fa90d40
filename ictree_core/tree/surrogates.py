"""Splits on other features that stand in for a split whose own feature is missing."""

import math
from typing import Any

import numpy as np

from ictree_core.arrays import Floats, Ranks, Sides
from ictree_core.tree.frontier import NONE, Columns, Frontier, Sample, records
from ictree_core.tree.partition import Split, sides_of
from ictree_core.tree.sizes import NO_GROUPS, NO_VALUES, Subjects
from ictree_core.tree.splits import UNKNOWN, best_subset, best_threshold

MIN_GAIN = 0.1
"""The share of the heavier-side rule's mistakes that a surrogate must mend; our own choice. The
best split on an unrelated feature mends a few by chance, and would do harm on new rows."""
MIN_WEIGHT = 2.0
"""On each side of a surrogate, so that none rests on a single row."""
BY_WEIGHT = Subjects(NO_GROUPS, NO_VALUES)


def place_by_surrogates(
    frontier: Frontier[Any], columns: Columns, sample: Sample, most: int
) -> None:
    """Find each split's surrogates, and let them give a side to the rows that have none."""
    for k, node in enumerate(records(frontier.nodes)):
        if node.feature == NONE:
            continue
        here = slice(node.begin, node.end)
        rows, sides = sample.row[here], sample.side[here]
        placed = sides != UNKNOWN
        frontier.surrogates[k] = _find_surrogates(
            columns, node.feature, rows[placed], sample.weight[here][placed], sides[placed]
        )[:most]
        for split in frontier.surrogates[k]:
            unplaced = sides == UNKNOWN
            sides[unplaced] = sides_of(split, columns.values[split.feature][rows[unplaced]])


def _find_surrogates(
    columns: Columns, own_feature: int, rows: Ranks, weight: Floats, sides: Sides
) -> list[Split]:
    """The splits that foretell `sides` well enough, best first."""
    scores = sides.astype(np.float64)
    ranked: list[tuple[float, Split]] = []
    for feature, levels in enumerate(columns.level_counts.tolist()):
        if feature == own_feature:
            continue
        x, level_sides = columns.values[feature][rows], np.empty(levels, np.uint8)
        if levels:
            threshold = math.nan
            admissible = best_subset(x, weight, scores, BY_WEIGHT, MIN_WEIGHT, level_sides)
        else:
            threshold = best_threshold(x, weight, scores, BY_WEIGHT, MIN_WEIGHT)
            admissible = not math.isnan(threshold)
        if not admissible:
            continue
        candidate = Split(feature, threshold, level_sides)
        # The weight by true side and by the side foretold, where the candidate foretells one.
        cells = 3 * sides + sides_of(candidate, x)
        table = np.bincount(cells, weight, minlength=6).reshape(2, 3)[:, :2]
        agreeing, lighter = table.trace(), table.sum(axis=1).min()
        mistakes = min(agreeing, table.sum() - agreeing)
        gain = round(1.0 - mistakes / lighter, 9) if lighter > 0 else 0.0
        if gain >= MIN_GAIN:
            ranked.append((gain, candidate._replace(mirrored=bool(mistakes == agreeing))))
    ranked.sort(key=lambda pair: -pair[0])
    return [candidate for _, candidate in ranked]
