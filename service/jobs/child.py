"""The process in which fits run, so that one can be killed, or can crash, and harm no other."""

import os
from multiprocessing.connection import Connection

from ictree_core.errors import IctreeError
from ictree_core.threads import thread_count
from service.jobs.schemas import JobError
from service.jobs.tasks import Answer
from service.runtime.children import lacks_memory
from service.runtime.logs import log


def main(pipe: Connection, memory_limit: int) -> None:
    """Reply to each `Task` with any number of `Status` messages, and then an `Answer`.

    A task comes with the number of fits that share the machine's cores, itself included.
    """
    cores, answer = thread_count(), None
    # After a failure, part of a task may be left unread, so the process is not used again.
    while not isinstance(answer, JobError):
        answer = _answer(pipe, cores, memory_limit)
        pipe.send(answer)


def _answer(pipe: Connection, cores: int, memory_limit: int) -> Answer:
    # Imported here, since the worker's own process imports this module and needs no numerics.
    from service.jobs.fitting import perform

    try:
        task, sharers = pipe.recv()
        os.environ["ICTREE_THREADS"] = str(max(1, cores // sharers))
        return perform(task, pipe.send)
    except (EOFError, ConnectionError):
        raise
    except IctreeError as error:
        return JobError(code="fit_failed", message=str(error))
    except Exception as error:
        if lacks_memory(error):
            message = f"the fit needed more memory than the limit of {memory_limit:,} bytes"
            return JobError(code="memory_limit", message=message)
        log.exception("A fit raised an unexpected error")
        return JobError(code="internal_error", message="the fit met a fault in ictree; see its log")
