"""One cause is one message, which quotes the cell and gives the file's own line."""

import pytest

from tests.core.data.test_files import either_size, workbook  # noqa: F401
from tests.support.tables import refusal


def test_dates_without_an_origin_are_one_message():
    error = refusal("Title\n\nleft;right\n" + "17/12/2021;17/03/2022\n14/06/2022;\n" * 200)
    (problem,) = error.problems
    assert (problem.column, problem.row, problem.line, problem.count) == ("left", 1, 4, 600)
    assert str(error) == (
        "line 4, column 'left', row 1: '17/12/2021' is a date; give the column of start dates, or "
        "one start date, in `origin` (600 cells of the columns 'left', 'right' in all, such as "
        "'14/06/2022' in row 2 and '17/12/2021' in row 3)"
    )


def test_different_causes_are_different_messages():
    error = refusal({"left": [-1] * 30 + [1], "right": [2] * 30 + ["soon"]})
    assert sorted((item.column, item.count) for item in error.problems) == [
        ("left", 30),
        ("right", 1),
    ]
    assert error.count == 31
    assert "more" not in str(error)


def test_a_cell_is_quoted_as_it_was_typed():
    error = refusal("start,left,right\n2021-01-01,5 May 2021,2021-03-04\n", origin="start")
    assert "'5 May 2021'" in str(error)
    assert "'2021-03-04'" in str(error)
    assert "'-1,50'" in str(refusal("left;right\n-1,50;2\n"))


@pytest.mark.usefixtures("either_size")
@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("left,right,x\n1,2,a\n1,?,a\n", 3),
        ("left,right,x\r\n\r\n1,2,a\r\n,,\r\n \r\n1,?,a\r\n", 6),
        ('Title\n\nleft,right,x\n1,2,"two\nlines"\n1,?,a\n', 6),
        ('{"left": 1, "right": 2}\n\n{"left": 1, "right": "?"}\n', 3),
        ('[{"left": 1, "right": 2},\n{"left": 1, "right": "?"}]', None),
    ],
)
def test_the_line_is_the_files_own(content, line):
    (problem,) = refusal(content).problems
    assert (problem.row, problem.line) == (2, line)


def test_the_line_of_a_workbook_is_the_sheets_row():
    (problem,) = refusal(workbook(Data=[[], ["left", "right"], [1, 2], [], [1, "?"]])).problems
    assert (problem.row, problem.line) == (2, 5)
