"""Reads a Stata, SPSS or SAS file with pyreadstat, into the columns of `files/statistical.py`."""

from io import BytesIO
from typing import Any

import numpy as np
import pyreadstat


def read(content: bytes, request: dict[str, Any]) -> dict[str, Any]:
    def parse(**options: str) -> Any:
        return getattr(pyreadstat, f"read_{request['format']}")(
            BytesIO(content),
            output_format="dict",
            disable_datetime_conversion=True,
            row_limit=request["row_limit"],
            **options,
        )

    # Latin-1 passes any bytes through, for the caller to decode.
    undecoded = request["undecoded"]
    if not undecoded:
        try:
            cells, about = parse()
        except (UnicodeError, pyreadstat.ReadstatError):
            undecoded = True
    if undecoded:
        cells, about = parse(encoding="ISO-8859-1")

    def text(cell: Any) -> Any:
        if undecoded and isinstance(cell, str):
            return cell.encode("latin-1").decode("ascii", "surrogateescape")
        return cell

    columns = []
    for name, values in cells.items():
        storage = about.readstat_variable_types[name]
        labels = about.variable_value_labels.get(name, {})
        column = {
            "name": text(name),
            "format": about.original_variable_types[name],
            "single": storage == "float",
            "labels": [[text(code), text(label)] for code, label in labels.items()],
            "ordered": about.variable_measure[name] == "ordinal",
        }
        if storage == "string":
            column["cells"] = list(map(text, values)) if undecoded else values
        else:
            column["numbers"] = np.array(values, np.float64)
        columns.append(column)
    return {"columns": columns}
