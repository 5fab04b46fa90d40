"""The `y` and `sample_weight` of Python callers, read as a table's outcome is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from ictree_core.arrays import Floats
from ictree_core.data.checks.study import Study
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import Column
from ictree_core.data.columns.table import Table, heading_text
from ictree_core.data.dataset import Feature
from ictree_core.data.diagnostics import Diagnostics, list_values
from ictree_core.data.files.frames import as_column, is_pandas
from ictree_core.data.options import DataSpec, TimeUnit
from ictree_core.data.outcomes.reading import OutcomeRows, read_outcomes
from ictree_core.data.outcomes.roles import Roles, find_roles
from ictree_core.data.plain_arrays import plain_columns, plain_intervals
from ictree_core.data.preparing import NO_ROWS
from ictree_core.errors import InputError
from ictree_core.outcome import WeightKind
from ictree_core.roles import ROLES
from ictree_core.schema import problems_of

DEFAULTS = DataSpec()
_COUNTS = DataSpec(weight_kind="count")
_NAMES_IN_Y = [role.name for role in ROLES.values() if role.in_y]
_SHAPE_OF_Y = "y must hold a (left, right) pair for each row, or be scikit-survival's (event, time)"
_BOUND_NAMES = ("l", "left", "ll", "lo", "low", "lower", "lower_bound", "lb")
# Left bounds of only 0 and 1, beside this many different right bounds, are surely event flags.
_MANY_TIMES = 4
_OPTIONAL = ("weight", "entry")


class ReadY(NamedTuple):
    """`size` counts the rows given, some of which `outcomes` may have left out."""

    outcomes: OutcomeRows
    size: int
    diagnostics: Diagnostics
    roles: Roles
    spec: DataSpec
    reader: Reader | None = None

    def study(self, features: Sequence[Feature], values: Floats, named: bool = True) -> Study:
        """Columns that have no names cannot be left out, since later rows go by position."""
        listed = frozenset(() if named else (feature.name for feature in features))
        parts = (self.diagnostics, self.spec, self.roles)
        return Study(self.outcomes, features, values, *parts, None, listed, self.reader)


def read_y(
    y: Any, sample_weight: Any, weight_kind: WeightKind | None, time_unit: TimeUnit | None = None
) -> ReadY:
    """Two columns go by their order, and more by their names."""
    columns = _columns_of(y)
    names = [name for name, _ in columns]
    if len(columns) < 2 or len({name.lower() for name in names}) < len(names):
        raise InputError(f"{_SHAPE_OF_Y}, in two columns with different names")
    if isinstance(sample_weight, int | float):
        sample_weight = np.full(len(y), sample_weight)
    roles = _roles_by_name(names) if len(columns) > 2 else _roles_of_pair(columns)
    cells = dict(columns)
    given = {role: (name, cells[name]) for role, name in roles.items()}
    read = read_arrays(given | {"weight": ("sample_weight", sample_weight)}, weight_kind, time_unit)
    if not _is_named(y) and "left" in roles and _holds_flags(*cells.values()):
        read.diagnostics.warn(
            "event_and_time",
            "the first column of y holds only two small codes, and was read as left bounds; if "
            "it flags the event, give y as a DataFrame with the columns `event` and `time`",
        )
    return read


def read_arrays(
    given: dict[str, tuple[str, Any]],
    weight_kind: WeightKind | None,
    time_unit: TimeUnit | None = None,
) -> ReadY:
    """`given` has a name and the cells for each role. A role whose cells are None is absent."""
    given = {
        role: pair for role, pair in given.items() if role not in _OPTIONAL or pair[1] is not None
    }
    names = {role: name for role, (name, _) in given.items()}
    if names.keys() - {"weight"} == {"left", "right"} and weight_kind in (None, "count"):
        weights = given["weight"][1] if "weight" in given else None
        if (plain := plain_intervals(given["left"][1], given["right"][1], weights)) is not None:
            return ReadY(
                OutcomeRows(plain),
                len(plain),
                Diagnostics(),
                Roles("interval", names),
                DEFAULTS if weight_kind is None else _COUNTS,
            )
    if weight_kind == "sampling" and "weight" not in given:
        raise InputError("weight_kind='sampling' needs the weights, in sample_weight")
    try:
        spec = DataSpec.model_validate(names | {"weight_kind": weight_kind, "time_unit": time_unit})
    except ValidationError as error:
        raise InputError(problems_of(error)) from None
    reader = Reader(_table_of(dict(given.values())), spec)
    roles = find_roles(reader, spec)
    reader.diagnostics.raise_any()
    outcomes = read_outcomes(reader, spec, roles)
    codes = {notice.code for notice in reader.diagnostics.notices}
    if time_unit and codes & {"numeric_origin", "time_unit_unused"}:
        # The times are numbers, which are in the model's unit already.
        return read_arrays(given, weight_kind)
    # Arrays have no calendar to be mistaken for: an origin in numbers is in the times' own unit.
    reader.diagnostics.withdraw("numeric_origin")
    return ReadY(outcomes, reader.size, reader.diagnostics, roles, spec, reader)


def _is_named(y: Any) -> bool:
    return is_pandas(y, "DataFrame") or bool(isinstance(y, np.ndarray) and y.dtype.names)


def _columns_of(y: Any) -> list[tuple[str, Any]]:
    if isinstance(y, np.ndarray) and y.dtype.names:
        return [(name, y[name]) for name in y.dtype.names]
    if is_pandas(y, "DataFrame"):
        # Long ids would lose digits among floats.
        arrays = (y.shape[1] == 2 and plain_columns(y)) or [cells for _, cells in y.items()]
        return list(zip(map(heading_text, y.columns.tolist()), arrays, strict=True))
    array = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(
            f"{_SHAPE_OF_Y}, but its shape is {array.shape}; for a study design, give a DataFrame "
            "with named columns"
        )
    return [("left", array[:, 0]), ("right", array[:, 1])]


def _roles_by_name(names: list[str]) -> dict[str, str]:
    if unknown := [name for name in names if name.lower() not in _NAMES_IN_Y]:
        raise InputError(
            f"{_SHAPE_OF_Y}; if it has more columns, each must be named for its role, one of "
            f"{', '.join(_NAMES_IN_Y)}, but it has {list_values(unknown)}"
        )
    return {name.lower(): name for name in names}


def _roles_of_pair(columns: list[tuple[str, Any]]) -> dict[str, str]:
    names = [name for name, _ in columns]
    lowered = [name.lower() for name in names]
    for at, (name, cells) in enumerate(columns):
        if cells.dtype.kind == "b" or lowered[at] in ("event", "status"):
            return {"time": names[1 - at], "event": name}
    if lowered == ["right", "left"]:
        return {"left": names[1], "right": names[0]}
    if design := [name for name in lowered if name in ROLES and ROLES[name].part == "design"]:
        raise InputError(
            f"y has the column {design[0]!r} and only one other; give `left` and `right`, or "
            "`time` and `event`, beside it"
        )
    for at in (0, 1) if lowered[0] not in _BOUND_NAMES else ():
        if _holds_flags(columns[at][1], columns[1 - at][1]):
            raise InputError(
                f"y is ambiguous: its column {names[at]!r} holds only flags, so the two may be an "
                "event and a time; name them `event` and `time`, or else `left` and `right`"
            )
    return {"left": names[0], "right": names[1]}


def _holds_flags(flags: Any, times: Any) -> bool:
    """Whether the first holds only 0/1 or 1/2, beside finite times of many values."""
    flags, times = np.asarray(flags), np.asarray(times)
    try:
        if not {0, 1, 2}.issuperset(flags[:8].tolist()):
            return False
        codes, times = set(np.unique(flags.astype(float)).tolist()), times.astype(float)
    except (TypeError, ValueError):
        return False
    many = np.isfinite(times).all() and len(np.unique(times)) >= _MANY_TIMES
    return codes in ({0, 1}, {1, 2}) and bool(many)


def _table_of(arrays: dict[str, Any]) -> Table:
    columns: dict[str, Column] = {}
    for name, cells in arrays.items():
        if not isinstance(cells, list | tuple | range) and getattr(cells, "ndim", 0) != 1:
            raise InputError(f"{name} must be a list or a one-dimensional array")
        columns[name] = as_column(cells)
    lengths = [len(cells) for cells in arrays.values()]
    if len(set(lengths)) > 1:
        sizes = ", ".join(f"{name} has {len(cells):,}" for name, cells in arrays.items())
        raise InputError(f"the number of rows must be the same, but {sizes}")
    if not lengths[0]:
        raise InputError(NO_ROWS)
    return Table(columns, lengths[0])
