"""What each of the service's processes does as it starts."""

import fcntl
import multiprocessing
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import ictree_core
from service.errors import StartupError
from service.runtime.logs import log


def warm_up() -> None:
    """Load every kernel, and compile those that are not cached yet, so that no request does."""
    # Imported here, since a worker's own process does without the numeric libraries.
    from ictree_core.warmup import compile_kernels

    # Processes that start together take turns, so that one compiles and the rest read its cache.
    with open(ictree_core.__file__, "rb") as package:
        # NFS locks only files that are open for writing. Without a lock, each compiles for itself.
        with suppress(OSError):
            fcntl.flock(package, fcntl.LOCK_EX)
        compile_kernels(log.info)


def find_temporary_folder(data_dir: Path) -> None:
    """Child processes are reached through a socket there. A read-only root has no /tmp."""
    with suppress(FileNotFoundError):
        tempfile.gettempdir()
        return
    for folder in (Path("/dev/shm"), data_dir.absolute()):
        if os.access(folder, os.W_OK):
            os.environ["TMPDIR"] = str(folder)
            return
    raise StartupError("there is no folder for temporary files; set TMPDIR to a writable one")


def end_with_parent() -> None:
    """End this process as soon as the one that started it ends, even by `kill -9`."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, name="end-with-parent", daemon=True).start()
