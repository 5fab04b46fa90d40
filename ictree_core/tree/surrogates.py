"""Splits on other features that stand in for a split whose own feature is missing."""

import numpy as np

from ictree_core.arrays import Floats, Ranks, Sides
from ictree_core.data import Feature
from ictree_core.tree.partition import Split, find_split, sides_of
from ictree_core.tree.splits import UNKNOWN

MIN_GAIN = 0.1
"""The share of the heavier-side rule's mistakes that a surrogate must mend. The best split on
an unrelated feature mends a few by chance, and would do harm on new rows."""


def find_surrogates(
    values: Floats,
    features: tuple[Feature, ...],
    split: Split,
    rows: Ranks,
    weight: Floats,
    sides: Sides,
    most: int,
) -> list[Split]:
    """Up to `most` splits that best foretell `sides`, where `split` sent the rows; best first."""
    placed = sides != UNKNOWN
    rows, weight, sides = rows[placed], weight[placed], sides[placed]
    scores = sides.astype(np.float64)
    ranked: list[tuple[float, Split]] = []
    for index in range(len(features)):
        if index == split.feature:
            continue
        candidate = find_split(values, features, index, rows, weight, scores, 2.0)
        if candidate is None:
            continue
        # The weight by true side and by the side foretold, where the candidate foretells one.
        cells = 3 * sides + sides_of(candidate, values, rows)
        table = np.bincount(cells, weight, minlength=6).reshape(2, 3)[:, :2]
        agreeing, lighter = table.trace(), table.sum(axis=1).min()
        mistakes = min(agreeing, table.sum() - agreeing)
        gain = round(1.0 - mistakes / lighter, 9) if lighter > 0 else 0.0
        if gain >= MIN_GAIN:
            ranked.append((gain, candidate._replace(mirrored=bool(mistakes == agreeing))))
    ranked.sort(key=lambda pair: -pair[0])
    return [candidate for _, candidate in ranked[:most]]
