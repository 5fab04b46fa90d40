"""Finding the columns that a request names, and checking that its fields go together."""

from dataclasses import dataclass, field
from functools import partial

from ictree_core.data.columns.dates import parse_date
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.data.options import DataSpec
from ictree_core.data.outcomes.hints import suggest_form
from ictree_core.roles import ROLES, Form

# One column as both bounds gives exact times. Observation may begin at the origin, and either may
# be the last negative visit. A subject's rows may be a cluster.
_MAY_SHARE = (
    {"left", "right"},
    {"left", "origin", "origin_end", "entry"},
    {"id", "cluster"},
)
_FORM_NAMES: dict[Form, str] = {
    "text": "given in `interval`",
    "wide": "given in `visit_columns`",
}


@dataclass(frozen=True, slots=True)
class Roles:
    """The form of the outcome, and the table's own name for the column of each role.

    `visits` has the columns of the form "wide", each with its time or its column of times.
    """

    form: Form
    columns: dict[str, str]
    visits: dict[str, float | str] = field(default_factory=dict)

    @property
    def by_column(self) -> dict[str, str]:
        """The field that names each column. That of the outcome, if there are several."""
        times = [time for time in self.visits.values() if isinstance(time, str)]
        wide = dict.fromkeys([*self.visits, *times], "visit_columns")
        return {name: role for role, name in reversed(self.columns.items())} | wide


def form_of(spec: DataSpec, table: Table) -> Form:
    """The form of outcome that the fields ask for."""
    if spec.visit_columns is not None and spec.outcome in (None, "interval", "visits"):
        return "wide"
    if spec.interval is not None and spec.outcome in (None, "interval"):
        return "text"
    if spec.outcome is not None:
        return spec.outcome
    if spec.time is not None:
        return "right_censored"
    if spec.event is None or spec.left or spec.right or spec.status:
        return "interval"
    return "interval" if table.find("left") and not table.find("time") else "right_censored"


def foreign_fields(form: Form) -> list[str]:
    """The fields that an outcome of this form does not take."""
    fields = [role.name for role in ROLES.values() if form not in role.forms]
    only = {"visit_columns": form == "wide", "varying": form == "visits"}
    only["event_value"] = form != "text"
    return fields + [name for name, allowed in only.items() if not allowed]


def find_roles(reader: Reader, spec: DataSpec) -> Roles:
    table, diagnostics = reader.table, reader.diagnostics
    form = form_of(spec, table)
    _check_fields(form, spec, diagnostics)
    diagnostics.raise_any()
    columns: dict[str, str] = {}
    hint = None
    for role in ROLES.values():
        name = getattr(spec, role.name)
        if name is None and form not in role.needed_in:
            continue
        name = role.name if name is None else name
        if (found := table.find(name)) is not None:
            columns[role.name] = found
        elif role.name not in ("origin", "origin_end") or not parse_date(name):
            advice = f"; name the column in `{role.name}`"
            if hint is None and role.part == "outcome" and getattr(spec, role.name) is None:
                advice += (hint := suggest_form(reader))
            diagnostics.refuse(table.explain_absence(name, advice), name)
        elif role.name == "origin_end":
            diagnostics.refuse("`origin_end` must name a column; one date is for `origin` only")
    _check_shared(columns, diagnostics)
    return Roles(form, columns, _find_visits(table, spec, diagnostics))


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


def _find_visits(table: Table, spec: DataSpec, diagnostics: Diagnostics) -> dict[str, float | str]:
    given = spec.visit_columns or {}
    names = find_columns(table, list(given), "visit_columns", diagnostics)
    visits: dict[str, float | str] = {}
    for name, time in zip(names, given.values(), strict=False):
        if isinstance(time, str):
            number = _as_time(time)
            found = [] if number is not None else [time]
            time = next(iter(find_columns(table, found, "visit_columns", diagnostics)), number or 0)
        if spec.origin is not None and not isinstance(time, str):
            diagnostics.refuse("with `origin`, give the column of this visit's dates", name)
        visits[name] = time
    return visits


def _as_time(text: str) -> float | None:
    try:
        return float(text) if 0 <= float(text) < float("inf") else None
    except ValueError:
        return None


def _check_fields(form: Form, spec: DataSpec, diagnostics: Diagnostics) -> None:
    def given(name: str) -> bool:
        return getattr(spec, name) not in (None, [])

    for name in filter(given, foreign_fields(form)):
        advice = {
            "varying": "set `outcome` to 'visits', or give start-stop rows with `id` and `entry`",
            "tested": "set `outcome` to 'current_status'",
        }.get(name, "give `left` and `right`, `time` and `event`, `interval` or `visit_columns`")
        shape = _FORM_NAMES.get(form, f"of the form {quote(form)}")
        diagnostics.refuse(f"`{name}` does not belong to an outcome {shape}; {advice}")
    if form == "interval" and given("event_value") and not given("event"):
        diagnostics.refuse("`event_value` does not belong to two bounds without `event`")
    for first, second, why in (
        ("origin_end", "entry", "delayed entry with an uncertain origin is not supported"),
        ("origin_end", "varying", "changing features with an uncertain origin are not supported"),
        ("status", "event", "each gives the kind of censoring, so choose one"),
        ("tested", "event_value", "`event` then holds counts, not codes"),
    ):
        if given(first) and given(second):
            diagnostics.refuse(f"`{first}` cannot be combined with `{second}`: {why}")
    if given("origin_end") and not given("origin"):
        diagnostics.refuse("`origin_end` needs `origin`, the start of the window")
    if spec.weight_kind == "sampling" and not given("weight"):
        diagnostics.refuse("`weight_kind` 'sampling' needs the column of weights in `weight`")
    if spec.weight_kind == "sampling" and given("tested"):
        diagnostics.refuse("`tested` gives counts, so `weight_kind` cannot be 'sampling'")


def _check_shared(columns: dict[str, str], diagnostics: Diagnostics) -> None:
    first: dict[str, str] = {}
    for role, name in columns.items():
        other = first.setdefault(name, role)
        if other != role and not any({other, role} <= roles for roles in _MAY_SHARE):
            diagnostics.refuse(f"it cannot be both `{other}` and `{role}`", name)
