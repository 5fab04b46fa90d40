"""Excel and OpenDocument workbooks."""

import json
import re
import subprocess
import sys
from operator import itemgetter
from pathlib import Path
from typing import Any

from ictree_core.data.columns.storage import ListColumn
from ictree_core.data.columns.table import Table, heading_text, name_columns
from ictree_core.data.diagnostics import Diagnostics, list_values, quote
from ictree_core.data.files.corrupt import corrupt_file
from ictree_core.data.files.layout import SAMPLE_ROWS, find_layout, is_blank, note_empty_rows
from ictree_core.data.limits import Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError, LimitError

_PROGRAM = Path(__file__).with_name("workbook_process.py")
_OUT_OF_MEMORY = re.compile(rb"memory allocation|MemoryError|Cell limit exceeded")
_BASE_MEMORY = 512 << 20
_MEMORY_PER_BYTE = 100
_BASE_SECONDS = 60
_BYTES_PER_SECOND = 100_000


def read_workbook(
    content: bytes, options: ReadOptions, limits: Limits, diagnostics: Diagnostics
) -> Table:
    sheet = _read_sheet(content, options.sheet, limits)
    _check_sheet(sheet, options.sheet, diagnostics)
    limits.check_shape(
        len(sheet["rows"]) - SAMPLE_ROWS, len(sheet["rows"][0]) if sheet["rows"] else 0
    )
    filled = [
        (line, row)
        for line, row in zip(sheet["lines"], sheet["rows"], strict=True)
        if line >= (options.header_row or 1) and not is_blank(row)
    ]
    lines, rows = [line for line, _ in filled], [row for _, row in filled]
    layout = find_layout(rows[:SAMPLE_ROWS], lines, options.header_row, diagnostics)
    body = rows[layout.body :]
    limits.check_rows(len(body))
    note_empty_rows(lines[-1] - lines[layout.body - 1] - len(body), diagnostics)
    headings, columns = [], []
    for at, heading in enumerate(rows[layout.header]):
        cells = [None if cell == "" else cell for cell in map(itemgetter(at), body)]
        if heading_text(heading) or not is_blank(cells):
            headings.append(heading)
            columns.append(ListColumn(cells))
    return Table(name_columns(headings, columns), len(body))


def _read_sheet(content: bytes, name: str | None, limits: Limits) -> dict[str, Any]:
    memory = _MEMORY_PER_BYTE * len(content)
    if limits.max_bytes is not None:
        memory = min(memory, 10 * limits.max_bytes)
    request = json.dumps({"sheet": name, "memory": _BASE_MEMORY + memory}).encode()
    try:
        # -P keeps the program's folder, whose modules have common names, off the import path.
        done = subprocess.run(
            [sys.executable, "-P", _PROGRAM],
            input=request + b"\n" + content,
            capture_output=True,
            timeout=_BASE_SECONDS + len(content) / _BYTES_PER_SECOND,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise LimitError("the workbook takes too long to read; save the sheet as CSV") from None
    if _OUT_OF_MEMORY.search(done.stderr):
        raise LimitError(
            "the workbook needs too much memory to read; clear any stray cell far from the table, "
            "or save the sheet as CSV"
        )
    if done.returncode:
        raise corrupt_file("workbook")
    limits.check_bytes(len(done.stdout) // 2)
    sheet: dict[str, Any] = json.loads(done.stdout)
    return sheet


def _check_sheet(sheet: dict[str, Any], wanted: str | None, diagnostics: Diagnostics) -> None:
    if sheet.get("locked"):
        raise InputError("the workbook has a password; save a copy without one")
    if "name" not in sheet:
        if wanted is None:
            raise InputError("the workbook is empty")
        names = list_values(sheet["names"])
        raise InputError(f"sheet: there is no sheet {quote(wanted)}; the sheets are {names}")
    if wanted is None and len(sheet["names"]) > 1:
        diagnostics.warn(
            "sheet_chosen",
            f"of the sheets {list_values(sheet['names'])}, {quote(sheet['name'])} was read; set "
            "`sheet` for another",
        )
    if sheet["uncalculated"]:
        diagnostics.warn(
            "formulas_not_calculated",
            "the workbook has formulas that were never calculated, which were read as empty cells; "
            "open it in a spreadsheet program and save it",
        )
