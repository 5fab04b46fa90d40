"""The one table of the roles that a column can have in an outcome or a study design.

The request's fields, the command line's options, the web page's menus, the names allowed in a
Python `y`, and what scoring inherits from a fit all come from it. It imports no numeric library,
so that `ictree --help` stays quick.
"""

from dataclasses import dataclass
from typing import Literal, get_args

OutcomeForm = Literal["interval", "right_censored", "current_status", "visits"]
"""The forms that a request can name in `outcome`."""

Form = Literal[OutcomeForm, "text", "wide"]
"""Those, and the two that follow from the fields `interval` and `visit_columns`."""

FORMS: tuple[Form, ...] = get_args(Form)
_TIMED: tuple[Form, ...] = ("right_censored", "current_status", "visits")
_DATED: tuple[Form, ...] = ("interval", *_TIMED, "wide")


@dataclass(frozen=True, slots=True)
class Role:
    """What a column can stand for.

    Parameters
    ----------
    name : str
        The field of a request that names the column.
    label : str
        A few words for a menu.
    description : str
        The field's help text.
    part : {"outcome", "design"}
        A column of the outcome can never be a feature. One of the design can, if it is listed.
    forms : tuple of str
        The forms of outcome that take this role.
    needed_in : tuple of str
        The forms that need it. There, it defaults to the column that has the role's name.
    settings : tuple of str
        Further fields that mean nothing without this column.
    in_y : bool
        Whether a Python `y` may have a column of this name.
    """

    name: str
    label: str
    description: str
    part: Literal["outcome", "design"]
    forms: tuple[Form, ...] = FORMS
    needed_in: tuple[Form, ...] = ()
    settings: tuple[str, ...] = ()
    in_y: bool = True


_ROLES = (
    Role(
        "left",
        "Last seen without the event",
        "The column of times last seen without the event. Default: `left`.",
        "outcome",
        forms=("interval",),
        needed_in=("interval",),
    ),
    Role(
        "right",
        "First seen with it",
        "The column of times first seen with the event. Default: `right`.",
        "outcome",
        forms=("interval",),
        needed_in=("interval",),
    ),
    Role(
        "status",
        "Kind of censoring",
        "The column that gives the kind of censoring, in words (exact, left, right, interval) or "
        "in R's codes: 0 right-censored, 1 exact, 2 left-censored (all three with their time in "
        "`left`), 3 interval.",
        "outcome",
        forms=("interval",),
    ),
    Role(
        "interval",
        "Whole intervals",
        "The column whose cells are whole intervals, such as (6,10], 6-10, <4, >12 or 12+.",
        "outcome",
        forms=("text",),
        needed_in=("text",),
        in_y=False,
    ),
    Role(
        "time",
        "Time",
        "The column of times, with `event`, in place of `left` and `right`.",
        "outcome",
        forms=_TIMED,
        needed_in=_TIMED,
    ),
    Role(
        "event",
        "Event",
        "The column that says whether the event was seen: 0/1, true/false, yes/no. With `left` and "
        "`right`, a row without the event is right-censored at `left`.",
        "outcome",
        forms=("interval", *_TIMED),
        needed_in=_TIMED,
        settings=("event_value",),
    ),
    Role(
        "tested",
        "Number inspected",
        "For current status: the column of numbers inspected, of whom `event` counts the positive.",
        "outcome",
        forms=("current_status",),
        in_y=False,
    ),
    Role(
        "id",
        "Subject",
        "The column that identifies a subject. With `entry`, the rows of one id are start-stop "
        "periods.",
        "design",
        needed_in=("visits",),
    ),
    Role(
        "origin",
        "Start date",
        "The column of start dates, or one date, when the times are dates.",
        "design",
        forms=_DATED,
        settings=("time_unit",),
    ),
    Role(
        "origin_end",
        "Latest possible start",
        "The origin lies between `origin` and this column.",
        "design",
        forms=_DATED,
    ),
    Role(
        "entry",
        "Observed from",
        "The column of times at which observation began (delayed entry, or left truncation).",
        "design",
    ),
    Role(
        "cluster",
        "Cluster",
        "The column that groups rows which are not independent.",
        "design",
    ),
    Role(
        "weight",
        "Weight",
        "The column of weights. They count as copies of the row, unless `weight_kind` says "
        "otherwise.",
        "design",
        settings=("weight_kind",),
        in_y=False,
    ),
)
ROLES = {role.name: role for role in _ROLES}
