"""Unpacking compressed files, within the limit on size."""

import bz2
import gzip
import lzma
import re
import zipfile
from io import BytesIO
from typing import IO

from ictree_core.data.diagnostics import list_values
from ictree_core.data.files.corrupt import reading
from ictree_core.data.limits import Limits
from ictree_core.errors import InputError

ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
_WORKBOOK_PARTS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "content.xml"})
_MOST_LAYERS = 3
_BLOCK = 1 << 20


def unpacked(content: bytes, limits: Limits) -> bytes:
    """What a gzip, bzip2, xz or zip file holds; any other file as it is."""
    limits.check_bytes(len(content))
    for _ in range(_MOST_LAYERS + 1):
        inner = _unpack_once(content, limits)
        if inner is None:
            return content
        content = inner
    raise InputError("the file is packed too many times over; unpack it first")


def is_workbook(content: bytes) -> bool:
    """For unpacked content, in which the only zip files left are workbooks."""
    return content.startswith((ZIP, _OLD_OFFICE))


def _unpack_once(content: bytes, limits: Limits) -> bytes | None:
    if content.startswith(b"\x1f\x8b"):
        with reading("gzip file"):
            return _read_all(gzip.GzipFile(fileobj=BytesIO(content)), limits)
    if _BZIP2.match(content):
        with reading("bzip2 file"):
            return _read_all(bz2.BZ2File(BytesIO(content)), limits)
    if content.startswith(b"\xfd7zXZ\0"):
        with reading("xz file"):
            return _read_all(lzma.LZMAFile(BytesIO(content)), limits)
    if content.startswith(ZIP):
        with reading("workbook or zip file"), zipfile.ZipFile(BytesIO(content)) as archive:
            return _only_member(archive, limits)
    return None


def _only_member(archive: zipfile.ZipFile, limits: Limits) -> bytes | None:
    members = archive.infolist()
    limits.check_bytes(sum(member.file_size for member in members))
    # zipfile bounds what it unpacks at a time only for these two methods.
    if any(
        item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in members
    ):
        raise InputError("the zip file is packed by an unusual method; unpack it first")
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    # macOS adds files of its own.
    files = [
        member
        for member in members
        if not member.is_dir() and not member.filename.rpartition("/")[2].startswith(".")
    ]
    if len(files) != 1:
        names = list_values((member.filename for member in files), 5) or "nothing"
        raise InputError(f"the zip file must hold one table, but it holds {names}")
    return _read_all(archive.open(files[0]), limits)


def _read_all(stream: IO[bytes] | gzip.GzipFile, limits: Limits) -> bytes:
    content = BytesIO()
    with stream:
        while block := stream.read(_BLOCK):
            limits.check_bytes(content.tell() + len(block))
            content.write(block)
    return content.getvalue()
