"""Stata and SAS files, through pandas."""

from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from ictree_core.data.columns.storage import ArrayColumn, CodedColumn, Column, ListColumn
from ictree_core.data.columns.table import Table, name_columns
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.corrupt import reading
from ictree_core.data.files.frames import as_column
from ictree_core.data.files.text import decode, guess_encoding
from ictree_core.data.limits import Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError

# pandas converts a transport file's zero to this, the smallest number of IBM's format.
_TRANSPORT_ZERO = 2.0**-260
_CHUNK_ROWS = 10_000


def read_stata(content: bytes, limits: Limits, diagnostics: Diagnostics) -> Table:
    with reading("Stata file"):
        try:
            frame = _stata_frame(content, labels=True)
        except ValueError:
            frame = _stata_frame(content, labels=False)
            message = "two codes share a value label, so codes were read in place of all labels"
            diagnostics.warn("labels_ignored", message)
    limits.check_shape(*frame.shape)
    columns = [as_column(cells) for _, cells in frame.items()]
    # Labels on some values only, as 99 = unknown, do not make a column of levels.
    columns = [
        replace(column, declared=None)
        if isinstance(column, CodedColumn) and {int, float} & set(map(type, column.cells))
        else column
        for column in columns
    ]
    return Table(name_columns(frame.columns, columns), len(frame))


def _stata_frame(content: bytes, labels: bool) -> pd.DataFrame:
    # Stata's labels say nothing of an order.
    return pd.read_stata(BytesIO(content), convert_categoricals=labels, order_categoricals=False)


def read_sas(
    content: bytes, transport: bool, options: ReadOptions, limits: Limits, diagnostics: Diagnostics
) -> Table:
    if transport and not content.startswith(b"HEADER RECORD*******LIBRARY"):
        raise InputError("this SAS transport file is of version 8; save it as version 5, or as CSV")
    with reading("SAS file"):
        kind: Any = "xport" if transport else "sas7bdat"
        chunks: list[pd.DataFrame] = []
        file: Any = pd.read_sas(BytesIO(content), format=kind, encoding=None, chunksize=_CHUNK_ROWS)
        with file:
            declared = file.nobs if transport else file.row_count
            limits.check_rows(declared)
            for chunk in file:
                chunks.append(chunk)
                limits.check_shape(len(chunks) * _CHUNK_ROWS - _CHUNK_ROWS, chunk.shape[1])
        frame = pd.concat(chunks) if chunks else pd.DataFrame()
        if len(frame) != declared:
            raise EOFError("the file has not the rows that it declares")
        dated = [_has_date_format(field) for field in file.fields] if transport else []
    text = {cell for _, cells in frame.select_dtypes(object).items() for cell in cells.unique()}
    text = {cell for cell in {*text, *frame.columns} if isinstance(cell, bytes)}
    encoding = options.encoding or guess_encoding(b"\n".join(sorted(text)), diagnostics)
    decoded = {cell: decode(cell, encoding) for cell in text}
    columns: list[Column] = []
    for at, (_, cells) in enumerate(frame.items()):
        if cells.dtype == object:
            columns.append(ListColumn([decoded.get(cell, cell) for cell in cells.tolist()]))
        elif transport:
            columns.append(_transport_numbers(cells.to_numpy(), dated[at]))
        else:
            columns.append(as_column(cells))
    return Table(name_columns([decoded.get(name, name) for name in frame], columns), len(frame))


def _has_date_format(field: dict[str, Any]) -> bool:
    return bytes(field["nform"]).upper() in (b"DATE", b"YYMMDD", b"DDMMYY", b"MMDDYY", b"E8601DA")


def _transport_numbers(values: Any, dated: bool) -> Column:
    values = np.where(values == _TRANSPORT_ZERO, 0.0, values)
    if dated and not (np.abs(values) > 3e6).any():
        return ArrayColumn(np.datetime64("1960-01-01") + np.floor(values).astype("m8[D]"))
    return ArrayColumn(values)
