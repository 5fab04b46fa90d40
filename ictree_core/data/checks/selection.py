"""Columns that would be features by default, but say nothing about a new subject."""

import re

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.columns.cells import fold
from ictree_core.data.columns.features import looks_like_amounts
from ictree_core.data.columns.storage import Column
from ictree_core.data.dataset import Feature

Objection = tuple[str, str]

_UNNAMED = re.compile(r"unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__|")
_ID_NAME = re.compile(r"(?i:.*[ _.-]id|id[ _.-].*|(pat|patient|subj|subject|u)id)|.*[a-z](ID|Id)")
_COUNTER_NAMES = frozenset({"index", "level_0", "row", "rownames", "obs", "_n_", "no", "#"})
_FEW_LEVELS = 10
_KEEP = "list it in `features` to use it"


def objection_to_name(name: str) -> Objection | None:
    """A code and a reason, if the name alone rules the column out."""
    name = fold(name)
    if _UNNAMED.fullmatch(name):
        return "unnamed_column", "it has no name, like the row labels that R and pandas write"
    if name in ("id", "_id"):
        return "id_column", f"it is an id; {_KEEP}"
    return None


def objection_to_cells(name: str, column: Column) -> Objection | None:
    """The same, before the column is given a type, since ids such as 17 and 17b have none."""
    if _ID_NAME.fullmatch(name):
        counts = column.distinct().counts()
        if counts.sum() > 1 and counts.max() == 1:
            return "id_column", f"it is named like an id and different in every row; {_KEEP}"
    return None


def objection_to_values(feature: Feature, values: Floats) -> Objection | None:
    present = len(values) - feature.missing
    if not present:
        return "empty_column", "it has no values"
    if present == 1:
        return None
    # A few different words in a column with gaps are as likely to be rare levels.
    few = feature.missing and present < _FEW_LEVELS
    if feature.type == "categorical" and len(feature.levels) == present and not few:
        if looks_like_amounts(feature):
            return "numbers_as_levels", "its amounts are text; remove their units and signs"
        return "id_column", f"its text is different in every row, like an id; {_KEEP}"
    counts_rows = fold(feature.name) in _COUNTER_NAMES and values[0] in (0, 1)
    if counts_rows and np.array_equal(values, values[0] + np.arange(len(values))):
        return "id_column", f"it numbers the rows; {_KEEP}"
    return None
