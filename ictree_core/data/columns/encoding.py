"""Reading rows with the features that a model already has."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ictree_core.arrays import Bools, Floats
from ictree_core.data.columns.cells import LARGEST_EXACT, Cell, is_missing_level, level_name
from ictree_core.data.columns.features import count_missing
from ictree_core.data.columns.levels import level_index
from ictree_core.data.columns.marks import EVERY_COLUMN
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import ArrayColumn, ListColumn
from ictree_core.data.columns.table import Table
from ictree_core.data.columns.times import read_durations
from ictree_core.data.dataset import EncodedRows, Feature
from ictree_core.data.diagnostics import list_rows, quote
from ictree_core.data.options import ReadOptions, TimeUnit
from ictree_core.errors import Notice

_DEFAULTS = ReadOptions()
_NUMBER_TYPES = frozenset({int, float})
_FEW_ROWS = 16


def encode(
    table: Table, features: Sequence[Feature], options: ReadOptions | None = None
) -> EncodedRows:
    """Encode rows to predict as a model's features were encoded.

    Parameters
    ----------
    table : Table
        The rows. Columns go by name, and those that are not features are ignored.
    features : sequence of Feature
        The model's features.
    options : ReadOptions, default=None
        How to read the cells. Its `missing` marks are added to those of the fit.

    Returns
    -------
    EncodedRows
        The values, features by rows, and a warning for each missing value or unseen level.

    Examples
    --------
    >>> from ictree_core.data import as_table
    >>> features = [Feature("age", "numeric"), Feature("arm", "categorical", ("A", "B"))]
    >>> encode(as_table({"arm": ["B"], "age": ["54"]}), features).values.tolist()
    [[54.0], [1.0]]
    """
    plain = table.rows <= _FEW_ROWS and not (options and options.missing)
    if plain and (values := _encode_clean(table, features)) is not None:
        return EncodedRows(values, {}, table.notices)
    reader = Reader(table, options or _DEFAULTS)
    for name in reader.options.missing:
        if name != EVERY_COLUMN and table.find(name) is None:
            message = f"`missing` has marks for {quote(name)}, but there is no such column"
            reader.diagnostics.warn("marks_unused", message)
    row_warnings: dict[int, list[Notice]] = {}
    values = encode_features(reader, features, row_warnings)
    reader.diagnostics.raise_any()
    return EncodedRows(values, row_warnings, tuple(reader.diagnostics.notices))


def encode_features(
    reader: Reader, features: Sequence[Feature], row_warnings: dict[int, list[Notice]] | None = None
) -> Floats:
    """Features by rows. Problems, and a warning for each feature with gaps, go to the reader."""
    reader.apply_marks({item.name: item.missing_marks for item in features if item.missing_marks})
    values = np.empty((len(features), reader.size))
    for feature, out in zip(features, values, strict=True):
        name = reader.table.find(feature.name)
        if name is None:
            if reader.size or reader.table.columns:
                reader.diagnostics.refuse(
                    partial(reader.table.explain_absence, feature.name), feature.name
                )
            continue
        if feature.levels:
            missing = _encode_levels(reader, name, feature, out, row_warnings)
        else:
            out[:] = _measurements(reader, name, feature)
            missing = np.isnan(out) if count_missing(reader, name, out) else None
        if missing is not None and missing.any():
            notice = Notice("missing_value", f"{quote(feature.name)} is missing")
            _warn_of_rows(reader, notice, missing)
            if row_warnings is not None:
                for row in np.flatnonzero(missing).tolist():
                    row_warnings.setdefault(row, []).append(notice)
    return values


def read_times(
    table: Table, column: str, options: ReadOptions | None = None, unit: TimeUnit | None = None
) -> Floats:
    """Read a column of times, each of which must be present, finite and not negative.

    Parameters
    ----------
    table : Table
        The rows.
    column : str
        The column's name.
    options : ReadOptions, default=None
        How to read the cells.
    unit : str, default="days"
        The model's `time_unit`, to which durations are converted. Numbers stay as they are.

    Returns
    -------
    ndarray of shape (n_rows,)
        The times.

    Examples
    --------
    >>> from ictree_core.data import as_table
    >>> read_times(as_table({"so_far": ["6", "1.5"]}), "so_far").tolist()
    [6.0, 1.5]
    >>> read_times(as_table({"so_far": ["1:30:00", "2 days"]}), "so_far", unit="hours").tolist()
    [1.5, 48.0]
    """
    reader = Reader(table, options or _DEFAULTS)
    name = table.require(column)
    times = read_durations(reader, name, unit)
    if times is None:
        times = np.array(reader.numbers(name, "give a time in the model's unit"))
    reader.diagnostics.raise_any()
    detail = "the time must be present, finite and not negative"
    reader.refuse(name, ~(np.isfinite(times) & (times >= 0)), detail)
    reader.diagnostics.raise_any()
    return times


def read_labels(table: Table, column: str) -> list[Any]:
    """Read a column, such as an id, that is to be carried through unchanged.

    Parameters
    ----------
    table : Table
        The rows.
    column : str
        The column's name.

    Returns
    -------
    list
        A value that JSON can hold for each row.

    Examples
    --------
    >>> from ictree_core.data import as_table
    >>> read_labels(as_table({"id": ["007", 12.0, None]}), "id")
    ['007', 12, None]
    """
    reader = Reader(table, _DEFAULTS)
    name = table.require(column)
    coded = reader.column(name).distinct()
    reader.refuse_nested(name, coded)
    reader.diagnostics.raise_any()
    labels = [_label(cell) for cell in coded.cells]
    return [labels[code] for code in coded.codes.tolist()]


def _label(cell: Cell) -> object:
    if isinstance(cell, str):
        return cell.encode(errors="backslashreplace").decode().strip() or None
    if isinstance(cell, float) and math.isfinite(cell):
        # Spreadsheets, SAS and Stata hold whole numbers as floats.
        return int(cell) if cell.is_integer() and abs(cell) < LARGEST_EXACT else cell
    if cell is None or (isinstance(cell, int) and abs(cell) < 2**63):
        return cell
    return level_name(cell)


def _encode_clean(table: Table, features: Sequence[Feature]) -> Floats | None:
    """A few JSON rows that need no interpretation, without NumPy's cost for each call."""
    flat: list[float] = []
    try:
        for feature in features:
            column = table.columns[feature.name]
            if type(column) is not ListColumn or feature.missing_marks:
                return None
            if feature.levels:
                flat += map(level_index(feature.levels).exact.__getitem__, column.values)
            elif feature.type == "numeric" and _NUMBER_TYPES.issuperset(map(type, column.values)):
                flat += column.values
            else:
                return None
        if not math.isfinite(sum(flat)):
            return None
        return np.array(flat, np.float64).reshape(len(features), table.rows)
    except (KeyError, TypeError, OverflowError):
        return None


