"""CSV, TSV and their kin.

Python's csv module reads a small file. Arrow reads a large one, which is first written again from
Python's rows if Arrow would refuse or misread it, since only Python can tell the line of a fault.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.columns.storage import TextColumn
from ictree_core.data.columns.table import Table, heading_text, name_columns
from ictree_core.data.columns.text import ListText
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.layout import find_layout, is_blank, note_empty_rows
from ictree_core.data.files.separators import (
    NO_SEPARATOR,
    Record,
    find_separator,
    first_records,
    records,
    unclosed_quote,
)
from ictree_core.data.limits import Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError

_EXCEL_HINT = re.compile(rb'"?sep=([\t -~])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
SMALL_FILE = 1 << 16
"""Up to this many bytes, Python reads a file in milliseconds, far less than loading Arrow takes."""


def read_delimited(
    text: bytes, options: ReadOptions, limits: Limits, diagnostics: Diagnostics
) -> Table:
    from_line = options.header_row or 1
    separator = options.separator
    if (hint := _EXCEL_HINT.match(text)) and hint[1] != b'"':
        separator, from_line = separator or hint[1].decode(), max(from_line, 2)
    separator = separator or find_separator(text, from_line)
    sample = first_records(text, separator, from_line)
    rows, lines = [record.cells for record in sample], [record.line for record in sample]
    layout = find_layout(rows, lines, options.header_row, diagnostics)
    headings = _headings(text, separator, sample[layout.header], sample[layout.body :])
    limits.check_shape(0, len(headings))

    start = sample[layout.body - 1].end
    line, width = len(text[:start].splitlines()) + 1, len(headings)
    body = records(text, separator, start, line)
    checked = _checked_rows(body, separator, width, limits, diagnostics)
    if len(text) <= SMALL_FILE:
        cells, count = _read_small(checked, width, diagnostics)
    else:
        from ictree_core.data.files.delimited_arrow import read_with_arrow

        cells, count = read_with_arrow(text, start, separator, width, checked, diagnostics)
    limits.check_rows(count)
    # A separator at the end of each line makes a last column of nothing.
    pairs = [
        (heading, column)
        for heading, column in zip(headings, cells, strict=True)
        if heading_text(heading) or not column.is_blank()
    ]
    columns = name_columns([pair[0] for pair in pairs], [pair[1] for pair in pairs])
    line_of = _Lines(text, separator, start, line, width)
    return Table(columns, count, (), "," if separator == ";" else ".", line_of)


class _Lines:
    """Finds the line of a row. Arrow does not tell it, so the text is read again on demand."""

    def __init__(self, text: bytes, separator: str, start: int, line: int, width: int) -> None:
        self._body = (text, separator, start, line)
        self._width = width
        self._found: list[int] = []
        self._rest: Iterator[int] | None = None

    def __call__(self, row: int) -> int | None:
        if self._rest is None:
            self._rest = (
                line
                for cells, line, _ in records(*self._body)
                if any(map(str.strip, cells)) or len(cells) == self._width == 1
            )
        # Python's parser refuses a very long cell that Arrow has read.
        with suppress(InputError):
            self._found += islice(self._rest, max(row + 1 - len(self._found), 0))
        return self._found[row] if row < len(self._found) else None


def _headings(text: bytes, separator: str, header: Record, body: list[Record]) -> list[str]:
    """As many as the rows have cells, where a difference has a harmless cause."""
    headings = header.cells
    if not body:
        return headings
    widths = Counter(len(record.cells) for record in body)
    width, narrowest = widths.most_common(1)[0][0], min(widths)
    if is_blank(headings[narrowest:]) and narrowest < len(headings) == max(widths):
        # Some lines end in a separator, and others do not.
        width = narrowest if all(is_blank(row.cells[narrowest:]) for row in body) else width
    if width <= len(headings):
        return headings[:width] if is_blank(headings[width:]) else headings
    labels = {record.cells[0] for record in body}
    # R's write.table gives no heading to its row labels, and quotes them.
    quoted = text[header.end : body[0].end].lstrip().startswith(b'"')
    counted = [record.cells[0] for record in body] == [str(n + 1) for n in range(len(body))]
    padded = all(is_blank(record.cells[len(headings) :]) for record in body)
    if padded:
        return headings + [""] * (width - len(headings))
    labelled = all(map(str.isdigit, labels)) if quoted else counted and separator != ","
    if (
        width == len(headings) + 1
        and len(labels) == len(body)
        and (labelled or (quoted and separator != ","))
    ):
        return ["", *headings]
    return headings


def _read_small(
    checked_rows: Iterable[list[str]], width: int, diagnostics: Diagnostics
) -> tuple[list[TextColumn], int]:
    rows = list(checked_rows)
    # With one column, "" is how a missing value is written.
    filled = [row for row in rows if width == 1 or "".join(row).strip()]
    note_empty_rows(len(rows) - len(filled), diagnostics)
    return [ListText([row[at] or None for row in filled]) for at in range(width)], len(filled)


def _checked_rows(
    body: Iterable[Record], separator: str, width: int, limits: Limits, diagnostics: Diagnostics
) -> Iterator[list[str]]:
    """The rows that have the header's width. The others are refused at the end."""
    count = 0
    # The row, line and width of each misfit; and of those, the notes that nothing has followed.
    misfits: list[tuple[int, int, int]] = []
    notes = 0
    gap = False
    for cells, line, _ in body:
        if len(cells) != width and is_blank(cells):
            gap = gap or (width == 1 and count > 0)
            continue
        if gap:
            message = (
                "blank lines were skipped; in a file of one column, write a missing value as NA"
            )
            diagnostics.warn("empty_rows", message)
            gap = False
        count += 1
        limits.check_rows(count)
        _check_quotes(cells, line, separator, width)
        if len(cells) == width or (len(cells) > width and is_blank(cells[width:])):
            yield cells[:width]
            notes = 0
        else:
            misfits.append((count, line, len(cells)))
            is_note = len(cells) == 1 and width > 2 and not parse_number(cells[0])
            notes = notes + 1 if is_note and count > len(misfits) else 0
    if notes:
        message = f"the text below the table, from line {misfits[-notes][1]:,}, was skipped"
        diagnostics.warn("lines_skipped", message)
        del misfits[-notes:]
    _refuse_misfits(misfits, separator, width)


def _check_quotes(cells: list[str], line: int, separator: str, width: int) -> None:
    """A cell of several lines that holds a whole row's separators began with a stray quote."""
    joined = "".join(cells)
    if width > 2 and ("\n" in joined or "\r" in joined) and separator != " ":
        for cell in cells:
            if len(cell.splitlines()) > 1 and cell.count(separator) >= width - 1:
                parts = cell.replace("\n", separator).split(separator)
                if any(map(parse_number, parts)):
                    raise unclosed_quote(line)


def _refuse_misfits(misfits: list[tuple[int, int, int]], separator: str, width: int) -> None:
    def detail(at: int) -> str:
        count = misfits[at][2]
        fix = (
            f"put quotes around a cell that holds {separator!r}, or set `separator` or `header_row`"
            if count > width and separator != NO_SEPARATOR
            else "the line may be cut short; an empty cell still needs its separator"
        )
        return f"the line has {count:,} cells, but there are {width:,} column names; {fix}"

    diagnostics = Diagnostics(line_of={row - 1: line for row, line, _ in misfits}.get)
    diagnostics.refuse_rows(None, np.array([row for row, _, _ in misfits], np.int64), detail)
    diagnostics.raise_any()
