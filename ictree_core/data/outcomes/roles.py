"""Finding the columns that a request names, and checking that its fields go together."""

from dataclasses import dataclass
from functools import partial

from ictree_core.data.columns.dates import parse_date
from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.data.options import DataSpec, OutcomeForm

_ROLES = ("left", "right", "status", "time", "event", "origin", "id", "weight")
_TIME_AND_EVENT = "; for a time and an event indicator, give `time` and `event`"


@dataclass(frozen=True, slots=True)
class Roles:
    """The form of the outcome, and the table's own name for the column of each role."""

    form: OutcomeForm
    columns: dict[str, str]


def find_roles(table: Table, spec: DataSpec, diagnostics: Diagnostics) -> Roles:
    form = spec.outcome or (
        "interval" if spec.time is None and spec.event is None else "right_censored"
    )
    wanted = {role: name for role in _ROLES if (name := getattr(spec, role)) is not None}
    _check_fields(form, spec, diagnostics)
    diagnostics.raise_any()
    for role in ("left", "right") if form == "interval" else ("time", "event"):
        wanted.setdefault(role, role)
    if form == "visits":
        wanted.setdefault("id", "id")
    columns: dict[str, str] = {}
    for role, name in wanted.items():
        if (found := table.find(name)) is not None:
            columns[role] = found
        elif role != "origin" or not parse_date(name):
            hint = _TIME_AND_EVENT if role == "left" and table.find("time") else ""
            detail = table.explain_absence(name, f"; name the column in `{role}`{hint}")
            diagnostics.refuse(detail, name)
    _check_shared(columns, diagnostics)
    return Roles(form, columns)


def find_columns(table: Table, names: list[str], field: str, diagnostics: Diagnostics) -> list[str]:
    """The table's names for the columns listed in a field."""
    found: dict[str, None] = {}
    for name in names:
        column = table.find(name)
        if column is None:
            diagnostics.refuse(partial(table.explain_absence, name, f"; correct `{field}`"), name)
        elif column in found:
            diagnostics.refuse(f"it is listed twice in `{field}`", name)
        else:
            found[column] = None
    return list(found)


def _check_fields(form: OutcomeForm, spec: DataSpec, diagnostics: Diagnostics) -> None:
    foreign = (
        ("time", "event", "event_value") if form == "interval" else ("left", "right", "status")
    )
    for field in foreign:
        if getattr(spec, field) is not None:
            diagnostics.refuse(
                f"`{field}` does not belong to an outcome of the form {quote(form)}; give either "
                "`left` and `right` (with R's `status`), or `time` and `event` (with `event_value`)"
            )


def _check_shared(columns: dict[str, str], diagnostics: Diagnostics) -> None:
    first: dict[str, str] = {}
    for role, name in columns.items():
        other = first.setdefault(name, role)
        # One column as both bounds gives exact times, and an origin may be the last negative visit.
        if other != role and (other, role) not in (
            ("left", "right"),
            ("origin", "left"),
            ("left", "origin"),
        ):
            diagnostics.refuse(f"it cannot be both `{other}` and `{role}`", name)
