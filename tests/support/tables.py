"""Short ways to read a small table as a request would."""

import numpy as np
import pytest

from ictree_core.data import DataSpec, as_table, prepare, read_table
from ictree_core.errors import InputError


def table_of(data, options=None):
    """Text and bytes are a file; anything else is a Python table."""
    if isinstance(data, str):
        data = data.encode()
    return read_table(data, options) if isinstance(data, bytes) else as_table(data)


def read(data, **fields):
    spec = DataSpec(**fields)
    return prepare(table_of(data, spec), spec)


def refusal(data, **fields):
    with pytest.raises(InputError) as caught:
        read(data, **fields)
    return caught.value


def feature_of(cells, **fields):
    """The dataset of one feature, `x`, that holds these cells."""
    return read(with_outcome(x=cells), **({"features": ["x"]} | fields))


def with_outcome(**columns):
    rows = len(next(iter(columns.values())))
    return {"left": [1] * rows, "right": [2] * rows, **columns}


def bounds(data):
    return list(zip(data.intervals.left.tolist(), data.intervals.right.tolist(), strict=True))


def codes(data):
    return [notice.code for notice in data.warnings]


def message(data, code):
    (found,) = [notice.message for notice in data.warnings if notice.code == code]
    return found


def places(error):
    return [(problem.column, problem.row) for problem in error.problems]


def assert_same_data(ours, theirs):
    assert ours.features == theirs.features
    np.testing.assert_array_equal(ours.values, theirs.values)
    assert bounds(ours) == bounds(theirs)
    np.testing.assert_array_equal(ours.intervals.weight, theirs.intervals.weight)
