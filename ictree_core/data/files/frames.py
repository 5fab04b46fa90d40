"""Python's own kinds of table: DataFrames, arrays, dictionaries and lists."""

import sys
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ictree_core.data.columns.cells import LARGEST_EXACT, as_cell
from ictree_core.data.columns.storage import (
    ArrayColumn,
    CodedColumn,
    Column,
    ListColumn,
    column_of_array,
)
from ictree_core.data.columns.table import Table, name_columns
from ictree_core.data.files.json_tables import equal_lengths, table_from_json
from ictree_core.errors import InputError

# Up to here, Python finds the distinct texts faster than pandas starts to.
_FEW_ROWS = 500


def as_table(X: object) -> Table:
    """A DataFrame, Arrow table, array, dict of columns or list of records as a `Table`.

    Parameters
    ----------
    X : DataFrame, Arrow table, array, dict of columns or list of records
        The rows. The columns of a plain array are named x0, x1 and so on.

    Returns
    -------
    Table
        The same cells, with the types and the levels that the source declared.

    Examples
    --------
    >>> as_table([{"age": 54, "arm": "A"}, {"age": 61}]).names
    ['age', 'arm']
    >>> as_table([[54, "A"], [61, "B"]]).names
    ['x0', 'x1']
    """
    table = named_table(X)
    return positional_table(X) if table is None else table


def named_table(X: Any) -> Table | None:
    """The table, if `X` names its columns."""
    if isinstance(X, Table):
        return X
    if is_pandas(X, "DataFrame"):
        return Table(
            name_columns(X.columns.tolist(), [as_column(cells) for _, cells in X.items()]), len(X)
        )
    if isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        X = {name: X[name] for name in X.dtype.names}
    if isinstance(X, Mapping):
        if X.keys() >= {"columns", "data"} or not all(map(_is_sequence, X.values())):
            return table_from_json(dict(X))
        rows = equal_lengths(X)
        return Table(name_columns(X, [as_column(cells) for cells in X.values()]), rows)
    if isinstance(X, list | tuple) and X and isinstance(X[0], Mapping):
        return table_from_json([dict(row) if isinstance(row, Mapping) else row for row in X])
    if hasattr(X, "__arrow_c_stream__") and not is_pandas(X, "Series"):
        from ictree_core.data.columns.arrow import table_of_stream

        return table_of_stream(X)
    return None


def positional_table(X: Any) -> Table:
    if hasattr(X, "toarray"):
        X = X.toarray()
    # As objects, the numbers in rows that also hold text stay numbers.
    array = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asanyarray(X)
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    if array.ndim != 2:
        raise InputError(
            f"X must be a table of rows by features, but its shape is {array.shape}; "
            "for one feature, use X.reshape(-1, 1)"
        )
    columns = {f"x{at}": column_of_array(array[:, at]) for at in range(array.shape[1])}
    return Table(columns, len(array))


def as_column(cells: Any) -> Column:
    """A Series, an array or a list as a column."""
    if isinstance(cells, list | tuple | range):
        return ListColumn(cells)
    if not is_pandas(cells, "Series"):
        if hasattr(cells, "categories"):
            return _column_of_categories(cells)
        return column_of_array(np.asanyarray(cells))
    if isinstance(cells.dtype, np.dtype) or hasattr(cells.dtype, "fill_value"):
        return column_of_array(np.asarray(cells.values))
    array = cells.array
    if array.dtype.name == "category":
        return _column_of_categories(array)
    if getattr(array.dtype, "tz", None):
        return ArrayColumn(array.tz_convert(None).to_numpy(), zoned=True)
    if array.dtype.kind == "f":
        return column_of_array(array.to_numpy(array.dtype.numpy_dtype, na_value=np.nan))
    if array.dtype.kind in "iu":
        numbers = array.to_numpy(np.float64, na_value=np.nan)
        # A long id would lose digits.
        if not (np.abs(numbers) >= LARGEST_EXACT).any():
            return column_of_array(numbers)
    if array.dtype.kind == "O" and array.dtype.type is not str:
        return ListColumn(array.tolist())
    if array.dtype.type is str and len(array) <= _FEW_ROWS:
        return ListColumn(array.to_numpy(object, na_value=None).tolist())
    codes, distinct = array.factorize()
    return _coded(codes, distinct.tolist(), None)


def is_pandas(value: object, kind: str) -> bool:
    """Whoever passes a pandas object has imported pandas, so it is never imported to ask."""
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def _column_of_categories(array: Any) -> CodedColumn:
    declared: Literal["ordered", "categorical"] = "ordered" if array.ordered else "categorical"
    return _coded(array.codes, array.categories.tolist(), declared)


def _coded(
    codes: Any, values: list[object], declared: Literal["ordered", "categorical"] | None
) -> CodedColumn:
    """pandas gives a missing value the code -1."""
    cells = list(map(as_cell, values))
    if len(codes) and codes.min() < 0:
        return CodedColumn(codes.astype(np.int64) + 1, [None, *cells], declared)
    return CodedColumn(codes, cells, declared)


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
