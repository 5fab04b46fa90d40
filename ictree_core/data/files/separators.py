"""Splitting text into records, and finding the character that separates their cells."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.files.layout import SAMPLE_ROWS, is_blank
from ictree_core.errors import InputError, LimitError

NO_SEPARATOR = "\x1f"
"""For a file of one column, in which commas are text."""

# A comma comes last, since the cells of the other kinds of file often hold one.
_SEPARATORS = ("\t", ";", "|", ",")
_END = "\x1e"
_LONGEST_LINE = 1 << 22


class Record(NamedTuple):
    """A row's cells, its first line (from 1), and the bytes that the file has up to its end."""

    cells: list[str]
    line: int
    end: int


def records(text: bytes, separator: str, start: int = 0, line: int = 1) -> Iterator[Record]:
    """The records from byte `start`, which is at the beginning of `line`."""
    stream = io.BytesIO(text)
    stream.seek(start)
    end = start

    def lines() -> Iterator[str]:
        nonlocal end
        wrapper = io.TextIOWrapper(stream, "utf-8", newline="")
        while content := wrapper.readline(_LONGEST_LINE):
            # Splitting a line takes many times its size in memory.
            if len(content) == _LONGEST_LINE:
                raise LimitError(f"the file has a line of {_LONGEST_LINE:,} characters or more")
            end += len(content.encode())
            yield content.strip() + "\n" if separator == " " else content

    # The csv module takes an open quote at the end of the file as closed. This last line shows it.
    reader = csv.reader(chain(lines(), [_END]), delimiter=separator, skipinitialspace=True)
    first = line
    try:
        for cells in reader:
            if end == len(text) and cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise unclosed_quote(first)
                return
            yield Record(cells, first, end)
            first = line + reader.line_num
    except csv.Error:
        raise InputError(
            f"line {first:,} has a quote that is never closed, or a cell of more than "
            f"{csv.field_size_limit():,} characters"
        ) from None


def unclosed_quote(line: int) -> InputError:
    return InputError(f'line {line:,} has a quote (") that is not closed; close it or remove it')


def first_records(text: bytes, separator: str, from_line: int) -> list[Record]:
    """The first records that are not blank."""
    found = (
        record
        for record in records(text, separator)
        if record.line >= from_line and not is_blank(record.cells)
    )
    return list(islice(found, SAMPLE_ROWS))


def find_separator(text: bytes, from_line: int) -> str:
    """The separator that gives the most rows the same number of cells."""
    best, best_score = NO_SEPARATOR, (0, 0)
    failure = None
    for separator in _SEPARATORS:
        if separator.encode() not in text:
            continue
        try:
            rows = [record.cells for record in first_records(text, separator, from_line)]
        except InputError as error:
            failure = error
            continue
        score = _agreement(rows)
        if score > best_score and not (separator == "," and _is_one_column_of_numbers(rows)):
            best, best_score = separator, score
    if best == NO_SEPARATOR:
        if failure:
            raise failure
        if _is_spaced(text, from_line):
            return " "
    return best


def _agreement(rows: list[list[str]]) -> tuple[int, int]:
    """The rows with nearly, and with exactly, the usual number of cells."""
    widths = [len(row) for row in rows]
    split = [width for width in widths if width > 1]
    if not split:
        return 0, 0
    start = widths.index(split[0])
    if start and (len(split) < 2 or 2 * len(split) < len(widths) - start):
        return 0, 0
    usual, count = Counter(split).most_common(1)[0]
    return sum(abs(width - usual) <= 1 for width in split), count


def _is_one_column_of_numbers(rows: list[list[str]]) -> bool:
    split = [row for row in rows if len(row) > 1]
    return len(rows[0]) == 1 and all(parse_number(",".join(row)) for row in split)


def _is_spaced(text: bytes, from_line: int) -> bool:
    """Whether spaces separate cells, as R's write.table has it, or are only part of them."""
    try:
        rows = [record.cells for record in first_records(text, " ", from_line)]
    except InputError:
        return False
    if len(rows) < 2 or len(rows[0]) < 2 or len({len(row) for row in rows[1:]}) > 2:
        return False
    numbers = sum(bool(parse_number(cell)) for cell in rows[1])
    return len(rows[1]) - len(rows[0]) in (0, 1) and (numbers >= 2 or b'" "' in text)
