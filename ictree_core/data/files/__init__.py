"""Any kind of file as a `Table`. Its kind is told by its content, never by its name."""

import re

from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.archives import is_workbook, unpacked
from ictree_core.data.files.json_files import is_json, read_json
from ictree_core.data.files.statistical import read_statistical, statistical_format
from ictree_core.data.files.text import as_utf8
from ictree_core.data.files.totals import without_totals
from ictree_core.data.limits import UNLIMITED, Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError

_UNREAD_KINDS = {
    "a PDF": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a SAS file made by PROC CPORT": rb"\*\*COMPRESSED\*\*",
    "an Arrow file": rb"ARROW1\0",
    "a pickle": rb"\x80[\x02-\x05]",
    "a database": rb"SQLite format 3",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)[\s>]",
}


def read_table(
    content: bytes, options: ReadOptions | None = None, limits: Limits = UNLIMITED
) -> Table:
    """Read a file of any supported kind, which is told by its content.

    The kinds are delimited text, JSON, JSON Lines, workbooks, Parquet, and the files of R, SAS,
    SPSS and Stata, each packed or not. Nothing in a file is run.

    Parameters
    ----------
    content : bytes
        The whole file.
    options : ReadOptions, default=None
        What the file leaves open, such as its `encoding` or which `sheet` to read.
    limits : Limits, default=no limits
        The largest size, and the most rows and columns, to accept.

    Returns
    -------
    Table
        The cells as they came. `notices` says what was guessed or skipped.

    Raises
    ------
    InputError
        If the file holds no table. It is a `LimitError` if the file is too large.

    Examples
    --------
    >>> table = read_table(b"left;right;arm\\n6;10;A\\n12;;B\\n")
    >>> table.names, len(table)
    (['left', 'right', 'arm'], 2)
    """
    diagnostics = Diagnostics()
    table = _read(unpacked(bytes(content), limits), options or ReadOptions(), limits, diagnostics)
    table.notices = tuple(diagnostics.notices)
    return table


def _read(content: bytes, options: ReadOptions, limits: Limits, diagnostics: Diagnostics) -> Table:
    # Each reader is imported when it is needed, since Arrow is slow to load.
    if is_workbook(content):
        from ictree_core.data.files.workbooks import read_workbook

        return without_totals(
            read_workbook(content, options, limits, diagnostics), options, diagnostics
        )
    if content.startswith(b"PAR1\x15"):
        from ictree_core.data.files.parquet import read_parquet

        return read_parquet(content, limits)
    if form := statistical_format(content):
        return read_statistical(content, form, options, limits, diagnostics)
    for kind, signature in _UNREAD_KINDS.items():
        if re.match(signature, content[:100]):
            raise InputError(f"the file is {kind}, which cannot be read; save the table as CSV")
    text = as_utf8(content, options.encoding, diagnostics)
    if not text or text.isspace():
        raise InputError("the file is empty")
    if is_json(text):
        return read_json(text, limits, diagnostics)
    from ictree_core.data.files.delimited import read_delimited

    return without_totals(read_delimited(text, options, limits, diagnostics), options, diagnostics)
