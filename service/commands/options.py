"""Options that several commands share, and turning options into the fields of a request."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from ictree_core.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

Request = TypeVar("Request", bound="BaseModel")


def option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _reading(metavar: str, text: str) -> Any:
    return option("Reading the file (needed only where it is ambiguous)", metavar, text)


Text = str | None
Texts = list[str] | None

DataFile = Annotated[
    Path,
    Argument(metavar="FILE", help="CSV, Excel, Parquet, JSON, Stata or SAS; - is standard input."),
]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
CsvOutput = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
]
DayFirst = Annotated[
    bool | None,
    option(
        "Reading the file (needed only where it is ambiguous)",
        "",
        "Whether 03/04/2021 is 3 April or 4 March.",
        "--day-first/--month-first",
    ),
]
Decimal = Annotated[Text, _reading("MARK", "The decimal mark: a point or a comma.")]
Encoding = Annotated[Text, _reading("NAME", "The text encoding, such as cp1250.")]
Separator = Annotated[Text, _reading("CHAR", "The character between cells, or tab or space.")]
HeaderRow = Annotated[int | None, _reading("LINE", "The line that holds the column names.")]
Sheet = Annotated[Text, _reading("NAME", "The workbook's sheet.")]


def split_lists(values: Texts, whole: frozenset[str] = frozenset()) -> Texts:
    """The items of an option that is repeated, comma-separated or both.

    A value in `whole`, such as a column's name, is kept even though it holds a comma.
    """
    if values is None:
        return None
    items = [item for value in values for item in ([value] if value in whole else value.split(","))]
    return [item.strip() for item in items if item.strip()]


def split_pairs(values: Texts, name: str, example: str) -> dict[str, Any]:
    """A repeated option whose values are KEY=VALUE or a JSON object. A VALUE is left as text."""
    pairs: dict[str, Any] = {}
    for value in values or ():
        if isinstance(parsed := from_json(value), dict):
            pairs |= parsed
        elif "=" in value and not value.startswith("{"):
            key, _, text = value.partition("=")
            pairs[key.strip()] = text
        else:
            raise InputError(f"--{name}: write {example}, or a JSON object, not {value!r}")
    return pairs


def from_json(text: str) -> Any:
    """The value that the text spells in JSON, or else the text."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def request_of(schema: type[Request], values: dict[str, Any]) -> Request:
    """The same checked request that the service makes of these fields."""
    from pydantic import ValidationError

    from ictree_core.errors import Problem
    from ictree_core.schema import problems_of

    given = {name: values[name] for name in schema.model_fields if values.get(name) is not None}
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        problems = []
        for problem in problems_of(error):
            path, _, reason = problem.detail.partition(": ")
            problems.append(Problem(f"`{path.partition('.')[0]}`: {reason}"))
        # A field that can take several types is refused once for each.
        by_option = {problem.detail.partition(":")[0]: problem for problem in reversed(problems)}
        raise InputError(list(reversed(by_option.values()))) from None