def _measurements(reader: Reader, name: str, feature: Feature) -> Floats:
    if feature.type == "date":
        return reader.dates(name)
    column = reader.column(name)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind == "b":
        return column.values.astype(np.float64)
    return reader.numbers(
        name, "the model needs one here; list it in `missing` if it marks a missing value"
    )


def _encode_levels(
    reader: Reader,
    name: str,
    feature: Feature,
    out: Floats,
    row_warnings: dict[int, list[Notice]] | None,
) -> Bools | None:
    """Fill `out`, warn of unseen levels, and return the rows that are missing, if any may be."""
    column = reader.column(name).distinct()
    index = level_index(feature.levels)
    codes = [index.code(cell) for cell in column.cells]
    out[:] = column.spread(codes)
    if not math.isnan(sum(codes)):
        return None
    reader.refuse_nested(name, column)
    gaps = np.isnan(out)
    missing: Bools = gaps & column.spread([is_missing_level(cell) for cell in column.cells], bool)
    unseen = gaps & ~missing
    if unseen.any():
        message = f"{quote(feature.name)} has a level that the model never saw"
        _warn_of_rows(reader, Notice("unseen_level", message), unseen)
        if row_warnings is not None:
            for row in np.flatnonzero(unseen).tolist():
                notice = Notice("unseen_level", f"{message}: {quote(column.cell(row))}")
                row_warnings.setdefault(row, []).append(notice)
    return missing


def _warn_of_rows(reader: Reader, notice: Notice, rows: Bools) -> None:
    reader.diagnostics.warn(
        notice.code, f"{notice.message} in {list_rows(reader.row_numbers(rows))}"
    )
