"""Excel and OpenDocument workbooks."""

from operator import itemgetter
from typing import Any

from ictree_core.data.columns.storage import ListColumn
from ictree_core.data.columns.table import Table, heading_text, name_columns
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.files.child import check_choice, parse_in_child
from ictree_core.data.files.layout import SAMPLE_ROWS, find_layout, is_blank, note_empty_rows
from ictree_core.data.limits import Limits
from ictree_core.data.options import ReadOptions
from ictree_core.errors import InputError


def read_workbook(
    content: bytes, options: ReadOptions, limits: Limits, diagnostics: Diagnostics
) -> Table:
    sheet = parse_in_child("workbook", "workbook", content, limits, sheet=options.sheet)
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
    return Table(
        name_columns(headings, columns), len(body), line_of=lines[layout.body :].__getitem__
    )


def _check_sheet(sheet: dict[str, Any], wanted: str | None, diagnostics: Diagnostics) -> None:
    if sheet.get("locked"):
        raise InputError("the workbook has a password; save a copy without one")
    if "name" not in sheet and wanted is None:
        raise InputError("the workbook is empty")
    check_choice("sheet", sheet["names"], sheet.get("name"), wanted, diagnostics)
    if sheet["uncalculated"]:
        diagnostics.warn(
            "formulas_not_calculated",
            "the workbook has formulas that were never calculated, which were read as empty cells; "
            "open it in a spreadsheet program and save it",
        )
