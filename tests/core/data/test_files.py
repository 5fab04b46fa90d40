"""A table gives the same data however it is saved, or a message that names the cause."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ictree_core.data import Limits, parse_json, read_table, table_from_json
from ictree_core.data.files import delimited
from ictree_core.errors import InputError, LimitError
from tests.support.reference import ROOT, load_case
from tests.support.tables import assert_same_data, bounds, codes, places, read, refusal, table_of

CLINIC = ROOT / "tests" / "data" / "files" / "clinic.csv"


def written(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    return written(book.save)


def csv(frame, **options):
    return frame.to_csv(**({"index": False} | options))


def lines(frame, change):
    return "\n".join(change(csv(frame).splitlines())) + "\n"


SAVED_AS = {
    "tabs": lambda f: csv(f, sep="\t"),
    "pipes": lambda f: csv(f, sep="|"),
    "spaces": lambda f: csv(f, sep=" ", na_rep="NA"),
    "semicolons": lambda f: csv(f, sep=";"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "tabs and decimal commas": lambda f: csv(f, sep="\t", decimal=","),
    "separator hint": lambda f: "sep=:\r\n" + csv(f, sep=":"),
    "all quoted": lambda f: csv(f, quoting=1),
    "windows line ends": lambda f: csv(f, lineterminator="\r\n") + "\x1a",
    "mac line ends": lambda f: csv(f, lineterminator="\r", quoting=1),
    "doubled line ends": lambda f: csv(f, lineterminator="\r\r\n"),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "unmarked utf-16": lambda f: csv(f).encode("utf-16-be"),
    "utf-32": lambda f: csv(f).encode("utf-32"),
    "cp1252": lambda f: csv(f).encode("cp1252"),
    "a stray byte": lambda f: csv(f).encode().replace("ö".encode(), b"\xf6", 1),
    "title": lambda f: "Relapse study, 2021\n\n" + csv(f),
    "padded title": lambda f: "Study;;;;;;\nExported;2021-03-04;;;;;\n;;;;;;\n" + csv(f, sep=";"),
    "comments": lambda f: "# made by a script\n# rows: 60\n" + csv(f),
    "group headings": lambda f: "Patient,,,,,Outcome,\n" + csv(f),
    "repeated group headings": lambda f: "P,P,P,P,P,Outcome,Outcome\n" + csv(f),
    "units": lambda f: lines(f, lambda rows: [rows[0], "years,mg/l,,,,years,years", *rows[1:]]),
    "one unit": lambda f: lines(f, lambda rows: [rows[0], ",(mg/l),,,,,", *rows[1:]]),
    "empty rows": lambda f: lines(f, lambda rows: ["", *rows[:9], ",,,,,,", " ", "", *rows[9:]]),
    "footer": lambda f: csv(f) + "\nSource: the registry\n(60 rows)\n",
    "totals": lambda f: csv(f) + f"{f.age.sum()},{f.marker.sum():.3f},Total,,,,\n",
    "padded cells": lambda f: csv(f).replace(",", "  ,  "),
    "padded quoted cells": lambda f: csv(f, quoting=1).replace(",", " , "),
    "last separators": lambda f: csv(f).replace("\n", ",\n"),
    "last separators but the header's": lambda f: lines(
        f, lambda rows: [rows[0], *(row + "," for row in rows[1:])]
    ),
    "a last separator on some rows": lambda f: csv(f).replace("\n", ",\n", 3),
    "pandas index": lambda f: csv(f, index=True),
    "r row names": lambda f: csv(
        f.rename(index=lambda row: str(row + 1)), index=True, index_label=False, sep=" ", quoting=2
    ),
    "markdown fence": lambda f: f"```csv\n{csv(f)}```\n",
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "bzip2": lambda f: bz2.compress(csv(f).encode()),
    "xz": lambda f: lzma.compress(csv(f).encode()),
    "zip": lambda f: zipped({"a/data.csv": csv(f), "__MACOSX/a/._data.csv": "x"}),
    "json records": lambda f: f.to_json(orient="records", indent=1),
    "json split": lambda f: f.to_json(orient="split"),
    "json of pandas": lambda f: f.to_json(),
    "json with a schema": lambda f: f.to_json(orient="table", index=False),
    "json columns": lambda f: json.dumps(f.to_dict("list")),
    "json in utf-16": lambda f: f.to_json(orient="records").encode("utf-16"),
    "json lines": lambda f: f.to_json(orient="records", lines=True).replace("\n", "\r\n\r\n"),
    "gzipped json lines": lambda f: gzip.compress(f.to_json(orient="records", lines=True).encode()),
    "xlsx": lambda f: written(f.to_excel, index=False),
    "xlsx off the corner": lambda f: written(f.to_excel, startrow=3, startcol=2),
    "parquet": lambda f: written(f.set_axis(f.index.to_numpy() ** 2).to_parquet),
    "parquet of singles": lambda f: written(
        f.astype({"marker": "f4", "arm": "category"}).to_parquet
    ),
    "stata": lambda f: written(f.replace(np.inf, np.nan).to_stata, write_index=False, version=118),
    "old stata with labels": lambda f: written(
        f.replace(np.inf, np.nan).astype({"arm": "category"}).to_stata
    ),
}


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """Python reads a small delimited file, and Arrow a large one."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "SMALL_FILE", 0)


