"""DataFrames and arrays take the same path as files."""

import subprocess
import sys
from math import inf, nan

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictree_core.data import (
    DataSpec,
    Feature,
    Limits,
    as_intervals,
    as_table,
    dataset_from_arrays,
    encode_arrays,
    labelled_from_arrays,
    prepare,
    prepare_labelled,
)
from ictree_core.errors import InputError, LimitError
from tests.support.tables import assert_same_data, bounds, codes, places, read, table_of

X = pd.DataFrame({"age": [54, 61, 47], "arm": ["B", "A", None]})
Y = np.array([[0, 2], [3, inf], [4, 4]])
TEXT = "age,arm,left,right\n54,B,,2\n61,A,3,\n47,,4,4\n"


@pytest.mark.parametrize(
    "table",
    [
        X,
        X.convert_dtypes(),
        X.convert_dtypes(dtype_backend="pyarrow"),
        X.astype(object),
        X.astype({"age": "Float32", "arm": pd.CategoricalDtype(["B", "unused", "A"])}),
        X.astype({"age": "Sparse[int]"}),
        X.set_axis([9, 9, 2]),
        X.to_dict("list"),
        X.to_dict("series"),
        X.to_dict("records"),
        X.to_records(index=False),
        pa.Table.from_pandas(X),
    ],
)
def test_any_python_table_gives_what_its_file_gives(table):
    assert_same_data(dataset_from_arrays(table, Y), read(TEXT))


def test_a_long_frame_gives_what_its_file_gives():
    frame = pd.concat([X.assign(left=Y[:, 0], right=Y[:, 1])] * 400)
    assert_same_data(read(frame), read(frame.to_csv(index=False)))


@pytest.mark.parametrize(
    "y",
    [
        [(None, 2), (3, None), (4, 4)],
        np.array([[-inf, 2], [3, nan], [4, 4]]),
        Y.astype(np.float32),
        pd.DataFrame(Y, columns=["lower", "upper"]),
        pd.DataFrame(Y, columns=["left", "right"])[["right", "left"]],
        pd.DataFrame(Y).to_records(index=False),
    ],
)
def test_any_form_of_y_gives_the_same_intervals(y):
    assert bounds(dataset_from_arrays(X, y)) == [(0, 2), (3, inf), (4, 4)]


def test_scikit_survivals_y_is_time_and_event():
    y = np.array([(True, 2), (False, 3), (True, 4)], [("dead", bool), ("days", float)])
    assert bounds(dataset_from_arrays(X, y)) == [(2, 2), (3, inf), (4, 4)]
    frame = pd.DataFrame({"time": [2, 3, 4], "event": [1, 0, 1]})
    assert bounds(dataset_from_arrays(X, frame)) == [(2, 2), (3, inf), (4, 4)]


def test_pandas_categoricals_keep_their_type_and_order():
    frame = pd.DataFrame(
        {"code": pd.Categorical([10, 2, 2]), "grade": pd.Categorical([3, 1, 3], [3, 2, 1], True)}
    )
    data = dataset_from_arrays(frame, Y)
    assert data.features == (
        Feature("code", "categorical", ("10", "2")),
        Feature("grade", "ordered", ("3", "2", "1")),
    )
    assert data.values.tolist() == [[0, 1, 1], [0, 2, 0]]


def test_every_column_of_x_is_fitted_but_an_id_is_warned_of():
    data = dataset_from_arrays(pd.DataFrame({"id": [1, 2, 3]}), Y)
    assert (len(data.features), codes(data)) == (1, ["id_column"])


CELLS = st.sampled_from([0.0, -0.0, 1.0, 2.5, 99999.0, -1.0, inf, -inf, nan])


def outcome_of(*arrays):
    try:
        data = dataset_from_arrays(*arrays)
    except InputError as error:
        return str(error)
    weight = data.intervals.weight.tolist()
    return repr(
        (bounds(data), weight, data.values.tolist(), data.features, data.report, codes(data))
    )


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.tuples(CELLS, CELLS, CELLS, CELLS), min_size=1, max_size=2), st.booleans())
def test_the_short_cut_for_arrays_agrees_with_the_full_path(rows, weighted):
    rows = np.array(rows)
    arrays = [rows[:, :1], rows[:, 1:3], *([rows[:, 3]] if weighted else [])]
    assert outcome_of(*arrays) == outcome_of(*(array.tolist() for array in arrays))


