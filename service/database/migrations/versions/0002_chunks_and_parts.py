"""Large values in chunks, the parts of a shared fit, and a count of the workers a job has lost."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SLICE_BYTES = 64 * 2**20
"""Large, since PostgreSQL unpacks all that comes before a slice in order to read it."""


def upgrade() -> None:
    op.add_column("jobs", sa.Column("losses", sa.Integer, nullable=False, server_default="0"))
    op.create_table(
        "job_parts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column(
            "job_id",
            sa.Text,
            sa.ForeignKey("jobs.id", ondelete="CASCADE"),
            nullable=False,
            index=True,
        ),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("parent_id", sa.Text, nullable=False),
        sa.Column("work", sa.JSON, nullable=False),
        sa.Column("share", sa.Double, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("losses", sa.Integer, nullable=False),
        sa.Column("worker_id", sa.Text),
        sa.Column("finished_at", sa.Double),
        sa.Column("size", sa.BigInteger),
        sa.Column("checksum", sa.BigInteger),
        sa.Column("result", sa.LargeBinary),
    )
    chunks = op.create_table(
        "chunks",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.execute("INSERT INTO counters (name, value) VALUES ('enqueued', 0)")
    for name, key, value in (("job_inputs", "job_id", "dataset"), ("models", "id", "file")):
        op.add_column(name, sa.Column("size", sa.BigInteger))
        op.add_column(name, sa.Column("checksum", sa.BigInteger))
        _cut_up(sa.table(name, *map(sa.column, (key, value, "size"))), chunks)


def _cut_up(table: sa.TableClause, chunks: sa.Table) -> None:
    """Inside the database, since PostgreSQL stores values that are too large for it to send."""
    key, value, size = table.c
    connection = op.get_bind()
    large = sa.select(key, sa.func.length(value)).where(sa.func.length(value) > SLICE_BYTES)
    for owner, length in connection.execute(large).all():
        for start in range(SLICE_BYTES, length, SLICE_BYTES):
            content = sa.func.substr(value, start + 1, SLICE_BYTES)
            chunk = sa.select(key, sa.literal(0), sa.literal(start), content).where(key == owner)
            connection.execute(chunks.insert().from_select(list(chunks.c), chunk))
        first = {value: sa.func.substr(value, 1, SLICE_BYTES), size: length}
        connection.execute(table.update().where(key == owner).values(first))