@pytest.fixture(scope="module")
def frame():
    rows = pd.read_csv(load_case("missing_features").csv, nrows=60)
    return rows.replace({"site": {"site 03": "Malmö Süd"}})


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_way_of_saving_changes_nothing(frame, way, monkeypatch):
    content = SAVED_AS[way](frame)
    assert_same_data(small := read(content), read(frame))
    if not re.search("json|xlsx|parquet|stata", way):
        monkeypatch.setattr(delimited, "SMALL_FILE", 0)
        assert_same_data(large := read(content), small)
        assert large.warnings == small.warnings


@pytest.mark.parametrize(
    ("way", "code"),
    [
        ("cp1252", "encoding_guessed"),
        ("a stray byte", "encoding_guessed"),
        ("decimal commas", "decimal_comma"),
        ("title", "lines_skipped"),
        ("units", "lines_skipped"),
        ("footer", "lines_skipped"),
        ("totals", "lines_skipped"),
        ("empty rows", "empty_rows"),
        ("pandas index", "unnamed_column"),
        ("json with a schema", "keys_ignored"),
    ],
)
def test_what_is_guessed_or_skipped_is_warned_of(frame, way, code):
    assert codes(read(SAVED_AS[way](frame))) == [code]


@pytest.mark.parametrize("suffix", [".sas7bdat", ".xpt", ".xls", ".ods"])
def test_files_of_other_programs_keep_their_dates_zeros_and_gaps(suffix):
    assert_same_data(read(CLINIC.with_suffix(suffix).read_bytes()), read(CLINIC.read_bytes()))


@pytest.mark.parametrize(
    ("encoding", "levels"),
    [
        ("cp1252", ["Liège", "São Paulo", "Coruña", "5 µg"]),
        ("cp1250", ["Łódź", "Białystok", "Wrocław", "Gdańsk"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Ηράκλειο"]),
        ("cp932", ["東京都", "大阪府", "さいたま市"]),
        ("gbk", ["北京市", "上海市", "治疗组", "对照组"]),
        ("cp949", ["서울특별시", "부산광역시", "치료군"]),
    ],
)
def test_a_windows_code_page_is_found_and_can_be_given(encoding, levels):
    content = ("left,right,x\n" + "".join(f"1,2,{level}\n" for level in levels) * 2).encode(
        encoding
    )
    found, given = read(content), read(content, encoding=encoding)
    assert found.features[0].levels == given.features[0].levels == tuple(sorted(levels))
    assert (codes(found), codes(given)) == (["encoding_guessed"], [])


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("utf-8", "line 2 is not valid"), ("klingon", "not a known"), ("zlib", "not a known")],
)
def test_a_wrong_encoding_is_refused(encoding, words):
    assert words in str(refusal(b"left,right,x\n1,2,\xe9\n", encoding=encoding))


def cells_of(content):
    columns = table_of(content).columns.items()
    coded = {name: column.distinct() for name, column in columns}
    return {name: [column.cells[code] for code in column.codes] for name, column in coded.items()}


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("age\n54,5\n61\n", {"age": ["54,5", "61"]}),
        ("tumour site\nleft lung\nright lung\n", {"tumour site": ["left lung", "right lung"]}),
        ('age\n54\n""\n', {"age": ["54", None]}),
        ("Patients\n\nage\n54\n", {"age": ["54"]}),
        ("Patients\narm,site\nA,X\n", {"arm": ["A"], "site": ["X"]}),
        (",arm\np1,A\n", {"Unnamed: 0": ["p1"], "arm": ["A"]}),
        ("0,1\n5,6\n", {"0": ["5"], "1": ["6"]}),
        ("arm,2020\nA,6\n", {"arm": ["A"], "2020": ["6"]}),
        ("[id],x\n1,2\n", {"[id]": ["1"], "x": ["2"]}),
        ('a,b,c\n1,"x,\n""y""",5" tall\n', {"a": ["1"], "b": ['x,\n"y"'], "c": ['5" tall']}),
        ("a;b, c\n1,5;x, y\n", {"a": ["1,5"], "b, c": ["x, y"]}),
        ("a,b\n1,x;y;z\n2,u;v;w\n", {"a": ["1", "2"], "b": ["x;y;z", "u;v;w"]}),
        (
            "cut,n\nPart,1\nPart,2\nTotal,9\n",
            {"cut": ["Part", "Part", "Total"], "n": ["1", "2", "9"]},
        ),
        ("a   b\n 1  2\n30  4\n", {"a": ["1", "30"], "b": ["2", "4"]}),
        ('{"age": 5, "arm": "A"}', {"age": [5], "arm": ["A"]}),
    ],
)
@pytest.mark.usefixtures("either_size")
def test_small_files_are_not_mistaken_for_something_else(text, cells):
    assert cells_of(text) == cells


