"""Values of any size: a job's rows, the result of one of its parts, or a model file.

Neither database takes a value above 1 GB, and PostgreSQL cannot send one above half of that. So
only the first chunk of a value lies in its owner's row, beside its `size` and its `checksum`. The
others are rows of `chunks`. A small value thus costs no further statement.
"""

import zlib
from typing import Any

import sqlalchemy as sa

from service.database.tables import chunks
from service.errors import Corrupt
from service.runtime.writes import note_progress

CHUNK_BYTES = 2**20
"""Small enough that the driver holds Python's lock for about a millisecond. Not tuned further."""

_CHUNK = sa.select(chunks.c.content).where(*(key == sa.bindparam(key.name) for key in chunks.c[:3]))
_DELETE = chunks.delete().where(chunks.c.owner == sa.bindparam("owner"))


def store(
    connection: sa.Connection, column: sa.Column[bytes], content: bytes, owner: str, part: int = 0
) -> dict[str, Any]:
    """Write all chunks but the first. Returns the values for the row that has `column`."""
    for start in range(CHUNK_BYTES, len(content), CHUNK_BYTES):
        chunk = content[start : start + CHUNK_BYTES]
        connection.execute(
            chunks.insert(), {"owner": owner, "part": part, "start": start, "content": chunk}
        )
        note_progress()
    checksum = zlib.crc32(content)
    return {column.name: content[:CHUNK_BYTES], "size": len(content), "checksum": checksum}


def load(
    connection: sa.Connection,
    column: sa.Column[bytes],
    row: sa.Row[Any],
    owner: str,
    part: int = 0,
) -> bytes | None:
    """The value whose first chunk is in `row`. None if it was deleted while it was being read."""
    pieces = [getattr(row, column.name)]
    start = len(pieces[0])
    while start < (row.size or 0):
        chunk = connection.scalar(_CHUNK, {"owner": owner, "part": part, "start": start})
        if not chunk:
            return None
        pieces.append(chunk)
        start += len(chunk)
    content = b"".join(pieces)
    # Release 0.1.0 stored no checksum.
    if row.checksum is not None and zlib.crc32(content) != row.checksum:
        raise Corrupt(f"a value in {column} does not match its checksum")
    return content


def delete(connection: sa.Connection, owner: str) -> None:
    """Delete the chunks of a model, or those of a job and all its parts."""
    connection.execute(_DELETE, {"owner": owner})
