"""The names by which jobs are known to DBOS, and its client.

Queued jobs outlive an upgrade only while these stay as they are.
"""

from dbos import DBOSClient, EnqueueOptions, WorkflowSerializationFormat

from service.database.engine import Database

APPLICATION = "ictree"
APPLICATION_VERSION = "1"
QUEUE = "fits"
WORKFLOW = "fit"
MOST_OVERTAKING = 1_000
"""So many later jobs go ahead of a long fit's parts. Small fits thus stay quick, and cannot keep
a long one from ending. It is the default length of the queue."""
_LAST_PRIORITY = 2**31 - 1


def connect(database: Database) -> DBOSClient:
    return DBOSClient(
        system_database_engine=database.engine,
        application_name=APPLICATION,
        lazy=True,
        retry_connection_errors=False,
    )


def entry(workflow_id: str, seq: int, part: bool = False) -> EnqueueOptions:
    """For a job or one of its parts. `seq` is the job's, and a lower priority runs first."""
    return {
        "queue_name": QUEUE,
        "workflow_name": WORKFLOW,
        "workflow_id": workflow_id,
        "priority": min(seq + part * MOST_OVERTAKING, _LAST_PRIORITY),
        "app_version": APPLICATION_VERSION,
        # JSON, where the default would be a pickle.
        "serialization_type": WorkflowSerializationFormat.PORTABLE,
    }
