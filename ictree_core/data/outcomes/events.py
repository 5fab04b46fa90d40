"""Reading the column that says whether the event was seen."""

import math
import re

from ictree_core.arrays import Floats
from ictree_core.data.columns.cells import Cell, fold, is_missing, level_name
from ictree_core.data.columns.levels import LevelIndex
from ictree_core.data.columns.reader import Reader
from ictree_core.data.diagnostics import list_values, quote

_ZERO_OR_ONE = LevelIndex(["0", "1"])
_WORDS = {"no": 0.0, "yes": 1.0}
_CENSORING_NAME = re.compile(r"(is_?)?(cens|censor|censored|censoring|cnsr)")


def read_events(reader: Reader, name: str, event_value: Cell) -> Floats:
    """1 for an event, 0 for none, and NaN where it is not known."""
    column = reader.column(name).distinct().used()
    if event_value is None:
        flags = [
            _WORDS.get(fold(level_name(cell)), _ZERO_OR_ONE.code(cell)) for cell in column.cells
        ]
        pairs = zip(column.cells, flags, strict=True)
        unknown = [math.isnan(flag) and not is_missing(cell) for cell, flag in pairs]
        why = "is not 0/1, true/false or yes/no; give the code for the event in `event_value`"
        reader.refuse_cells(name, column, unknown, why)
        if _CENSORING_NAME.fullmatch(fold(name)):
            reader.diagnostics.warn(
                "event_or_censoring",
                f"1 in column {quote(name)} was read as the event; if it means censored, set "
                "`event_value` to 0",
            )
        return column.spread(flags)
    reader.refuse_nested(name, column)
    event = LevelIndex([level_name(event_value)])
    flags = [
        1.0 if event.code(cell) == 0 else math.nan if is_missing(cell) else 0.0
        for cell in column.cells
    ]
    pairs = zip(column.cells, flags, strict=True)
    others = sorted({fold(level_name(cell)) for cell, flag in pairs if flag == 0})
    if len(others) > 1 and 1.0 not in flags:
        detail = f"no row has the `event_value` {quote(event_value)}; the codes are "
        reader.diagnostics.refuse(detail + list_values(others), name)
    elif len(others) > 1:
        reader.diagnostics.warn(
            "several_event_codes",
            f"column {quote(name)} has {len(others):,} codes besides the `event_value`; all were "
            "read as no event",
        )
    return column.spread(flags)
