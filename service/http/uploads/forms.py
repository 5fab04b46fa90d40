"""Multipart forms, read in memory. Starlette's reader would spool uploaded rows to disk."""

from io import BytesIO

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, parse_options_header

from ictree_core.errors import InputError, LimitError

MOST_PARTS = 10_000


def is_form(content_type: str, body: bytes) -> bool:
    """A raw file may come with any content type, even this one."""
    return content_type.lower().startswith("multipart/form-data") and (
        "boundary=" in content_type.lower() or body.startswith(b"--")
    )


def read_form(content_type: str, body: bytes) -> tuple[bytes, list[tuple[str, bytes]]]:
    """The part called `file`, and the other parts with their names."""
    parts: list[tuple[str, bytes]] = []
    ended: list[bool] = []

    def keep(part: Field | File) -> None:
        if len(parts) == MOST_PARTS:
            raise LimitError(f"the form has more parts than the limit of {MOST_PARTS:,}")
        if isinstance(part, File):
            assert isinstance(part.file_object, BytesIO)
            content = part.file_object.getvalue()
        else:
            content = part.value or b""
        parts.append(((part.field_name or b"").decode(errors="replace"), content))

    try:
        parser = FormParser(
            "multipart/form-data",
            on_field=keep,
            on_file=keep,
            on_end=lambda: ended.append(True),
            boundary=parse_options_header(content_type)[1].get(b"boundary"),
            config={"MAX_MEMORY_FILE_SIZE": len(body)},
        )
        parser.write(body)
        parser.finalize()
    except FormParserError:
        ended.clear()
    if not ended:
        raise InputError("the form is cut short, or its parts do not match its boundary")
    files = [content for name, content in parts if name == "file"]
    if len(files) != 1:
        raise InputError(f"file: the form needs one part of this name, and has {len(files)}")
    return files[0], [(name, content) for name, content in parts if name != "file"]
