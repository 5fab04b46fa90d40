"""The files that the commands read and write."""

import os
import shutil
import sys
from pathlib import Path

from ictree_core.errors import InputError

_STANDARD = Path("-")


def read_input(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == _STANDARD else path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def check_output(path: Path | None, *inputs: Path) -> None:
    """Refuse now what would fail, or do harm, only after the work."""
    if path is None or path == _STANDARD:
        return
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.is_file() and any(source.is_file() and path.samefile(source) for source in inputs):
        raise InputError(f"will not write over {path}, which is also the input")


def is_standard_output(path: Path | None) -> bool:
    return path == _STANDARD


def write_output(path: Path | None, content: bytes) -> None:
    """Write the whole file or leave the old one. With no path, or -, write to standard output."""
    if path is None or path == _STANDARD:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(content)
        else:
            _replace(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".ictree-{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
