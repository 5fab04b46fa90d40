"""CSV, TSV and their kin.

Arrow reads the cells, as text. A file that Arrow would refuse or misread is first written again
by Python's csv module, which is slower but can tell on which line something is wrong.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ictree_core.data.columns.arrow import ArrowText, blank_cells
from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.columns.table import Table, heading_text, name_columns
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.corrupt import reading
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
_BLOCK = 1 << 20
_SCANNED = 1 << 17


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
    block = max(_BLOCK, 2000 * len(headings))
    cells = _read_quickly(text, start, separator, len(headings), block)
    line = len(text[:start].splitlines()) + 1
    if cells is None:
        body = records(text, separator, start, line)
        cells = _read_carefully(body, separator, len(headings), limits, diagnostics)
    cells = _without_empty_rows(cells, diagnostics)
    limits.check_rows(cells.num_rows)
    # A separator at the end of each line makes a last column of nothing.
    pairs = [
        (heading, ArrowText(column))
        for heading, column in zip(headings, cells.columns, strict=True)
        if heading_text(heading) or not pc.all(blank_cells(column), min_count=0).as_py()
    ]
    columns = name_columns([pair[0] for pair in pairs], [pair[1] for pair in pairs])
    lines_of_rows = _Lines(text, separator, start, line, len(headings))
    return Table(columns, cells.num_rows, (), "," if separator == ";" else ".", lines_of_rows)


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


def _read_quickly(text: bytes, start: int, separator: str, width: int, block: int) -> Any:
    """The cells, or `None` if the text needs care."""
    if separator == " ":
        return None
    quoted = text.find(b'"', start) >= 0
    try:
        cells = _parse(pa.py_buffer(text).slice(start), separator, width, block, quoted)
    except pa.ArrowInvalid:
        return None
    if (quoted or width == 1) and _count_plain_lines(text, start) != cells.num_rows:
        return None
    return cells


def _count_plain_lines(text: bytes, start: int) -> int | None:
    """The lines, each of which must be a row, since a stray quote swallows those after it.

    `None` if the quotes are not in pairs, or one follows a space, which Arrow takes for text.
    """
    end = len(text)
    while end > start and text[end - 1] in b"\r\n":
        end -= 1
    content = np.frombuffer(text, np.uint8, end - start, start)
    lines, quotes = 1, 0
    for at in range(0, len(content), _SCANNED):
        block = content[at : at + _SCANNED + 1]
        is_quote = block == ord('"')
        if (is_quote[1:] & (block[:-1] == ord(" "))).any():
            return None
        quotes += int(np.count_nonzero(is_quote[:_SCANNED]))
        lines += int(np.count_nonzero(block[:_SCANNED] == ord("\n")))
    return None if quotes % 2 else lines


def _parse(content: Any, separator: str, width: int, block: int, quoted: bool) -> Any:
    names = [str(at) for at in range(width)]
    return pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=names, block_size=block),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=quoted),
        pyarrow.csv.ConvertOptions(
            # The text is known to be UTF-8.
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )


def _read_carefully(
    body: Iterable[Record], separator: str, width: int, limits: Limits, diagnostics: Diagnostics
) -> Any:
    tidied = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    writer = csv.writer(tidied, quoting=csv.QUOTE_ALL)
    count = longest = 0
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
            longest = max(longest, writer.writerow(cells[:width]))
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
    tidied.write("\n")
    content = tidied.detach().getbuffer()
    with reading("text file"):
        return _parse(pa.py_buffer(content), ",", width, max(_BLOCK, 8 * longest), quoted=True)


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


def _without_empty_rows(cells: Any, diagnostics: Diagnostics) -> Any:
    if cells.num_columns == 1:
        # With one column, "" is how a missing value is written.
        return cells
    empty = None
    for column in cells.columns:
        empty = blank_cells(column) if empty is None else pc.and_(empty, blank_cells(column))
        if not pc.any(empty).as_py():
            return cells
    note_empty_rows(pc.sum(empty).as_py(), diagnostics)
    return cells.filter(pc.invert(empty))
