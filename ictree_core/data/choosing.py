"""The columns that a request makes features, before their cells are looked at."""

from dataclasses import dataclass

from ictree_core.data.checks.selection import objection_to_name
from ictree_core.data.columns.reader import Reader
from ictree_core.data.dataset import ColumnLeftOut
from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.data.options import Code, DataSpec
from ictree_core.data.outcomes.roles import Roles, find_columns
from ictree_core.roles import ROLES


@dataclass(frozen=True, slots=True)
class Choice:
    """The candidate features, by the table's own names.

    `listed` are those in `features`, which no check may leave out.
    """

    names: list[str]
    listed: frozenset[str]
    categorical: list[str]
    orders: dict[str, list[Code]]
    varying: list[str]

    def asked_for(self, name: str) -> bool:
        """Whether any field names this column as a feature."""
        return any(name in of for of in (self.listed, self.categorical, self.orders, self.varying))


def choose_features(reader: Reader, spec: DataSpec, roles: Roles) -> Choice:
    table, diagnostics = reader.table, reader.diagnostics
    excluded = find_columns(table, spec.exclude, "exclude", diagnostics)
    if spec.features is None:
        names = _default_features(reader, spec, roles, set(excluded))
    else:
        names = _listed_features(reader, spec.features, roles, excluded)
    categorical = find_columns(table, spec.categorical, "categorical", diagnostics)
    ordered = find_columns(table, list(spec.ordered), "ordered", diagnostics)
    varying = find_columns(table, spec.varying, "varying", diagnostics)
    known = frozenset(names)
    _check_types(diagnostics, spec, known, categorical, ordered)
    for name in varying:
        if name not in known:
            diagnostics.refuse("it is in `varying`, but is not a feature", name)
    orders = dict(zip(ordered, spec.ordered.values(), strict=False))
    listed = frozenset() if spec.features is None else known
    return Choice(names, listed, categorical, orders, varying)


def _default_features(
    reader: Reader, spec: DataSpec, roles: Roles, excluded: set[str]
) -> list[str]:
    table, diagnostics = reader.table, reader.diagnostics
    taken = roles.by_column
    constant = {
        table.find(name)
        for name, codes in (spec.where or {}).items()
        if (len(codes) == 1 if isinstance(codes, list) else "," not in str(codes))
    }
    names = []
    for name in table.columns:
        if name in taken:
            continue
        if name in excluded or name in constant:
            reason = "it is listed in `exclude`" if name in excluded else "`where` fixes its value"
            diagnostics.columns_left_out.append(ColumnLeftOut("not_requested", reason, name))
        elif objection := objection_to_name(name):
            diagnostics.leave_out_column(*objection, name)
        else:
            names.append(name)
    return names


def _listed_features(
    reader: Reader, listed: list[str], roles: Roles, excluded: list[str]
) -> list[str]:
    table, diagnostics = reader.table, reader.diagnostics
    taken = roles.by_column
    names = find_columns(table, listed, "features", diagnostics)
    for name in names:
        # The start date or a weight may be asked for, but the outcome would predict itself.
        if (role := taken.get(name)) and (role not in ROLES or ROLES[role].part == "outcome"):
            diagnostics.refuse(f"it is the outcome's `{role}`; remove it from `features`", name)
        if name in excluded:
            diagnostics.refuse("it cannot be in both `features` and `exclude`", name)
    used = {*names, *taken}
    diagnostics.columns_left_out += [
        ColumnLeftOut("not_requested", "it is not listed in `features`", name)
        for name in table.columns
        if name not in used
    ]
    return names


def _check_types(
    diagnostics: Diagnostics,
    spec: DataSpec,
    features: frozenset[str],
    categorical: list[str],
    ordered: list[str],
) -> None:
    for name in categorical + ordered:
        if name not in features:
            diagnostics.warn(
                "not_a_feature", f"column {quote(name)} was given a type, but is not a feature"
            )
    for name in categorical:
        if name in ordered:
            diagnostics.refuse("it cannot be both `categorical` and `ordered`", name)
    for name, levels in spec.ordered.items():
        if not levels:
            diagnostics.refuse("list its levels in `ordered`, from low to high", name)
