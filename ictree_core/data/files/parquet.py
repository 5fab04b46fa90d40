"""Parquet files."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ictree_core.data.columns.arrow import column_of_arrow
from ictree_core.data.columns.cells import NESTED
from ictree_core.data.columns.storage import CodedColumn, Column, ListColumn
from ictree_core.data.columns.table import Table, name_columns
from ictree_core.data.files.child import parse_in_child
from ictree_core.data.files.corrupt import reading
from ictree_core.data.limits import Limits

_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}


def read_parquet(content: bytes, limits: Limits) -> Table:
    with reading("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata, schema = file.metadata, file.schema_arrow
        groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
        rows = sum(group.num_rows for group in groups)
        limits.check_shape(rows, len(schema))
        limits.check_bytes(sum(group.total_byte_size for group in groups))
        nested = CodedColumn(np.zeros(rows, np.int8), [NESTED])
        names = list(name_columns(schema.names, [nested] * len(schema)))
        # Text stays coded, so that a long cell in every row is held once. Arrow cannot do that
        # for a delta encoding, which may grow without bound, and so is read under a cap.
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        deltas = {chunk.path_in_schema for chunk in chunks if _DELTAS & set(chunk.encodings)}
        text = [field.name for field in schema if _is_text(field.type)]
        apart = [name for name in text if name in deltas]
        flat = [
            field.name
            for field in schema
            if not pa.types.is_nested(field.type) and field.name not in apart
        ]
        cells = {}
        if apart:
            cells = parse_in_child("parquet_text", "Parquet file", content, limits, columns=apart)
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text)
        table = file.read(flat)
        table.validate(full=True)
        if (flat and table.num_rows != rows) or any(len(part) != rows for part in cells.values()):
            raise ValueError("the file has not the rows that it declares")
        columns: dict[str, Column] = {}
        for name, field in zip(names, schema, strict=True):
            if field.name in cells:
                columns[name] = ListColumn(cells[field.name])
                continue
            column = (
                nested if pa.types.is_nested(field.type) else column_of_arrow(table[field.name])
            )
            if isinstance(column, CodedColumn) and _is_text(field.type):
                column = replace(column, declared=None)
            columns[name] = column
        return Table(columns, rows)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
