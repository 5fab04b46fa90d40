"""The options that say how to read a data file, for every command that reads an outcome."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from ictree_core.roles import ROLES
from service.commands.files import read_input
from service.commands.options import (
    Flag,
    Text,
    Texts,
    object_option,
    option,
    request_of,
    split_lists,
)

if TYPE_CHECKING:
    from ictree_core.data import DataSpec, Table

Spec = TypeVar("Spec", bound="DataSpec")

_PANELS = {"outcome": "Outcome", "design": "Study design"}
_OUTCOME, _DESIGN = _PANELS.values()
_ROWS, _FEATURES = "Rows", "Features"
_FILE = "Reading the file (needed only where it is ambiguous)"

READ_OPTIONS: dict[str, Any] = {
    "day_first": Annotated[
        Flag,
        option(_FILE, "", "Whether 03/04/2021 is 3 April or 4 March.", "--day-first/--month-first"),
    ],
    "decimal": Annotated[Text, option(_FILE, "MARK", "The decimal mark: a point or a comma.")],
    "encoding": Annotated[Text, option(_FILE, "NAME", "The text encoding, such as cp1250.")],
    "separator": Annotated[
        Text, option(_FILE, "CHAR", "The character between cells, or tab or space.")
    ],
    "header_row": Annotated[
        int | None, option(_FILE, "LINE", "The line that holds the column names.")
    ],
    "missing": Annotated[
        Texts,
        option(_FILE, "COL=MARK,...", "Marks of a missing value or an open end; * is any column."),
    ],
    "sheet": Annotated[Text, option(_FILE, "NAME", "The workbook's sheet, or an R file's table.")],
}
"""The fields of `ReadOptions`."""

DATA_OPTIONS: dict[str, Any] = {
    **{
        name: Annotated[Text, option(_PANELS[role.part], "COL", role.description.replace("`", ""))]
        for name, role in ROLES.items()
    },
    "outcome": Annotated[
        Text, option(_OUTCOME, "FORM", "With --time: right_censored, current_status or visits.")
    ],
    "event_value": Annotated[Texts, option(_OUTCOME, "CODE,...", "The codes that mean the event.")],
    "visit_columns": Annotated[
        Texts, option(_OUTCOME, "COL=TIME", "A visit's result, and its time. Repeat for others.")
    ],
    "time_unit": Annotated[
        Text, option(_OUTCOME, "UNIT", "For dates: from seconds to years. Default: days.")
    ],
    "weight_kind": Annotated[Text, option(_DESIGN, "KIND", "count (default) or sampling.")],
    "varying": Annotated[
        Texts, option(_DESIGN, "COL,...", "In a log of visits, features to take at each visit.")
    ],
    "where": Annotated[
        Texts, option(_ROWS, "COL=VALUE,...", "Use only these rows. Repeat for other columns.")
    ],
    "skip_invalid": Annotated[
        Flag, option(_ROWS, "", "Leave out rows whose outcome is impossible.", "--skip-invalid")
    ],
    "features": Annotated[
        Texts, option(_FEATURES, "COL,...", "Default: every column with no other role.")
    ],
    "exclude": Annotated[Texts, option(_FEATURES, "COL,...", "Leave these out of the default.")],
    "categorical": Annotated[Texts, option(_FEATURES, "COL,...", "Numbers to treat as levels.")],
    "ordered": Annotated[
        Texts, option(_FEATURES, "COL=LEVEL,...", "An ordered column. Repeat for others.")
    ],
    "na_as_level": Annotated[
        Flag, option(_FEATURES, "", "Keep NA and null as levels.", "--na-as-level")
    ],
    **READ_OPTIONS,
}
"""The fields of `DataSpec`. Give them to a command with `options.takes`."""


def read_fields(given: dict[str, Any]) -> dict[str, Any]:
    """The values of `READ_OPTIONS`, as a request has them."""
    missing = object_option("missing", given["missing"])
    return {name: given[name] for name in READ_OPTIONS} | {"missing": missing or None}


def read_request(file: Path, schema: type[Spec], given: dict[str, Any]) -> tuple["Table", Spec]:
    """A file's table, and the request that `DATA_OPTIONS` and any other fields in `given` make."""
    content = read_input(file)

    from ictree_core.data import ReadOptions, read_table

    reading = read_fields(given)
    table = read_table(content, request_of(ReadOptions, reading))
    return table, request_of(schema, given | reading | _structured(given, frozenset(table.names)))


def _structured(given: dict[str, Any], columns: frozenset[str]) -> dict[str, Any]:
    """The fields that are lists and objects in a request.

    The codes of `event_value` and `where` are split at commas only when the cells are known.
    """
    lists = ("features", "exclude", "varying", "categorical")
    codes = list(given["event_value"] or ())
    return {name: split_lists(given[name] or None, columns) for name in lists} | {
        "ordered": object_option("ordered", given["ordered"]),
        "visit_columns": object_option("visit_columns", given["visit_columns"]) or None,
        "where": object_option("where", given["where"]) or None,
        "event_value": codes if len(codes) > 1 else next(iter(codes), None),
    }
