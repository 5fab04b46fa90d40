"""Columns that would be features by default, but say nothing about a new subject."""

import re

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.cells import fold
from ictree_core.data.dataset import Feature

Objection = tuple[str, str]

_UNNAMED = re.compile(r"unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__|")
_ID_NAME = re.compile(r"(?i:.*[ _.-]id|id[ _.-].*|(pat|patient|subj|subject|u)id)|.*[a-z](ID|Id)")
_COUNTER_NAMES = frozenset({"index", "level_0", "row", "rownames", "obs", "_n_", "no", "#"})
_KEEP = "list it in `features` to use it"


def objection_to_name(name: str) -> Objection | None:
    """A code and a reason, if the name alone rules the column out."""
    name = fold(name)
    if _UNNAMED.fullmatch(name):
        return "unnamed_column", "it has no name, like the row labels that R and pandas write"
    if name in ("id", "_id"):
        return "id_column", f"it is an id; {_KEEP}"
    return None


def objection_to_values(feature: Feature, values: Floats) -> Objection | None:
    present = len(values) - feature.missing
    if not present:
        return "empty_column", "it has no values"
    if present == 1:
        return None
    if feature.type == "categorical" and len(feature.levels) == present > feature.missing:
        return "id_column", f"its text is different in every row, like an id; {_KEEP}"
    if feature.type == "numeric" and not feature.missing:
        if _ID_NAME.fullmatch(feature.name) and len(np.unique(values)) == present:
            return "id_column", f"it is named like an id and different in every row; {_KEEP}"
        counts_rows = fold(feature.name) in _COUNTER_NAMES and values[0] in (0, 1)
        if counts_rows and (np.diff(values) == 1).all():
            return "id_column", f"it numbers the rows; {_KEEP}"
    return None
