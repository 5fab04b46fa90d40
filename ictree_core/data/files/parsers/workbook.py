"""Reads one sheet of a workbook.

calamine holds a sheet as a full grid, so that one stray cell far from the table takes gigabytes,
and it ends the process when it cannot have them.
"""

import re
import zipfile
from io import BytesIO
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

_ERROR_TYPE = re.compile(rb'(<(?:\w+:)?c [^<>]*)t="e"')
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>|</c>)')


def read(content: bytes, request: dict[str, Any]) -> dict[str, Any]:
    wanted, uncalculated = request["sheet"], False
    if content.startswith(b"PK"):
        content, uncalculated = _with_errors_as_text(content)
    try:
        workbook = CalamineWorkbook.from_filelike(BytesIO(content))
    except PasswordError:
        return {"locked": True}
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        sizes = {name: _size(workbook, name) for name in visible}
        names = [name for name in visible if sizes[name]]
        # A cover sheet, or one of notes, has a single column or a single row.
        chosen = [name for name in names if sizes[name] > 1] or names
    else:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = [wanted] if wanted in names else alike
    if not chosen:
        return {"names": names}
    sheet = workbook.get_sheet_by_name(chosen[0])
    top, left = sheet.start or (0, 0)
    rows = sheet.to_python()
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        # A cell merged down the rows holds its value in the first alone.
        if 0 <= first - top < len(rows) and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    filled = {top + at + 1: row for at, row in enumerate(rows) if row.count("") < len(row)}
    return {
        "names": names,
        "name": chosen[0],
        "lines": list(filled),
        "rows": list(filled.values()),
        "uncalculated": uncalculated,
    }


def _size(workbook: CalamineWorkbook, name: str) -> int:
    sheet = workbook.get_sheet_by_name(name)
    return min(sheet.height, sheet.width)


def _with_errors_as_text(content: bytes) -> tuple[bytes, bool]:
    """calamine gives #DIV/0! as an empty cell, which would pass for an open end."""
    copy, uncalculated = BytesIO(), False
    with zipfile.ZipFile(BytesIO(content)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in dict.fromkeys(source.namelist()):
            part = source.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                if b't="e"' in part:
                    part = _ERROR_TYPE.sub(rb'\1t="str"', part)
                uncalculated |= b"</f>" in part and bool(_UNCALCULATED.search(part))
            target.writestr(name, part)
    return copy.getvalue(), uncalculated
