"""Any kind of file, told by its content, as a `Table`."""

from ictree_core.data.json_tables import parse_json, table_from_json
from ictree_core.data.limits import UNLIMITED, Limits
from ictree_core.data.options import ReadOptions
from ictree_core.data.table import Table, name_columns


def read_table(
    content: bytes, options: ReadOptions | None = None, limits: Limits = UNLIMITED
) -> Table:
    import pyarrow as pa
    from pyarrow import csv

    from ictree_core.data.arrow import ArrowText

    limits.check_bytes(len(content))
    if content.lstrip()[:1] in (b"[", b"{"):
        return table_from_json(parse_json(content, limits), limits)
    names = csv.open_csv(pa.BufferReader(content)).schema.names
    types = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    table = csv.read_csv(pa.BufferReader(content), convert_options=types)
    return Table(name_columns(names, [ArrowText(c) for c in table.columns]), table.num_rows)
