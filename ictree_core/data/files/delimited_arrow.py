"""The cells of a large delimited file, read by Arrow as text."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ictree_core.data.columns.arrow import ArrowText, blank_cells
from ictree_core.data.columns.storage import TextColumn
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.corrupt import reading
from ictree_core.data.files.layout import note_empty_rows

_BLOCK = 1 << 20
_SCANNED = 1 << 17


def read_with_arrow(
    text: bytes,
    start: int,
    separator: str,
    width: int,
    checked_rows: Iterable[list[str]],
    diagnostics: Diagnostics,
) -> tuple[list[TextColumn], int]:
    """The columns from byte `start` on, and their length.

    `checked_rows` is gone through only for a text that Arrow would refuse or misread.
    """
    cells = _read_quickly(text, start, separator, width, max(_BLOCK, 2000 * width))
    if cells is None:
        cells = _read_rewritten(checked_rows, width)
    cells = _without_empty_rows(cells, diagnostics)
    return [ArrowText(column) for column in cells.columns], cells.num_rows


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


def _read_rewritten(rows: Iterable[list[str]], width: int) -> Any:
    tidied = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    longest = max(map(csv.writer(tidied, quoting=csv.QUOTE_ALL).writerow, rows), default=0)
    tidied.write("\n")
    content = tidied.detach().getbuffer()
    with reading("text file"):
        return _parse(pa.py_buffer(content), ",", width, max(_BLOCK, 8 * longest), quoted=True)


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
