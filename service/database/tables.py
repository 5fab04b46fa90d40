"""The tables as they are today. A change here needs a migration in `migrations/versions`."""

import re
import uuid
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

ID = re.compile("[0-9a-f]{32}")


def new_id() -> str:
    return uuid.uuid4().hex


class now(FunctionElement[float]):
    """Seconds since 1970 on the database's clock, which is the one that all machines share."""

    type = sa.Double()
    inherit_cache = True


@compiles(now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


metadata = sa.MetaData()
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _blob(name: str, nullable: bool = False) -> list[sa.Column[Any]]:
    """The columns of a value of any size. Read and write them through `blobs.py`."""
    return [
        sa.Column("size", sa.BigInteger),
        sa.Column("checksum", sa.BigInteger),
        sa.Column(name, sa.LargeBinary, nullable=nullable),
    ]


# `attempts` counts starts, and `losses` those starts that ended with the loss of their worker.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("seq", _SERIAL, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("version", sa.Integer),
    sa.Column("model_id", sa.Text),
    sa.Column("error", sa.JSON(none_as_null=True)),
    sa.Column("warnings", sa.JSON, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("losses", sa.Integer, nullable=False, server_default="0"),
    sa.Column("worker_id", sa.Text),
    sa.Column("request_id", sa.Text),
    sa.Column("idempotency_key", sa.Text, unique=True),
    sa.Column("fingerprint", sa.Text),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double, index=True),
    sa.Index("ix_jobs_status", "status", "seq"),
    sqlite_autoincrement=True,
)

# Uploaded rows. They stay only until their job ends.
job_inputs = sa.Table(
    "job_inputs",
    metadata,
    sa.Column("job_id", sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("options", sa.Text, nullable=False),
    *_blob("dataset"),
)

# The child workflows of a shared fit. `share` is one's weight in the job's progress. They too stay
# only until their job ends.
job_parts = sa.Table(
    "job_parts",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("job_id", sa.ForeignKey("jobs.id", ondelete="CASCADE"), nullable=False, index=True),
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
    *_blob("result", nullable=True),
)

# `owner` is the id of a job or a model, and `part` the number of a job's part, or 0.
chunks = sa.Table(
    "chunks",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("alive_until", sa.Double, nullable=False),
)

models = sa.Table(
    "models",
    metadata,
    sa.Column("seq", _SERIAL, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text),
    sa.Column("version", sa.Integer),
    sa.Column("job_id", sa.Text, unique=True),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    *_blob("file"),
    sa.UniqueConstraint("name", "version"),
    sqlite_autoincrement=True,
)

# A name's last version outlives its models, so that `name:3` never comes to mean another one.
model_names = sa.Table(
    "model_names",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
)

aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("alias", sa.Text, primary_key=True),
    sa.Column(
        "model_id", sa.ForeignKey("models.id", ondelete="CASCADE"), nullable=False, index=True
    ),
)

# `references` counts changes to what a model reference means; `probe` is written by /readyz;
# `enqueued` rises when work other than a new job is queued.
counters = sa.Table(
    "counters",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.BigInteger, nullable=False),
)


def count_up(counter: str) -> sa.Update:
    return counters.update().where(counters.c.name == counter).values(value=counters.c.value + 1)
