"""The row of totals that reports and spreadsheets put below a table."""

import math
import re

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.columns.cells import fold, level_name
from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.options import ReadOptions

_LABEL = re.compile(r"(grand )?(totals?|totaal|totale|sum|summe|gesamt|mean|average) ?:?")
_ROUNDING = 1e-3


def without_totals(table: Table, options: ReadOptions, diagnostics: Diagnostics) -> Table:
    """Leave out a last row that is labelled as a total and adds up. The label alone could be a
    level, as in a total gastrectomy."""
    if table.rows < 3:
        return table
    last = np.array([table.rows - 1])
    cells = {name: column.take(last).distinct().cell(0) for name, column in table.columns.items()}
    filled = {name: cell for name, cell in cells.items() if level_name(cell)}
    words = [name for name, cell in filled.items() if not parse_number(cell)]
    if len(words) != 1 or not _LABEL.fullmatch(fold(level_name(filled[words[0]]))):
        return table
    reader = Reader(table, options)
    columns = [reader.numbers(name) for name in filled if name != words[0]]
    summed = [values for values in columns if _adds_up(values[:-1], values[-1])]
    if not summed or 2 * len(summed) <= len(columns):
        return table
    diagnostics.warn("lines_skipped", "the last row was skipped: it holds the totals of the others")
    rows = np.arange(table.rows - 1)
    kept = {name: column.take(rows) for name, column in table.columns.items()}
    return Table(kept, len(rows), (), table.usual_decimal, table.line_of)


def _adds_up(values: Floats, total: float) -> bool:
    finite = values[np.isfinite(values)].tolist()
    whole = sum(finite)
    return len(set(finite)) > 1 and any(
        math.isclose(total, figure, rel_tol=_ROUNDING) for figure in (whole, whole / len(finite))
    )