@pytest.mark.usefixtures("either_size")
def test_blank_lines_in_one_column_are_warned_of():
    table = table_of("age\n54\n\n61\n\n")
    assert (table.rows, [notice.code for notice in table.notices]) == (2, ["empty_rows"])


def test_the_separator_and_the_header_can_be_given():
    text = "left~right\nno~no\nleft~right\n1~2\n"
    assert bounds(read(text, separator="~", header_row=3)) == [(1, 2)]
    assert "line 9 is empty" in str(refusal(text, separator="tab", header_row=9))


@pytest.mark.usefixtures("either_size")
def test_a_line_with_the_wrong_number_of_cells_is_refused():
    error = refusal("x,left,right\n1,2,3\n\n1,5,2,3\n1,2,3\n1,2\n1,2,3\n1")
    assert places(error) == [(None, 2), (None, 4), (None, 6)]
    assert "line 4, row 2: the line has 4 cells, but there are 3" in str(error)


def test_decimal_commas_between_commas_are_not_taken_for_row_labels():
    assert refusal("id,left,right\n1,2,3,5\n2,2,4,5\n").count == 2


@pytest.mark.parametrize("rest", ["", "3,4,c\n", '3,4,c\n5,6,d"\n', "3,4,c\n" * 30_000])
@pytest.mark.parametrize("before", [0, 200])
@pytest.mark.usefixtures("either_size")
def test_a_stray_quote_cannot_swallow_rows(before, rest):
    error = refusal("left,right,x\n" + "1,2,a\n" * before + '1,2,"b\n' + rest)
    assert f"line {before + 2} has a quote" in str(error)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (b"1,2,3\n4,5,6\n", "add a line of names"),
        (b"%PDF-1.7", "PDF"),
        (b"$FL2@(#)", "SPSS"),
        (gzip.compress(b"X\n\0\0\0\3"), "R file cannot be read"),
        (b"<html><table>", "web page"),
        (bytes(range(256)), "not text"),
        (gzip.compress(b"left,right\n1,2\n")[:-9], "gzip file cannot be read"),
        (b"PAR1\x15\0\0", "Parquet file cannot be read"),
        (b"<stata_dta><header>", "Stata file cannot be read"),
        (b"\xd0\xcf\x11\xe0", "workbook cannot be read"),
        (b"HEADER RECORD*******LIBV8   ", "SAS file cannot be read"),
        (b"**COMPRESSED** **COMPRESSED**", "PROC CPORT"),
        (zipped({"a.csv": "", "b.csv": ""}), "'a.csv', 'b.csv'"),
        (b'[{"left": 1,}]', "line 1, character 1"),
        (b'{"left": 1}\n{"left": 2}\n{"left"}\n', "line 3 of the JSON Lines"),
        (b'[{"left": "\\ud800"}]', "not valid Unicode"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(content, words):
    assert words in str(refusal(content))


@pytest.mark.parametrize(
    ("data", "place"),
    [
        ("left,right", (None, None)),
        ([{"a": 1}, 5], (None, 2)),
        ({"a": [1, 2], "b": [1, 2], "c": [1]}, ("c", None)),
        ({"a": 1}, ("a", None)),
        ({"columns": ["a", "b"], "data": [[1, 2], [1]]}, (None, 2)),
        ({"columns": "a", "data": [[1]]}, (None, None)),
    ],
)
def test_json_that_is_no_table_is_refused(data, place):
    with pytest.raises(InputError) as caught:
        table_from_json(data)
    assert places(caught.value) == [place]


def test_the_first_sheet_with_a_table_is_read_unless_another_is_named():
    content = workbook(
        Cover=[["The study"], ["2021"]],
        First=[["Title"], [], ["left", "right"], [1, 2], [], [3, None]],
        Second=[["left", "right"], [5, 6]],
    )
    data = read(content)
    assert bounds(data) == [(1, 2), (3, np.inf)]
    assert codes(data) == ["sheet_chosen", "lines_skipped", "empty_rows"]
    assert bounds(read(content, sheet="second")) == [(5, 6)]
    assert "'Cover', 'First', 'Second'" in str(refusal(content, sheet="Third"))
    assert "set `sheet` for another" in str(refusal(content, left="start"))


def test_a_spreadsheets_error_is_not_an_open_end():
    error = refusal(workbook(Data=[["left", "right"], [1, "#DIV/0!"], [1, "#N/A"]]))
    assert places(error) == [("right", 1)]


def test_formulas_without_values_are_warned_of():
    assert codes(read(workbook(Data=[["left", "right"], [1, "=A2+1"], [1, 2]]))) == [
        "formulas_not_calculated"
    ]


def test_a_cell_merged_down_holds_for_each_row():
    rows = [["arm", "left", "right"], ["A", 1, 2], [None, 1, 2], ["B", 1, 2]]
    data = read(workbook(lambda sheet: sheet.merge_cells("A2:A3"), Data=rows))
    assert data.values.tolist() == [[0, 0, 1]]


@pytest.mark.parametrize("column", [90, 16_384])
def test_a_stray_cell_far_from_the_table_does_not_end_the_process(column):
    content = workbook(lambda sheet: sheet.cell(1_048_576, column, 1), Data=[["left", "right"]])
    with pytest.raises(LimitError, match="stray cell"):
        read_table(content)


def test_parquet_keeps_orders_and_dates_and_ignores_unused_nested_columns():
    frame = pd.DataFrame(
        {
            "left": [1, 2],
            "right": pd.array([2, None], "Int64"),
            "stage": pd.Categorical(["low", None], ["low", "high"], ordered=True),
            "seen": pd.to_datetime(["2021-03-04", None], utc=True),
            "tags": [["a"], []],
        }
    )
    content = written(frame.to_parquet)
    assert_same_data(read(content, features=["stage", "seen"]), read(frame.drop(columns="tags")))
    assert read(content, features=["stage"]).features[0].levels == ("low", "high")
    assert places(refusal(content))[0] == ("tags", 1)


def test_stata_labels_on_some_numbers_do_not_make_levels():
    frame = pd.DataFrame({"left": 1, "right": 2, "age": [54, 61, 99, 47]})
    content = written(frame.to_stata, write_index=False, value_labels={"age": {99: "unknown"}})
    assert places(refusal(content)) == [("age", 3)]
    content = written(frame.to_stata, write_index=False, value_labels={"age": {54: "a", 61: "a"}})
    assert (read(content).values.tolist(), codes(read(content))) == (
        [[54, 61, 99, 47]],
        ["labels_ignored"],
    )


@pytest.mark.parametrize(
    "way", ["tabs", "padded quoted cells", "json records", "json lines", "xlsx", "parquet", "stata"]
)
def test_every_kind_of_file_keeps_to_the_limit_on_rows(frame, way):
    content = SAVED_AS[way](frame)
    content = content.encode() if isinstance(content, str) else content
    assert read_table(content, limits=Limits(max_rows=60)).rows == 60
    with pytest.raises(LimitError, match="59"):
        read_table(content, limits=Limits(max_rows=59))


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(bytes(5_000_000)),
        lambda: gzip.compress(bz2.compress(bytes(5_000_000))),
        lambda: zipped({"xl/workbook.xml": bytes(5_000_000)}),
        lambda: written(pd.DataFrame({"a": np.zeros(5_000_000, np.int8)}).to_parquet),
        lambda: json.dumps([{f"k{n}": 1} for n in range(3000)]).encode(),
    ],
    ids=["gzip", "twice packed", "workbook", "parquet", "sparse records"],
)
def test_a_small_file_cannot_unpack_past_the_limit(make):
    content = make()
    assert len(content) < 1_000_000
    with pytest.raises(LimitError, match="unpacked"):
        read_table(content, limits=Limits(max_bytes=1_000_000))


def test_json_keeps_to_the_limit_on_nesting():
    limits = Limits(max_nesting=3)
    assert parse_json(b'{"a": [{"b": "[[{{"}]}', limits) == {"a": [{"b": "[[{{"}]}
    for content in (b"[[[[1]]]]", b"[[[[NaN]]]]", b"[" * 100_000):
        with pytest.raises(LimitError, match="nested"):
            parse_json(content, limits)
