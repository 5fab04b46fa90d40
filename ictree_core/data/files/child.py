"""Running a parser in a child process, with limits on its time, its memory and its result.

Native code can crash on a corrupt file, and a small file can ask for gigabytes.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from ictree_core.data.diagnostics import Diagnostics, list_values, quote
from ictree_core.data.files.corrupt import corrupt_file
from ictree_core.data.limits import Limits
from ictree_core.errors import InputError, LimitError

_LAUNCHER = Path(__file__).with_name("parsers") / "launcher.py"
_OUT_OF_MEMORY = re.compile(
    rb"memory allocation|MemoryError|Cell limit exceeded|Unable to allocate|bad_alloc"
)
# Thread pools and Arrow's own allocator reserve address space, which the cap would count.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
# Generous by design, and not tuned: they are to stop a runaway, never an honest file.
_BASE_MEMORY = 512 << 20
_MEMORY_PER_BYTE = 100
_BASE_SECONDS = 60
_BYTES_PER_SECOND = 100_000


def parse_in_child(
    parser: str, kind: str, content: bytes, limits: Limits, **request: object
) -> dict[str, Any]:
    """What `parsers/<parser>.py` makes of a file. `kind` names the file in messages."""
    memory = _MEMORY_PER_BYTE * len(content)
    if limits.max_bytes is not None:
        memory = min(memory, 10 * limits.max_bytes)
    request |= {"parser": parser, "memory": _BASE_MEMORY + memory}
    try:
        # -P keeps the program's folder, whose modules have common names, off the import path.
        done = subprocess.run(
            [sys.executable, "-P", _LAUNCHER],
            input=json.dumps(request).encode() + b"\n" + content,
            capture_output=True,
            timeout=_BASE_SECONDS + len(content) / _BYTES_PER_SECOND,
            env=os.environ | _ENVIRONMENT,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise LimitError(f"the {kind} takes too long to read; save the table as CSV") from None
    if done.returncode and _OUT_OF_MEMORY.search(done.stderr):
        stray = "clear any stray cell far from the table, or " if parser == "workbook" else ""
        raise LimitError(f"the {kind} needs too much memory to read; {stray}save the table as CSV")
    if done.returncode:
        raise corrupt_file(kind)
    limits.check_bytes(len(done.stdout) // 2)
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def check_choice(
    noun: str, names: list[str], chosen: str | None, wanted: str | None, diagnostics: Diagnostics
) -> None:
    """Refuse a `sheet` that a file does not have, and say which was read if none was asked for."""
    if chosen is None:
        listed = list_values(names) or "none"
        raise InputError(f"sheet: there is no {noun} {quote(wanted)}; the {noun}s are {listed}")
    if wanted is None and len(names) > 1:
        diagnostics.warn(
            "sheet_chosen",
            f"the {noun} {quote(chosen)} was read, out of {list_values(names)}; set `sheet` for "
            "another",
        )
