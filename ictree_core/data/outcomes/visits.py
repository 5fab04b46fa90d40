"""A log with a row for each visit, as one interval for each subject."""

from dataclasses import dataclass

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import is_missing_level, level_name
from ictree_core.data.columns.reader import Reader
from ictree_core.data.diagnostics import list_rows, quote


@dataclass(frozen=True, slots=True)
class Subjects:
    """`subject` numbers each row's subject from 0, and `first` is the row of each first visit."""

    subject: Ints
    first: Ints


def number_subjects(reader: Reader, name: str) -> Ints:
    """Each row's subject, numbered in the order of their ids."""
    column = reader.column(name).distinct().used()
    reader.refuse_nested(name, column)
    missing = column.spread([is_missing_level(cell) for cell in column.cells], bool)
    reader.refuse(name, missing, "the id is missing; every visit needs its subject's id")
    names = [level_name(cell) for cell in column.cells]
    numbers = {text: number for number, text in enumerate(sorted(set(names)))}
    return column.spread([numbers[text] for text in names], np.int64)


def note_repeated_ids(reader: Reader, name: str) -> None:
    """A log of visits that is not declared as one would pass for as many subjects."""
    if reader.column(name).distinct().counts().max() > 1:
        reader.diagnostics.warn(
            "repeated_id",
            f"ids repeat in column {quote(name)}, and each row was fitted as a subject of its own; "
            "for a row per visit, set `outcome` to 'visits'",
        )


def share_origin(reader: Reader, name: str, origin: Floats, subject: Ints) -> Floats:
    """Every visit's origin, which a log may give on only one of a subject's rows."""
    earliest = np.full(len(subject), np.nan)
    np.fmin.at(earliest, subject, origin)
    detail = "the subject has an earlier origin on another row; give each subject one origin"
    reader.refuse(name, origin > earliest[subject], detail)
    return earliest[subject]


def collapse_visits(
    reader: Reader, subject: Ints, time: Floats, event: Floats, used: Bools
) -> tuple[Floats, Floats, Subjects]:
    """Bounds for each row's subject: the last negative visit before the first positive one."""
    positive, negative = used & (event == 1), used & (event == 0)
    right = np.full(len(subject), np.inf)
    np.minimum.at(right, subject[positive], time[positive])
    reverted = negative & (time >= right[subject])
    negative &= ~reverted
    left = np.zeros(len(subject))
    np.maximum.at(left, subject[negative], time[negative])
    reader.diagnostics.leave_out_rows(
        "negative_after_positive",
        "the visit is negative, but the subject was positive at that time or before",
        reader.row_numbers(reverted),
    )
    # A visit with no result still has the subject's features, so it can be the first.
    by_time = np.lexsort((time, subject))
    first = by_time[np.flatnonzero(np.diff(subject[by_time], prepend=-1))]
    return left[subject], right[subject], Subjects(subject, first)


def note_changes(reader: Reader, name: str, subjects: Subjects) -> None:
    """Warn if a later visit gives a column another value. An empty cell is no change."""
    column = reader.column(name)
    values = reader.plain_numbers(column)
    if values is None:
        coded = column.distinct()
        numbers: dict[str, int] = {}
        values = coded.spread(
            [
                np.nan
                if is_missing_level(cell)
                else numbers.setdefault(level_name(cell), len(numbers))
                for cell in coded.cells
            ]
        )
    changed = ~np.isnan(values) & (values != values[subjects.first[subjects.subject]])
    if changed.any():
        reader.diagnostics.warn(
            "feature_changes",
            f"column {quote(name)} changes after a subject's first visit, in "
            f"{list_rows(reader.row_numbers(changed))}; the first visit's value was used",
        )
