"""From a table and a request's fields to a checked `Dataset`."""

from collections.abc import Sequence

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.checks.selection import (
    note_doubts,
    objection_to_cells,
    objection_to_name,
    objection_to_values,
)
from ictree_core.data.columns.encoding import encode_features
from ictree_core.data.columns.features import Learned, learn_feature
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.table import Table
from ictree_core.data.dataset import ColumnLeftOut, Dataset, Feature
from ictree_core.data.diagnostics import quote
from ictree_core.data.limits import UNLIMITED, Limits
from ictree_core.data.options import DataSpec
from ictree_core.data.outcomes.bounds import report_on
from ictree_core.data.outcomes.forms import OutcomeRows, read_outcomes
from ictree_core.data.outcomes.roles import Roles, find_columns, find_roles
from ictree_core.data.outcomes.visits import note_changes
from ictree_core.errors import InputError

NO_ROWS = "the data has no rows"


def prepare(table: Table, spec: DataSpec, limits: Limits = UNLIMITED) -> Dataset:
    """Rows to fit, with the type and levels of each feature decided from them."""
    limits.check_rows(table.rows)
    reader = _reader(table, spec)
    diagnostics = reader.diagnostics
    roles = find_roles(table, spec, diagnostics)
    names = _feature_names(reader, spec, roles)
    limits.check_features(len(names))
    categorical = find_columns(table, spec.categorical, "categorical", diagnostics)
    ordered = find_columns(table, list(spec.ordered), "ordered", diagnostics)
    _check_types(reader, spec, names, categorical, ordered)
    diagnostics.raise_any()
    orders = dict(zip(ordered, spec.ordered.values(), strict=True))

    outcomes = read_outcomes(reader, spec, roles)
    rows = narrowed(reader, outcomes)
    features: list[Feature] = []
    values = np.empty((len(names), rows.size))
    for name in names:
        if spec.features is None and name not in categorical and name not in orders:
            learned = _learn_unless_useless(rows, name, spec)
        else:
            learned = learn_feature(
                rows, name, name in categorical, orders.get(name), spec.na_as_level
            )
            if learned[0].missing == rows.size:
                diagnostics.warn("empty_column", f"column {quote(name)} has no values")
        if learned:
            values[len(features)] = learned[1]
            features.append(learned[0])
    if outcomes.subjects:
        weight = [roles.columns["weight"]] if "weight" in roles.columns else []
        for name in [feature.name for feature in features] + weight:
            note_changes(reader, name, outcomes.subjects)
    return finish(reader, outcomes, values[: len(features)], features)


def prepare_labelled(table: Table, spec: DataSpec, features: Sequence[Feature]) -> Dataset:
    """Rows to score, encoded with a model's features."""
    reader = _reader(table, spec)
    roles = find_roles(table, spec, reader.diagnostics)
    reader.diagnostics.raise_any()
    outcomes = read_outcomes(reader, spec, roles)
    values = encode_features(narrowed(reader, outcomes), features)
    return finish(reader, outcomes, values, features)


def narrowed(reader: Reader, outcomes: OutcomeRows) -> Reader:
    """A reader of the rows in use, of which there must be some."""
    if outcomes.rows is None:
        return reader
    if not len(outcomes.rows):
        reader.diagnostics.raise_any()
        reasons = "; ".join(rows.reason for rows in reader.diagnostics.rows_left_out)
        raise InputError(f"no row can be used: {reasons}")
    return reader.on(outcomes.rows)


def finish(
    reader: Reader, outcomes: OutcomeRows, values: Floats, features: Sequence[Feature]
) -> Dataset:
    diagnostics = reader.diagnostics
    diagnostics.raise_any()
    report = report_on(outcomes.intervals, diagnostics)
    if report.right_censored == report.rows:
        message = (
            "every row is right-censored: no event was seen, so the data show no fall in survival"
        )
        diagnostics.warn("no_events", message)
    return Dataset(outcomes.intervals, values, tuple(features), report, tuple(diagnostics.notices))


def _reader(table: Table, spec: DataSpec) -> Reader:
    if not table.rows:
        raise InputError(NO_ROWS)
    return Reader(table, spec)


def _learn_unless_useless(rows: Reader, name: str, spec: DataSpec) -> Learned | None:
    """For a column that nobody asked for."""
    diagnostics = rows.diagnostics
    objection = objection_to_cells(name, rows.column(name))
    if objection is None:
        warned = len(diagnostics.notices)
        learned = learn_feature(rows, name, na_as_level=spec.na_as_level)
        objection = objection_to_values(*learned)
        if objection is None:
            note_doubts(learned[0], rows.size, diagnostics)
            return learned
        # A warning about its levels would put names or notes into the model.
        diagnostics.take_back(warned)
    diagnostics.leave_out_column(*objection, name)
    return None


def _feature_names(reader: Reader, spec: DataSpec, roles: Roles) -> list[str]:
    table, diagnostics = reader.table, reader.diagnostics
    role_of = {name: role for role, name in roles.columns.items()}
    if spec.features is None:
        names = []
        for name in table.columns:
            if name in role_of:
                continue
            if objection := objection_to_name(name):
                diagnostics.leave_out_column(*objection, name)
            else:
                names.append(name)
        return names
    names = find_columns(table, spec.features, "features", diagnostics)
    for name in names:
        # The start date or a weight may be asked for, but the outcome would predict itself.
        if role_of.get(name) in ("left", "right", "time", "event", "status"):
            diagnostics.refuse(
                f"it is the outcome's `{role_of[name]}`; remove it from `features`", name
            )
    used = {*names, *role_of}
    diagnostics.columns_left_out += [
        ColumnLeftOut("not_requested", "it is not listed in `features`", name)
        for name in table.columns
        if name not in used
    ]
    return names


def _check_types(
    reader: Reader, spec: DataSpec, names: list[str], categorical: list[str], ordered: list[str]
) -> None:
    known = set(names)
    for name in categorical + ordered:
        if name not in known:
            reader.diagnostics.warn(
                "not_a_feature", f"column {quote(name)} was given a type, but is not a feature"
            )
    for name in categorical:
        if name in ordered:
            reader.diagnostics.refuse("it cannot be both `categorical` and `ordered`", name)
    for name, levels in spec.ordered.items():
        if not levels:
            reader.diagnostics.refuse("list its levels in `ordered`, from low to high", name)
