"""Subjects and clusters: numbering them, and values that all of a subject's rows share."""

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import LARGEST_EXACT, MISSING_LEVELS, level_name
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import ArrayColumn

NO_GROUP = -1


def number_groups(reader: Reader, name: str) -> Ints:
    """Each row's group from 0, or `NO_GROUP`.

    Ids are ordered by length and then as text, which is the order of whole numbers. So neither the
    order of the rows nor the kind of file changes a group's number.
    """
    column = reader.column(name)
    if isinstance(column, ArrayColumn) and (ids := column.numbers()) is not None:
        with np.errstate(invalid="ignore"):
            if ((ids >= 0) & (ids < LARGEST_EXACT) & (ids % 1 == 0)).all():
                return np.asarray(np.unique(ids, return_inverse=True)[1], np.int64)
    coded = column.distinct().used()
    reader.refuse_nested(name, coded)
    names = ["" if text in MISSING_LEVELS else text for text in map(level_name, coded.cells)]
    ordered = sorted(sorted(set(names) - {""}), key=len)
    numbers = {text: number for number, text in enumerate(ordered)}
    return coded.spread([numbers.get(text, NO_GROUP) for text in names], np.int64)


def require_groups(reader: Reader, name: str, groups: Ints, used: Bools, what: str) -> None:
    reader.refuse(name, (groups == NO_GROUP) & used, f"the {what} is missing; every row needs one")


def share(reader: Reader, name: str, values: Floats, subject: Ints, what: str) -> Floats:
    """Each row's value of something that a subject may give on only one of its rows."""
    least = np.full(len(subject) + 1, np.nan)
    np.fmin.at(least, subject, values)
    detail = f"the subject has another {what} on another row; give each subject one {what}"
    reader.refuse(name, (values > least[subject]) & (subject != NO_GROUP), detail)
    return least[subject]
