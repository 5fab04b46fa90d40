"""Advice for a table whose outcome was not found: the form that its values suggest."""

from itertools import permutations

import numpy as np

from ictree_core.data.columns.cells import is_missing
from ictree_core.data.columns.reader import Reader
from ictree_core.data.diagnostics import list_values, quote
from ictree_core.data.outcomes.events import flag_of
from ictree_core.data.outcomes.text_intervals import split_interval

# Enough to show a pattern, and little enough that an error is always quick.
_ROWS, _COLUMNS = 200, 40


def suggest_form(reader: Reader) -> str:
    """Words to follow 'name the column in ...'."""
    head = reader.on(np.arange(min(reader.size, _ROWS)))
    texts, flags, counts = [], [], {}
    for name in reader.table.names[:_COLUMNS]:
        column = head.column(name).distinct().used()
        cells = [cell for cell in column.cells if not is_missing(cell)]
        ends = [split_interval(cell) for cell in cells]
        if all(ends) and any(pair and pair[0] != pair[1] for pair in ends):
            texts.append(name)
        elif cells and not np.isnan([flag_of(cell) for cell in cells]).any():
            flags.append(name)
        elif cells and all(str(cell).removesuffix(".0").strip().isdecimal() for cell in cells):
            counts[name] = column.spread(
                [np.nan if is_missing(cell) else float(str(cell)) for cell in column.cells]
            )
    advice = ["for a time and an event indicator, give `time` and `event`"]
    if texts:
        advice.append(f"if {quote(texts[0])} holds whole intervals, name it in `interval`")
    if len(flags) > 1:
        advice.append(
            f"if {list_values(flags, 4)} each say whether the event had happened by a visit, give "
            "their times in `visit_columns`"
        )
    if len(counts) > 1 and any((a >= b).all() for a, b in permutations(counts.values(), 2)):
        advice.append(
            "for numbers inspected and found positive, give `time`, `tested` and `event`, with "
            "`outcome` 'current_status'"
        )
    return "".join(f"; {text}" for text in advice)
