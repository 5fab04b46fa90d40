"""`python -m service.probe`: a container's health check, which loads only the standard library.

It asks the API on this machine whether it is ready. Where `ICTREE_HEARTBEAT_FILE` is set, as for
a worker, which has no port, it looks at the age of that file instead.
"""

import os
import sys
import time
from http.client import HTTPConnection, HTTPException

STALE_SECONDS = 15
TIMEOUT_SECONDS = 5


def find_fault() -> str | None:
    try:
        if heartbeat := os.environ.get("ICTREE_HEARTBEAT_FILE"):
            age = time.time() - os.stat(heartbeat).st_mtime
            return f"the last heartbeat was {age:.0f} seconds ago" if age > STALE_SECONDS else None
        # In Kubernetes this can be a Service's address, which the server ignores too.
        given = os.environ.get("ICTREE_PORT", "").strip()
        port = int(given) if given.isdecimal() else 8000
        connection = HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_SECONDS)
        connection.request("GET", "/readyz")
        reply = connection.getresponse()
        return None if reply.status == 200 else reply.read().decode()
    except (OSError, HTTPException) as error:
        return str(error)


if __name__ == "__main__":
    sys.exit(find_fault())
