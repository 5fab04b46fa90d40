"""Columns held by Arrow. This module is imported only when there are some."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import MISSING_LEVELS, NESTED, as_cell
from ictree_core.data.columns.storage import (
    ArrayColumn,
    CodedColumn,
    Column,
    ListColumn,
    TextColumn,
)
from ictree_core.data.columns.table import Table, name_columns

_MISSING = pa.array(["", *sorted(MISSING_LEVELS)])
_SAMPLE_ROWS = 64


class ArrowText(TextColumn):
    __slots__ = ("_text",)

    def __init__(self, text: Any) -> None:
        self._text = text

    def cast(self, decimal: str | None) -> Floats | None:
        # Arrow goes on after a cell that fails, which is slow, so try the first rows first.
        if _cast(self._text[:_SAMPLE_ROWS], decimal) is None:
            return None
        return _cast(self._text, decimal)

    def is_blank(self) -> bool:
        return bool(pc.all(blank_cells(self._text), min_count=0).as_py())

    def without(self, texts: Sequence[str]) -> "ArrowText":
        marked = pc.is_in(self._text, pa.array(texts, pa.string()))
        return self.blanked(marked.to_numpy())

    def blanked(self, where: Bools) -> "ArrowText":
        return ArrowText(pc.if_else(where, None, self._text)) if where.any() else self

    def distinct(self) -> CodedColumn:
        coded = pc.dictionary_encode(self._text, null_encoding="encode").combine_chunks()
        return CodedColumn(coded.indices.to_numpy(), coded.dictionary.to_pylist())

    def take(self, rows: Ints) -> "ArrowText":
        # Arrow joins a column's chunks before it takes from them, so give it no more than needed.
        first, last = (int(rows.min()), int(rows.max())) if len(rows) else (0, 0)
        return ArrowText(self._text[first : last + 1].take(rows - first))


def blank_cells(text: Any) -> Any:
    """Whether each cell of a column of text is null or holds only space."""
    if any(map(_may_be_padded, text.chunks)):
        text = pc.utf8_trim_whitespace(text)
    return pc.equal(pc.binary_length(text), 0).fill_null(True)


def _may_be_padded(chunk: Any) -> bool:
    # As signed bytes, those of Unicode's other spaces are negative.
    content = np.frombuffer(chunk.buffers()[2] or b"", np.int8)
    return bool(content.min(initial=127) <= ord(" "))


def _cast(text: Any, decimal: str | None) -> Floats | None:
    numbers = np.empty(len(text))
    start = 0
    # Looking for NA and its like costs as much as the cast, so it waits until a cast has failed.
    marked = False
    # A chunk at a time keeps the intermediate copies small.
    for chunk in text.chunks:
        if _may_be_padded(chunk):
            chunk = pc.ascii_trim_whitespace(chunk)
        values = None if marked else _cast_chunk(chunk, decimal)
        if values is None:
            marked = True
            values = _cast_chunk(pc.if_else(pc.is_in(chunk, _MISSING), None, chunk), decimal)
        if values is None:
            return None
        numbers[start : start + len(chunk)] = values
        start += len(chunk)
    return numbers


def _cast_chunk(chunk: Any, decimal: str | None) -> Floats | None:
    if decimal != "." and pc.match_substring(chunk, ".").true_count:
        return None
    if decimal == ",":
        chunk = pc.replace_substring(chunk, ",", ".")
    try:
        values: Floats = pc.cast(chunk, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values


def table_of_stream(source: Any) -> Table:
    """Any table that speaks Arrow's C interface, such as one of Polars."""
    return table_of_arrow(pa.table(source))


def table_of_arrow(table: Any) -> Table:
    columns = [column_of_arrow(column) for column in table.columns]
    return Table(name_columns(table.column_names, columns), table.num_rows)


def column_of_arrow(column: Any) -> Column:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _column_of_dictionary(column)
    if pa.types.is_string_view(kind):
        return ArrowText(column.cast(pa.large_string()))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return ArrowText(column)
    if pa.types.is_nested(kind):
        return CodedColumn(column.is_valid().to_numpy().astype(np.int8), [None, NESTED])
    dated = pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_duration(kind)
    whole = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    if dated or pa.types.is_floating(kind) or (whole and not column.null_count):
        return ArrayColumn(column.to_numpy(), zoned=bool(getattr(kind, "tz", None)))
    return ListColumn(column.to_pylist())


def _column_of_dictionary(column: Any) -> CodedColumn:
    coded = column.unify_dictionaries().combine_chunks()
    cells = [as_cell(value) for value in coded.dictionary.to_pylist()]
    codes = coded.indices.cast(pa.int64()).fill_null(len(cells)).to_numpy()
    declared: Literal["ordered", "categorical"] = (
        "ordered" if column.type.ordered else "categorical"
    )
    return CodedColumn(codes, [*cells, None], declared)
