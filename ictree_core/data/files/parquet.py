"""Parquet files."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ictree_core.data.columns.arrow import column_of_arrow
from ictree_core.data.columns.cells import NESTED
from ictree_core.data.columns.storage import CodedColumn, Column
from ictree_core.data.columns.table import Table, name_columns
from ictree_core.data.files.corrupt import reading
from ictree_core.data.limits import Limits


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
        # Text stays coded, so that a long cell in every row is held once.
        text = [field.name for field in schema if _is_text(field.type)]
        flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text)
        table = file.read(flat)
        table.validate(full=True)
        if flat and table.num_rows != rows:
            raise ValueError("the file has not the rows that it declares")
        columns: dict[str, Column] = {}
        for name, field in zip(names, schema, strict=True):
            column = (
                nested if pa.types.is_nested(field.type) else column_of_arrow(table[field.name])
            )
            if isinstance(column, CodedColumn) and _is_text(field.type):
                column = replace(column, declared=None)
            columns[name] = column
        return Table(columns, rows)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
