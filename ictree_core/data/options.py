"""The fields of a request that say how to read its data."""

from typing import Literal

from pydantic import Field, field_validator

from ictree_core.schema import Schema

OutcomeForm = Literal["interval", "right_censored", "current_status", "visits"]
TimeUnit = Literal["days", "weeks", "months", "years", "hours", "minutes", "seconds"]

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


class DataSpec(ReadOptions):
    """Which columns hold the outcome, the features and the weights."""

    left: str | None = Field(
        None, description="The column of times last seen without the event. Default: `left`."
    )
    right: str | None = Field(
        None, description="The column of times first seen with the event. Default: `right`."
    )
    time: str | None = Field(
        None, description="The column of times, with `event`, in place of `left` and `right`."
    )
    event: str | None = Field(
        None,
        description="The column that says whether the event was seen: 0/1, true/false, yes/no.",
    )
    outcome: OutcomeForm | None = Field(
        None,
        description="The form of the outcome. Default: `right_censored` (the event was seen at "
        "`time`) when `time` is given, or else `interval`. `current_status`: it had happened by "
        "`time`. `visits`: the same, with a row for each visit of an `id`.",
    )
    status: str | None = Field(
        None,
        description="The column of R's codes: 0 right-censored, 1 exact, 2 left-censored (all "
        "three with their time in `left`), 3 interval.",
    )
    origin: str | None = Field(
        None, description="The column of start dates, or one date, when the times are dates."
    )
    time_unit: TimeUnit | None = Field(
        None, description="The unit in which dates become times. Default: `days`."
    )
    id: str | None = Field(None, description="The column that identifies a subject.")
    event_value: str | bool | int | float | None = Field(
        None, description="The code in `event` that means the event. Any other means none."
    )
    features: list[str] | None = Field(
        None, description="The columns to split on. Default: every column with no other role."
    )
    categorical: list[str] = Field(
        default_factory=list, description="Columns to read as levels though they hold numbers."
    )
    ordered: dict[str, list[str | bool | int | float]] = Field(
        default_factory=dict, description="Ordered columns, each with its levels from low to high."
    )
    weight: str | None = Field(
        None, description="The column of weights, which count as copies of the row."
    )
    na_as_level: bool = Field(
        False, description="Keep `NA`, `null` and the like as levels of text features."
    )
