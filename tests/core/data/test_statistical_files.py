"""The files of R, SAS, SPSS and Stata keep their levels, labels and dates, within the limits."""

import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from ictree_core.data import Limits, read_table
from ictree_core.data.files.stored_dates import as_moments
from ictree_core.errors import LimitError
from tests.core.data.test_files import CLINIC, written
from tests.support.tables import bounds, codes, message, read, refusal

WORKSPACE = CLINIC.with_name("trial.rda").read_bytes()


@pytest.fixture
def saved(tmp_path):
    def save(kind, columns, **options):
        path = tmp_path / "rows"
        getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(path), **options)
        return path.read_bytes()

    return save


def test_an_r_data_frame_keeps_its_types_and_the_first_of_several_is_read():
    data = read(WORKSPACE, categorical=["smoker", "dose"])
    assert bounds(data) == [(0, 3), (6, inf), (12, inf)]
    assert "'trial', 'paired', 'study$rows', 'grid'" in message(data, "sheet_chosen")
    expected = {
        "visits": ("numeric", (), [1, nan, 3]),
        "smoker": ("categorical", ("false", "true"), [1, nan, 0]),
        "stage": ("ordered", ("low", "mid", "high"), [2, 0, nan]),
        "dose": ("categorical", ("10", "5"), [0, 1, 0]),
        "site": ("categorical", ("Malmö", "Zürich"), [0, 1, 0]),
        "born": ("date", (), [-4017, nan, 10]),
        "seen": ("date", (), [1.5, 2, nan]),
        "waited": ("numeric", (), [0.5, 1.5, nan]),
        "sex": ("categorical", ("female", "male"), [1, 0, 1]),
    }
    assert [feature.name for feature in data.features] == list(expected)
    for feature, values in zip(data.features, data.values, strict=True):
        assert (feature.type, feature.levels) == expected[feature.name][:2]
        assert_array_equal(values, expected[feature.name][2])


def test_sheet_picks_a_table_of_an_r_file():
    data = read(WORKSPACE, sheet="GRID")
    assert (bounds(data), codes(data)) == ([(1, 3), (2, 4)], [])
    assert "no table 'helper'; the tables are 'trial'" in str(refusal(WORKSPACE, sheet="helper"))


def test_a_surv_column_becomes_its_three_columns():
    content = CLINIC.with_name("trial.rds").read_bytes()
    data = read(content, left="y.time1", right="y.time2", status="y.status", features=["arm"])
    assert bounds(data) == [(1, 2), (0, 4), (3, inf)]


def test_a_small_r_file_cannot_ask_for_all_the_memory():
    header = b"X\n" + struct.pack(">iii", 2, 0x40200, 0x20300)

    def symbol(name):
        return struct.pack(">iii", 1, 0x40009, len(name)) + name

    # R stores the sequence 1:n as three numbers.
    sequence = struct.pack(">ii", 238, 2) + symbol(b"compact_realseq") + struct.pack(">i", 254)
    state = struct.pack(">iidddi", 14, 3, 2e9, 1, 1, 254)
    with pytest.raises(LimitError, match="too much memory"):
        read_table(header + sequence + state)


@pytest.mark.parametrize("options", [{}, {"compress": True}], ids=["sav", "zsav"])
def test_spss_keeps_labels_their_order_and_its_own_missing_values(saved, options):
    content = saved(
        "sav",
        {"left": [1, 2, 3], "right": [2, 99, 4], "pain": [3, 1, 9], "arm": [1, 2, 1]},
        variable_value_labels={
            "pain": {1: "none", 3: "bad", 9: "not asked"},
            "arm": {1: "placebo", 2: "drug"},
        },
        variable_measure={"pain": "ordinal"},
        missing_ranges={"right": [99], "pain": [9]},
        **options,
    )
    table = read_table(content)
    data = read(table)
    assert bounds(data) == [(1, 2), (2, inf), (3, 4)]
    assert [(feature.type, feature.levels) for feature in data.features] == [
        ("ordered", ("none", "bad")),
        ("categorical", ("drug", "placebo")),
    ]
    assert_array_equal(data.values, [[1, 0, nan], [1, 0, 1]])
    arm = table.columns["arm"].take(np.array([1])).used()
    assert (arm.cells, arm.unlabelled().cells) == (["drug"], [2])


