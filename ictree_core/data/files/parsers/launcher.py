"""Runs one parser with a cap on its memory: a request and a file in, JSON out."""

import base64
import gc
import json
import runpy
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any


def _as_json(value: Any) -> str:
    """An array as its doubles in base 64; a date, a time of day or a duration as text."""
    if hasattr(value, "astype"):
        return base64.b64encode(value.astype("<f8").tobytes()).decode()
    return str(value)


def _cap_memory(allowance: int) -> None:
    # Windows and macOS have no such cap; there, the separate process is the only guard.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # The libraries that are already loaded reserve far more than they use.
        with suppress(OSError):
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            allowance += pages * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (allowance, allowance))


def main() -> None:
    # A parser makes millions of objects and frees few, so looking for cycles only costs time.
    gc.disable()
    request = json.loads(sys.stdin.buffer.readline())
    read = runpy.run_path(str(Path(__file__).with_name(f"{request['parser']}.py")))["read"]
    _cap_memory(request["memory"])
    sys.stdout.write(json.dumps(read(sys.stdin.buffer.read(), request), default=_as_json))


if __name__ == "__main__":
    main()
