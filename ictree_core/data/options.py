"""The fields of a request that say how to read its data."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, field_validator

from ictree_core.outcome import WeightKind
from ictree_core.roles import ROLES, OutcomeForm
from ictree_core.schema import Schema

TimeUnit = Literal["days", "weeks", "months", "years", "hours", "minutes", "seconds"]
Code = str | bool | int | float

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(Schema):
    """How to read a file and its cells. Each is found from the data where the data settles it.

    Parameters
    ----------
    day_first : bool, default=None
        Whether 03/04/2021 is 3 April.
    decimal : {".", ","}, default=None
        The decimal mark of numbers written as text.
    encoding : str, default=None
        The file's text encoding.
    separator : str, default=None
        The character between cells.
    header_row : int, default=None
        The line that holds the column names, from 1.
    sheet : str, default=None
        The sheet of a workbook, or the table of an R or SAS transport file.
    missing : dict, default={}
        For each column, or `*` for all, further marks of a missing value or of an open end.

    Examples
    --------
    >>> ReadOptions(missing={"age": 999, "*": ["?", "-"]}).missing
    {'age': [999], '*': ['?', '-']}
    """

    day_first: bool | None = Field(
        None, description="Whether 03/04/2021 is 3 April (true) or 4 March (false)."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark of numbers written as text."
    )
    encoding: str | None = Field(
        None, max_length=40, description="The file's text encoding, such as `cp1250`."
    )
    separator: str | None = Field(
        None,
        description="The character between cells, or `tab`, `space`, `comma` or `semicolon`.",
    )
    header_row: int | None = Field(
        None, ge=1, description="The line of the file that holds the column names, from 1."
    )
    sheet: str | None = Field(
        None, description="The workbook's sheet to read, or the table of an R or transport file."
    )
    missing: dict[str, list[str | bool | int | float]] = Field(
        default_factory=dict,
        description="For each column, or `*` for all, further marks of a missing value or of an "
        "open end, such as 999. A model applies those that it was fitted with.",
    )

    @field_validator("missing", mode="before")
    @classmethod
    def _lists_of_marks(cls, missing: object) -> object:
        if not isinstance(missing, dict):
            return missing
        return {
            name: marks if isinstance(marks, list | tuple) else [marks]
            for name, marks in missing.items()
        }

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = _SEPARATOR_NAMES.get(separator.lower(), separator)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise ValueError("give one ASCII character, or tab, space, comma or semicolon")
        return separator


def _column(role: str) -> Any:
    return Field(None, description=ROLES[role].description)


class DataSpec(ReadOptions):
    """Which columns hold the outcome, the study design, the features and the weights.

    Parameters
    ----------
    left, right, status, interval, time, event, tested : str, optional
        The columns of the outcome. `ictree_core.roles.ROLES` describes each.
    id, origin, origin_end, entry, cluster, weight : str, optional
        The columns of the study design.
    **fields
        The other fields, each with its description in `DataSpec.model_fields`, and those of
        `ReadOptions`.

    Examples
    --------
    >>> DataSpec(time="months", event="state", event_value=[2, 3], entry="joined").entry
    'joined'
    """

    left: str | None = _column("left")
    right: str | None = _column("right")
    time: str | None = _column("time")
    event: str | None = _column("event")
    outcome: OutcomeForm | None = Field(
        None,
        description="The form of the outcome. Default: `right_censored` (the event was seen at "
        "`time`) when `time` is given, or else `interval`. `current_status`: it had happened by "
        "`time`. `visits`: the same, with a row for each visit of an `id`.",
    )
    status: str | None = _column("status")
    interval: str | None = _column("interval")
    visit_columns: dict[str, NonNegativeFloat | str] | None = Field(
        None,
        min_length=1,
        description="Columns that each say whether the event had happened by a visit, with that "
        "visit's time, or the column that holds it.",
    )
    tested: str | None = _column("tested")
    origin: str | None = _column("origin")
    origin_end: str | None = _column("origin_end")
    time_unit: TimeUnit | None = Field(
        None, description="The unit in which dates become times. Default: `days`."
    )
    id: str | None = _column("id")
    entry: str | None = _column("entry")
    cluster: str | None = _column("cluster")
    event_value: Code | list[Code] | None = Field(
        None, description="The code in `event` that means the event, or a list of such codes."
    )
    where: dict[str, Code | list[Code]] | None = Field(
        None, description="Use only the rows in which each of these columns has a listed value."
    )
    skip_invalid: bool = Field(
        False, description="Leave out rows whose outcome is impossible, with a warning."
    )
    features: list[str] | None = Field(
        None, description="The columns to split on. Default: every column with no other role."
    )
    exclude: list[str] = Field(
        default_factory=list, description="Columns to leave out of the default features."
    )
    varying: list[str] = Field(
        default_factory=list,
        description="In a log of visits, the features to take afresh at each visit.",
    )
    categorical: list[str] = Field(
        default_factory=list, description="Columns to read as levels though they hold numbers."
    )
    ordered: dict[str, list[Code]] = Field(
        default_factory=dict, description="Ordered columns, each with its levels from low to high."
    )
    weight: str | None = _column("weight")
    weight_kind: WeightKind | None = Field(
        None,
        description="`count` (the default): a weight counts copies of its row. `sampling`: it is "
        "the inverse of the row's chance of selection, as in a survey.",
    )
    na_as_level: bool = Field(
        False, description="Keep `NA`, `null` and the like as levels of text features."
    )

    @field_validator("event_value", "where")
    @classmethod
    def _no_empty_list(cls, given: Any) -> Any:
        if [] in (given.values() if isinstance(given, dict) else [given]):
            raise ValueError("give at least one value")
        return given