def test_an_spss_portable_file_is_read(saved):
    assert bounds(read(saved("por", {"left": [1, 2], "right": [2.5, nan]}))) == [(1, 2.5), (2, inf)]


def test_a_label_or_its_code_can_mark_a_missing_value(saved):
    columns = {"left": 1, "right": 2, "score": [22, -9, 4, 26]}
    table = read_table(saved("dta", columns, variable_value_labels={"score": {-9: "refused"}}))
    assert "`missing`" in str(refusal(table))
    for mark in ("refused", -9):
        assert_array_equal(read(table, missing={"score": mark}).values, [[22, nan, 4, 26]])


def test_a_transport_file_keeps_its_last_short_row_and_is_refused_if_cut_short():
    content = CLINIC.with_name("short-rows.xpt").read_bytes()
    assert bounds(read(content, features=[])) == [(n, n + 3) for n in range(0, 12, 2)]
    assert "cut short" in str(refusal(content[:-50]))


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_two_tables_with_date_times(saved, version):
    start = pd.to_datetime(["2021-03-04 08:00"])
    times = {
        "start": start,
        "left": start + pd.Timedelta("1h"),
        "right": start + pd.Timedelta("1D"),
    }
    first = saved("xport", {"left": [1], "right": [2]}, table_name="A", file_format_version=version)
    second = saved("xport", times, table_name="B", file_format_version=version)
    content = first + second[240:]
    assert (bounds(data := read(content)), codes(data)) == ([(1, 2)], ["sheet_chosen"])
    assert bounds(read(content, sheet="b", origin="start", time_unit="hours")) == [(1, 24)]


def test_text_in_an_unmarked_code_page_is_found(saved):
    content = saved("xport", {"left": 1, "right": 2, "site": ["Malm#", "Lund", "Lund"]})
    data = read(content.replace(b"Malm#", b"Malm\xf6"))
    assert (data.features[0].levels, codes(data)) == (("Lund", "Malmö"), ["encoding_guessed"])


@pytest.mark.parametrize(
    ("program", "display", "number", "moment"),
    [
        ("SAS", "YYMMDD10.", -1, "1959-12-31"),
        ("SAS", "E8601DT19.", 86_401, "1960-01-02T00:00:01"),
        ("SAS", "DTDATE9.", 86_400, "1960-01-02"),
        ("SPSS", "ADATE10", 86_400, "1582-10-15"),
        ("Stata", "%tdCCYY-NN-DD", 366, "1961-01-01"),
        ("Stata", "%tc", 1500, "1960-01-01T00:00:01.5"),
        ("Stata", "%tw", 53, "1961-01-08"),
        ("Stata", "%tm", -1, "1959-12-01"),
        ("Stata", "%tq", 5, "1961-04-01"),
        ("Stata", "%ty", 1994, "1994-01-01"),
    ],
)
def test_a_display_format_makes_a_date(program, display, number, moment):
    found = as_moments(np.array([number, nan], float), program, display)
    assert_array_equal(found, np.array([moment, "NaT"], "M8[ms]"))


def test_other_formats_leave_numbers_alone():
    for program, display in [("SAS", "BEST12."), ("SPSS", "F8.2"), ("Stata", "%10.0g")]:
        assert as_moments(np.ones(1), program, display) is None
    assert as_moments(np.array([1e300]), "SAS", "DATE9.") is None


def test_parquet_text_in_a_delta_encoding_is_read_within_the_limit():
    def parquet(cells):
        table = pa.table({"left": [1] * len(cells), "right": [2] * len(cells), "arm": cells})
        options = {"use_dictionary": False, "column_encoding": {"arm": "DELTA_BYTE_ARRAY"}}
        return written(lambda file: pq.write_table(table, file, **options))

    assert_array_equal(read(parquet(["A", "B", None, "A"])).values, [[0, 1, nan, 0]])
    with pytest.raises(LimitError, match="unpacked"):
        read_table(parquet(["x" * 5000] * 1000), limits=Limits(max_bytes=1_000_000))
