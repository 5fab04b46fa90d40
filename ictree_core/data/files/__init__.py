"""Any kind of file as a `Table`. Its kind is told by its content, never by its name."""

import re

from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.archives import is_workbook, unpacked
from ictree_core.data.files.json_files import is_json, read_json
from ictree_core.data.files.text import as_utf8
from ictree_core.data.files.totals import without_totals
from ictree_core.data.limits import UNLIMITED, Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_SAS7BDAT = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_SAS_TRANSPORT = b"HEADER RECORD*******LIB"
_UNREAD_KINDS = {
    "a PDF": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an SPSS file": rb"\$FL[23]",
    "R's own format": rb"RD[XA][23]\n|X\n\0\0",
    "an Arrow file": rb"ARROW1\0",
    "a pickle": rb"\x80[\x02-\x05]",
    "a database": rb"SQLite format 3",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)[\s>]",
}


def read_table(
    content: bytes, options: ReadOptions | None = None, limits: Limits = UNLIMITED
) -> Table:
    """Read delimited text, JSON, JSON Lines, a workbook, Parquet, Stata or SAS, packed or not."""
    diagnostics = Diagnostics()
    table = _read(unpacked(bytes(content), limits), options or ReadOptions(), limits, diagnostics)
    table.notices = tuple(diagnostics.notices)
    return table


def _read(content: bytes, options: ReadOptions, limits: Limits, diagnostics: Diagnostics) -> Table:
    # Each reader is imported when it is needed, since Arrow and pandas are slow to load.
    if is_workbook(content):
        from ictree_core.data.files.workbooks import read_workbook

        return without_totals(
            read_workbook(content, options, limits, diagnostics), options, diagnostics
        )
    if content.startswith(b"PAR1\x15"):
        from ictree_core.data.files.parquet import read_parquet

        return read_parquet(content, limits)
    if _STATA.match(content):
        from ictree_core.data.files.stata_sas import read_stata

        return read_stata(content, limits, diagnostics)
    if content.startswith((_SAS7BDAT, _SAS_TRANSPORT)):
        from ictree_core.data.files.stata_sas import read_sas

        return read_sas(content, content.startswith(_SAS_TRANSPORT), options, limits, diagnostics)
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
