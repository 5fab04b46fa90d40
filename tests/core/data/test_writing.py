"""CSV for people, and packed rows for jobs."""

import csv
import io
from math import inf, nan

import numpy as np
import pytest

from ictree_core.data import pack, unpack, write_csv
from ictree_core.errors import InputError
from tests.support.tables import assert_same_data, read


def read_back(columns):
    return list(csv.reader(io.StringIO(write_csv(columns).decode(), newline="")))


@pytest.mark.parametrize("text", ["=SUM(A1)", "+cmd", "-2+3", "@x", "\t=1", "\r=1", "  =1"])
def test_a_formula_is_written_as_text(text):
    assert read_back({text: [text]}) == [["'" + text], ["'" + text]]


def test_other_text_and_negative_numbers_are_written_as_they_are():
    cells = ["<script>", "$x$", "007", 'a,"b"\nc', "-5", "Malmö", ""]
    assert read_back({"x": cells}) == [["x"], *([cell] for cell in cells)]


def test_numbers_keep_every_digit_and_what_is_not_finite_is_empty():
    numbers = [0.1 + 0.2, -2.0, inf, nan, 1e-300]
    wanted = ["0.30000000000000004", "-2", "", "", "1e-300"]
    rows = read_back({"list": numbers, "array": np.array(numbers)})
    assert rows[1:] == [[cell, cell] for cell in wanted]


@pytest.mark.parametrize("features", [None, []])
def test_packed_rows_come_back_whole(features):
    data = read("id,left,right,x,y\n1,1,2,é,\n2,,,b,1\n3,3,,é,0.1\n", features=features)
    back = unpack(pack(data))
    assert_same_data(back, data)
    assert (back.report, back.warnings) == (data.report, data.warnings)
    assert back.values.flags.writeable


def test_packed_rows_that_are_corrupt_or_newer_are_refused():
    content = pack(read("left,right\n1,2\n"))
    for corrupt in (b"", content[:-1], content[:20], content + bytes(8)):
        with pytest.raises(InputError, match="corrupt"):
            unpack(corrupt)
    with pytest.raises(InputError, match="later release"):
        unpack(content[:8] + b"\3" + content[9:])
