"""The files of R, SAS, SPSS and Stata, with their factors, value labels and dates.

A parser gives each column as a dictionary with a `name`, and either `numbers` or `cells` (neither
for a column of lists). It may add a display `format`, a factor's `levels`, value `labels` as pairs
of a code and a text, and whether they are `ordered`, `single` in precision, or `zoned` moments.
"""

import base64
import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from ictree_core.data.columns.cells import NESTED, Cell, is_missing_level
from ictree_core.data.columns.storage import ArrayColumn, CodedColumn, Column, ListColumn
from ictree_core.data.columns.table import Table, name_columns
from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.data.files.child import check_choice, parse_in_child
from ictree_core.data.files.corrupt import corrupt_file, reading
from ictree_core.data.files.stored_dates import as_moments
from ictree_core.data.files.text import decode, guess_encoding
from ictree_core.data.limits import Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError


class Format(NamedTuple):
    """The program that writes a format, and the format's name in pyreadstat."""

    program: str
    name: str


_SIGNATURES = {
    Format(
        "R", "r"
    ): rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\s)",
    Format("SAS", "sas7bdat"): bytes(12)
    + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"),
    Format("SAS", "xport"): rb"HEADER RECORD\*{7}LIB",
    Format("SPSS", "sav"): rb"\$FL[23]",
    Format("SPSS", "por"): rb"(?s).{40}ASCII SPSS PORT FILE",
    Format("Stata", "dta"): rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
}
# A transport file is made of records of 80 bytes. Three head the file, and two each table.
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def statistical_format(content: bytes) -> Format | None:
    return next((key for key, start in _SIGNATURES.items() if re.match(start, content)), None)


def read_statistical(
    content: bytes, form: Format, options: ReadOptions, limits: Limits, diagnostics: Diagnostics
) -> Table:
    kind = f"{form.program} file"
    if form.name == "xport":
        content = _one_member(content, options.sheet, diagnostics)
    result = parse_in_child(
        "r_data" if form.program == "R" else "readstat",
        kind,
        content,
        limits,
        format=form.name,
        sheet=options.sheet,
        undecoded=options.encoding is not None and form.name != "por",
        row_limit=0 if limits.max_rows is None else limits.max_rows + 1,
    )
    if form.program == "R":
        if not result["names"]:
            raise InputError("the R file holds no data frame; save one with save() or saveRDS()")
        check_choice("table", result["names"], result.get("name"), options.sheet, diagnostics)
    parts = result["columns"]
    _decode_text(parts, options.encoding, diagnostics)
    with reading(kind):
        for part in parts:
            if "numbers" in part:
                numbers = np.frombuffer(base64.b64decode(part["numbers"]), "<f8")
                part["numbers"] = np.where(np.isnan(numbers), np.nan, numbers)
        (rows,) = {len(p[key]) for p in parts for key in ("numbers", "cells") if key in p} or {0}
        limits.check_shape(rows, len(parts))
        columns = [_column(part, rows, form.program, diagnostics) for part in parts]
    return Table(name_columns([part["name"] for part in parts], columns), rows)


def _one_member(content: bytes, wanted: str | None, diagnostics: Diagnostics) -> bytes:
    """A transport file of one table. ReadStat would take those that follow it for its rows."""
    found = [match for match in _MEMBER.finditer(content) if match.start() % _RECORD == 0]
    if not found or len(content) % _RECORD:
        raise corrupt_file("SAS file")
    members = {}
    for match, end in zip(found, [*(item.start() for item in found[1:]), None], strict=True):
        member = content[match.start() : end]
        name = member[2 * _RECORD + 8 :][: 8 if match[1] == b"ER" else 32]
        members[name.decode("latin-1").strip()] = member
    alike = (name for name in members if wanted is None or name.lower() == wanted.strip().lower())
    chosen = next(alike, None)
    check_choice("table", list(members), chosen, wanted, diagnostics)
    return content[: 3 * _RECORD] + members[chosen or ""]


def _decode_text(
    parts: list[dict[str, Any]], encoding: str | None, diagnostics: Diagnostics
) -> None:
    """Decode, in place, the text whose encoding the file does not give."""

    def lists() -> Iterator[list[Any]]:
        yield names
        for part in parts:
            yield from (part.get("cells", []), part.get("levels", []), *part.get("labels", []))

    names = [part["name"] for part in parts]
    raw = {
        cell: cell.encode("ascii", "surrogateescape")
        for cells in lists()
        for cell in set(cells)
        if isinstance(cell, str) and not cell.isascii() and _ESCAPED_BYTE.search(cell)
    }
    if raw:
        encoding = encoding or guess_encoding(b"\n".join(sorted(raw.values())), diagnostics)
        decoded = {cell: decode(content, encoding) for cell, content in raw.items()}
        for cells in lists():
            cells[:] = [decoded.get(cell, cell) for cell in cells]
        for part, name in zip(parts, names, strict=True):
            part["name"] = name


def _column(part: dict[str, Any], rows: int, program: str, diagnostics: Diagnostics) -> Column:
    declared: Literal["ordered", "categorical"] = (
        "ordered" if part.get("ordered") else "categorical"
    )
    column: Column
    if "cells" in part:
        column = ListColumn(part["cells"])
    elif "numbers" not in part:
        return CodedColumn(np.zeros(rows, np.int8), [NESTED])
    elif "levels" in part:
        codes = np.nan_to_num(part["numbers"]).astype(np.int64)
        if ((codes < 0) | (codes > len(part["levels"]))).any():
            raise ValueError("a factor has a code with no level")
        return CodedColumn(codes, [None, *part["levels"]], declared)
    elif (moments := as_moments(part["numbers"], program, part.get("format"))) is not None:
        return ArrayColumn(moments, part.get("zoned", False))
    else:
        column = ArrayColumn(part["numbers"].astype(np.float32 if part.get("single") else float))
    if not part.get("labels"):
        return column
    return _labelled(part["name"], column, dict(part["labels"]), declared, diagnostics)


def _labelled(
    name: str,
    column: Column,
    labels: dict[Cell, str],
    declared: Literal["ordered", "categorical"],
    diagnostics: Diagnostics,
) -> Column:
    """The labels as cells, in the order of their codes, with the codes kept behind them."""
    coded = column.distinct()
    used = [labels[code] for code in coded.cells if labels.get(code)]
    if not used:
        return column
    if len(set(used)) < len(used):
        message = f"two codes in column {quote(name)} share a value label, so its codes were read"
        diagnostics.warn("labels_ignored", message)
        return column
    cells = [labels.get(code) or code for code in coded.cells]
    # Labels on some values only, as 99 = unknown, do not make a column of levels.
    whole = all(labels.get(code) or is_missing_level(code) for code in coded.cells)
    if isinstance(column, ListColumn):
        # Text codes are listed as they come, which is no order.
        declared = "categorical"
    return CodedColumn(coded.codes, cells, declared if whole else None, coded.cells)
