"""Reads those text columns of a Parquet file that Arrow cannot keep as a dictionary."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def read(content: bytes, request: dict[str, Any]) -> dict[str, Any]:
    file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    table = file.read(request["columns"], use_threads=False)
    table.validate(full=True)
    return {name: list(map(_as_text, table[name].to_pylist())) for name in request["columns"]}


def _as_text(cell: str | bytes | None) -> str | None:
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else cell
