"""The names by which jobs are known to DBOS, and its client.

Queued jobs outlive an upgrade only while these stay as they are.
"""

from dbos import DBOSClient, EnqueueOptions, WorkflowSerializationFormat

from service.database.engine import Database

APPLICATION = "ictree"
APPLICATION_VERSION = "1"
QUEUE = "fits"
WORKFLOW = "fit"


def connect(database: Database) -> DBOSClient:
    return DBOSClient(
        system_database_engine=database.engine,
        application_name=APPLICATION,
        lazy=True,
        retry_connection_errors=False,
    )


def entry(job_id: str) -> EnqueueOptions:
    """A job's workflow has the job's id."""
    return {
        "queue_name": QUEUE,
        "workflow_name": WORKFLOW,
        "workflow_id": job_id,
        "app_version": APPLICATION_VERSION,
        # JSON, where the default would be a pickle.
        "serialization_type": WorkflowSerializationFormat.PORTABLE,
    }
