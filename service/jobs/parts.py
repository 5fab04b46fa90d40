"""The rounds of a shared fit, in the table `job_parts`.

No workflow waits for another. One that makes a round enqueues its batches as children, and ends.
The batch that finishes last enqueues the join, which makes the next round or the model. Each row
names its parent, so a parent that is run again enqueues the same children.
"""

from typing import Any

import sqlalchemy as sa

from service.database import blobs
from service.database.tables import job_parts, jobs, now
from service.jobs.tasks import Result, Round, Work

IS_SHARED = sa.exists().where(job_parts.c.job_id == jobs.c.id).correlate(jobs)
"""Of a row of `jobs`."""
UNFINISHED = job_parts.c.finished_at.is_(None)


def job_of(workflow_id: str) -> str:
    """A part's id is that of its job, a hyphen and a number."""
    return workflow_id.partition("-")[0]


def record(
    connection: sa.Connection,
    workflow_id: str,
    work: Work | None,
    answer: Result | Round,
    seconds: float,
) -> None:
    """Store what a workflow gave, and add the rows of its children. The job must be locked."""
    job_id = job_of(workflow_id)
    finished = {"finished_at": now(), "progress": 1, "seconds": seconds, "worker_id": None}
    if isinstance(answer, Result):
        number = int(workflow_id.partition("-")[2])
        finished |= blobs.store(connection, job_parts.c.result, answer.content, job_id, number)
    if work is None:
        connection.execute(jobs.update().filter_by(id=job_id).values(worker_id=None))
    else:
        connection.execute(job_parts.update().filter_by(id=workflow_id).values(finished))
        add_up_progress(connection, job_id)
    if isinstance(answer, Round):
        _add(connection, workflow_id, answer.batches)
    elif work is not None and not _total(connection, job_id, sa.func.count().filter(UNFINISHED)):
        _add(connection, workflow_id, [(Work(least_share=work.least_share), 0.0)])


def children(connection: sa.Connection, workflow_id: str) -> list[tuple[str, int]]:
    """The id of each child, and the job's `seq`."""
    select = sa.select(job_parts.c.id, jobs.c.seq).join_from(job_parts, jobs)
    mine = select.where(jobs.c.id == job_of(workflow_id), job_parts.c.parent_id == workflow_id)
    return [(child, seq) for child, seq in connection.execute(mine.order_by(job_parts.c.number))]


def results(connection: sa.Connection, job_id: str) -> tuple[bytes, ...] | None:
    """Those of every round so far. None if they were deleted while they were being read."""
    select = job_parts.select().filter_by(job_id=job_id).where(job_parts.c.size.is_not(None))
    found = []
    for row in connection.execute(select).all():
        if (content := blobs.load(connection, job_parts.c.result, row, job_id, row.number)) is None:
            return None
        found.append(content)
    return tuple(found)


def add_up_progress(connection: sa.Connection, job_id: str) -> None:
    """The shares are estimates, and work can be lost. Still, progress never falls or reaches 1."""
    done = min(
        0.99, _total(connection, job_id, sa.func.sum(job_parts.c.share * job_parts.c.progress))
    )
    behind = jobs.update().where(jobs.c.id == job_id, jobs.c.progress < done)
    connection.execute(behind.values(progress=done))


def seconds_spent(connection: sa.Connection, job_id: str) -> float:
    return _total(connection, job_id, sa.func.sum(job_parts.c.seconds))


def most_starts(connection: sa.Connection, workflow_id: str) -> int:
    """The most starts that any other part of the job has had, and at least 1."""
    most = sa.func.max(job_parts.c.attempts).filter(job_parts.c.id != workflow_id)
    return max(1, int(_total(connection, job_of(workflow_id), most)))


def _total(connection: sa.Connection, job_id: str, aggregate: sa.ColumnElement[Any]) -> float:
    return float(connection.scalar(sa.select(aggregate).where(job_parts.c.job_id == job_id)) or 0)


def _add(connection: sa.Connection, parent_id: str, batches: list[tuple[Work, float]]) -> None:
    job_id = job_of(parent_id)
    first = int(_total(connection, job_id, sa.func.count())) + 1
    rows = [
        {"id": f"{job_id}-{number}", "number": number, "work": work.model_dump(), "share": share}
        for number, (work, share) in enumerate(batches, first)
    ]
    fresh = {"progress": 0, "seconds": 0, "attempts": 0, "losses": 0}
    connection.execute(job_parts.insert().values(job_id=job_id, parent_id=parent_id, **fresh), rows)