@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_come_out_fit_for_kernels_and_the_callers_are_untouched(order):
    numbers, y = np.array([[1.0, 2], [3, 4]], order=order), np.array([[1, nan], [nan, 2]])
    frame = pd.DataFrame(numbers)
    for source in (numbers, frame, np.broadcast_to(numbers, (2, 2))):
        data = dataset_from_arrays(source, y, np.array([1, 2]))
        for array in (
            data.values,
            data.intervals.left,
            data.intervals.right,
            data.intervals.weight,
        ):
            assert (array.dtype, array.flags.c_contiguous, array.flags.writeable) == (float, 1, 1)
    assert np.isnan(y).sum() == 2
    assert not frame.to_numpy().flags.writeable


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(1, 999_999), st.integers(-12, 1))
def test_single_precision_numbers_are_the_decimals_that_were_typed(digits, power):
    typed = float(f"{digits}e{power}")
    assert dataset_from_arrays(np.float32([[typed]]), [(1, 2)]).values[0, 0] == typed


def test_single_precision_numbers_stay_apart_and_in_order():
    singles = np.float32(0.7) + np.arange(1000, dtype=np.float32) * np.spacing(np.float32(0.7))
    values = dataset_from_arrays(singles[:, None], np.ones((1000, 2))).values[0]
    assert (values.astype(np.float32) == singles).all()


def test_arrays_to_predict_go_by_position_and_frames_by_name():
    features = dataset_from_arrays(X, Y).features
    for rows in ([[5, "B"]], pd.DataFrame([[5, "B"]]), pd.DataFrame({"arm": ["B"], "age": [5]})):
        assert encode_arrays(rows, features).values.tolist() == [[5], [1]]
    with pytest.raises(InputError, match="X has 3 features, but the model is expecting 2"):
        encode_arrays(np.ones((1, 3)), features)


def test_labelled_rows_use_the_models_levels():
    features = (Feature("arm", "categorical", ("0", "B")),)
    for data in (
        labelled_from_arrays(X, Y, None, features),
        prepare_labelled(table_of(TEXT), DataSpec(), features),
    ):
        np.testing.assert_array_equal(data.values, [[1, nan, nan]])
        assert codes(data) == ["unseen_level", "missing_value"]


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ((X, Y[:2]), "X has 3 rows, but y has 2"),
        ((X, Y[:, 0]), "pair for each row"),
        ((X, None), "pair for each row"),
        ((X, [(1, 2), (1,), (1, 2)]), "pair for each row"),
        ((X.age, Y), "reshape"),
        ((None, Y), "table of rows by features"),
        ((X, Y, [1, 2]), "sample_weight has 2"),
        ((X, Y, np.ones((3, 1))), "one-dimensional"),
        ((X[:0], Y[:0]), "no rows"),
        ((pd.concat([X.age, X.age], axis=1), Y), "2 columns have this name"),
    ],
)
def test_arrays_of_the_wrong_shape_are_refused(arrays, words):
    with pytest.raises(InputError, match=words):
        dataset_from_arrays(*arrays)


def test_intervals_alone_are_checked_in_the_same_way():
    intervals = as_intervals([None, 1, None, 5], pd.Series([2, nan, nan, 6]), (1, 2, 1, 0))
    assert (intervals.left.tolist(), intervals.right.tolist()) == ([0, 1], [2, inf])
    with pytest.raises(InputError) as caught:
        as_intervals(np.array([1.0, 3]), np.array([2.0, 2]))
    assert places(caught.value) == [("left", 2)]


def test_the_limit_on_features_counts_those_used():
    table, limits = as_table(X.assign(left=1, right=2)), Limits(max_features=1)
    assert len(prepare(table, DataSpec(features=["age"]), limits).features) == 1
    with pytest.raises(LimitError, match="2 features"):
        prepare(table, DataSpec(), limits)


def test_json_and_a_small_csv_are_read_without_loading_pandas_or_arrow():
    program = (
        "import sys; from ictree_core.data import *;"
        """prepare(read_table(b'[{"left": 1, "right": "2", "arm": "A"}]'), DataSpec());"""
        r"prepare(read_table(b'left,right,arm\n1,2,A\n'), DataSpec());"
        "print({'pandas', 'pyarrow', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
