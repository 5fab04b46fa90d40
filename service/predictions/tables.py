"""Predictions as CSV or Parquet, written a batch at a time."""

from collections.abc import Iterable, Iterator
from io import BytesIO
from typing import Any

import numpy as np

from ictree_core.data import write_csv
from ictree_core.prediction import Predictions


def csv_chunks(batches: Iterable[Predictions]) -> Iterator[bytes]:
    header = b""
    for batch in batches:
        columns = batch.flat()
        yield write_csv(columns)[len(header) :]
        header = write_csv(dict.fromkeys(columns, ()))


def parquet_chunks(batches: Iterable[Predictions], ids: list[Any] | None) -> Iterator[bytes]:
    """A row group for each batch. `ids` are those of all rows, which must share one type."""
    # Imported here, since Arrow is slow to load.
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink, writer = BytesIO(), None
    id_type = None if ids is None else _common_type(ids)
    for batch in batches:
        columns = batch.flat()
        if writer is None:
            types = [_common_type(column) for column in columns.values()]
            types[0] = types[0] if id_type is None else id_type
            writer = pq.ParquetWriter(sink, pa.schema(zip(columns, types, strict=True)))
        arrays = [_array(columns[field.name], field.type) for field in writer.schema]
        writer.write_table(pa.table(arrays, schema=writer.schema))
        yield _drained(sink)
    assert writer is not None
    writer.close()
    yield _drained(sink)


def _common_type(column: Any) -> Any:
    import pyarrow as pa

    if isinstance(column, np.ndarray):
        return pa.from_numpy_dtype(column.dtype)
    try:
        found = pa.infer_type(column)
        pa.array(column, found)
    except (pa.ArrowException, OverflowError):
        return pa.string()
    return pa.string() if found == pa.null() else found


def _array(column: Any, kind: Any) -> Any:
    """What is infinite or missing is null, as in JSON."""
    import pyarrow as pa

    if kind == pa.float64():
        numbers = np.asarray(column, np.float64)
        return pa.array(numbers, mask=~np.isfinite(numbers))
    if kind == pa.string():
        column = [None if cell is None else str(cell) for cell in column]
    return pa.array(column, kind)


def _drained(sink: BytesIO) -> bytes:
    """The writer counts its own offsets, so the sink may forget what has been sent."""
    written = sink.getvalue()
    sink.seek(0)
    sink.truncate()
    return written
