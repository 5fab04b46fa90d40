"""The `X`, `y` and `sample_weight` of Python callers, read as any other table is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ictree_core.data.checks.selection import objection_to_name
from ictree_core.data.columns.encoding import encode, encode_features
from ictree_core.data.columns.features import learn_feature
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import Column
from ictree_core.data.columns.table import Table, heading_text
from ictree_core.data.dataset import Dataset, EncodedRows, Feature
from ictree_core.data.diagnostics import quote
from ictree_core.data.files.frames import (
    as_column,
    as_table,
    is_pandas,
    named_table,
    positional_table,
)
from ictree_core.data.options import DataSpec, OutcomeForm
from ictree_core.data.outcomes.forms import OutcomeRows, read_outcomes
from ictree_core.data.outcomes.roles import Roles
from ictree_core.data.plain_arrays import plain_columns, plain_features, plain_intervals
from ictree_core.data.preparing import NO_ROWS, finish, narrowed
from ictree_core.errors import InputError
from ictree_core.outcome import Outcome

_DEFAULTS = DataSpec()
_SHAPE_OF_Y = "y must hold a (left, right) pair for each row, or be scikit-survival's (event, time)"


def dataset_from_arrays(X: Any, y: Any, sample_weight: Any = None) -> Dataset:
    """Rows to fit. Every column of `X` is a feature."""
    reader, outcomes = _read_y(y, sample_weight)
    if outcomes.rows is None and (plain := plain_features(X, reader.size)):
        return finish(reader, outcomes, plain[1], plain[0])
    rows = narrowed(_reader_of_x(as_table(X), reader), outcomes)
    features, values = [], np.empty((len(rows.table.columns), rows.size))
    for name, out in zip(rows.table.columns, values, strict=True):
        feature, out[:] = learn_feature(rows, name)
        features.append(feature)
        if objection_to_name(feature.name):
            message = f"column {quote(feature.name)} looks like an id, but all of X is fitted"
            reader.diagnostics.warn("id_column", message)
    return finish(reader, outcomes, values, features)


def labelled_from_arrays(
    X: Any, y: Any, sample_weight: Any, features: Sequence[Feature]
) -> Dataset:
    """Rows to score, encoded with a model's features."""
    reader, outcomes = _read_y(y, sample_weight)
    rows = narrowed(_reader_of_x(_table_for(X, features), reader), outcomes)
    return finish(reader, outcomes, encode_features(rows, features), features)


def encode_arrays(X: Any, features: Sequence[Feature]) -> EncodedRows:
    """Rows to predict. Named columns go by name, and those of a plain array by position."""
    return encode(_table_for(X, features), features)


def as_intervals(left: Any, right: Any, weights: Any = None) -> Outcome:
    """Checked bounds, without the rows that have neither bound or a weight of 0."""
    if (intervals := plain_intervals(left, right, weights)) is not None:
        return intervals
    columns = {"left": left, "right": right} | ({} if weights is None else {"weights": weights})
    reader, outcomes = _read_columns("interval", columns)
    narrowed(reader, outcomes)
    reader.diagnostics.raise_any()
    return outcomes.intervals


def _read_y(y: Any, sample_weight: Any) -> tuple[Reader, OutcomeRows]:
    form: OutcomeForm = "interval"
    if isinstance(y, np.ndarray) and y.dtype.names:
        pair = [(name, y[name]) for name in y.dtype.names]
    elif is_pandas(y, "DataFrame"):
        arrays = plain_columns(y) or [cells for _, cells in y.items()]
        pair = list(zip(map(heading_text, y.columns.tolist()), arrays, strict=True))
    else:
        array = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
        if array.ndim != 2 or array.shape[1] != 2:
            raise InputError(f"{_SHAPE_OF_Y}, but its shape is {array.shape}")
        pair = [("left", array[:, 0]), ("right", array[:, 1])]
    if len(pair) != 2 or pair[0][0] == pair[1][0]:
        raise InputError(f"{_SHAPE_OF_Y}, in two columns with different names")
    flags = [cells.dtype.kind == "b" or name.lower() in ("event", "status") for name, cells in pair]
    if any(flags):
        form = "right_censored"
    if flags[0] or (pair[0][0].lower(), pair[1][0].lower()) == ("right", "left"):
        pair.reverse()
    if form == "interval" and (intervals := plain_intervals(pair[0][1], pair[1][1], sample_weight)):
        return Reader(Table({}, len(intervals)), _DEFAULTS), OutcomeRows(intervals, None, None)
    columns = dict(pair)
    if sample_weight is not None:
        scalar = isinstance(sample_weight, int | float)
        columns["sample_weight"] = np.full(len(y), sample_weight) if scalar else sample_weight
    return _read_columns(form, columns)


def _read_columns(form: OutcomeForm, arrays: dict[str, Any]) -> tuple[Reader, OutcomeRows]:
    """`arrays` holds the outcome's two columns, and then any weights."""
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
    roles = ("left", "right", "weight") if form == "interval" else ("time", "event", "weight")
    reader = Reader(Table(columns, lengths[0]), _DEFAULTS)
    return reader, read_outcomes(
        reader, _DEFAULTS, Roles(form, dict(zip(roles, columns, strict=False)))
    )


def _reader_of_x(table: Table, reader_of_y: Reader) -> Reader:
    if table.rows != reader_of_y.size:
        raise InputError(f"X has {table.rows:,} rows, but y has {reader_of_y.size:,}")
    reader = Reader(table, _DEFAULTS)
    reader.diagnostics = reader_of_y.diagnostics
    return reader


def _table_for(X: Any, features: Sequence[Feature]) -> Table:
    if (table := named_table(X)) is not None:
        # A DataFrame made from an array has only numbers for names.
        numbered = is_pandas(X, "DataFrame") and all(isinstance(name, int) for name in X.columns)
        if not numbered or all(feature.name in table.columns for feature in features):
            return table
    else:
        table = positional_table(X)
    if len(table.columns) != len(features):
        raise InputError(
            f"X has {len(table.columns)} features, but the model is expecting {len(features)}"
        )
    names = (feature.name for feature in features)
    return Table(dict(zip(names, table.columns.values(), strict=True)), table.rows)
