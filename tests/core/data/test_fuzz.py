"""Whatever the bytes or the cells, reading gives sound data or one of our own errors."""

import os
import random
import re
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import orjson
import pandas as pd
import pytest

from ictree_core.data import (
    DataSpec,
    Limits,
    as_table,
    encode,
    pack,
    prepare,
    read_labels,
    read_table,
    unpack,
    write_csv,
)
from ictree_core.data.files import delimited
from ictree_core.errors import InputError
from tests.core.data.test_files import CLINIC, SAVED_AS

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
LIMITS = Limits(max_bytes=5_000_000, max_rows=10_000, max_features=50, max_nesting=10)
SCRAPS = [
    *(bytes([byte]) for byte in b'",;\t\n\r .-0:[]{}\\|\0\x1e\x1f\xe9\xff'),
    *(b"NA", b"inf", b"1e999", b"9" * 400, b"31/02/2021", b"\xef\xbb\xbf", b"\\ud800", b"null"),
]
CELLS = [
    *(0, 1, 2, 3, -1, 2.5, -0.0, 1e308, 5e-324, 10**400, 2**64, float("inf"), float("nan")),
    *(None, True, False, "", "NA", "yes", "a", "A", "007", "1,234", "1.234", "1,5", "\ud800", "\0"),
    *("2021-03-04", "03/04/2021", "13/04/21", "0001-01-01T00:00+23:59", "9999-12-31 23:59:99"),
    *([], {"a": 1}, b"\xff", Decimal("1.5"), Decimal("sNaN"), date.min, timedelta.max, 1j, pd.NA),
    *(pd.NaT, pd.Timestamp.min, pd.Timestamp("2021-03-04", tz="Asia/Tokyo"), np.float32(0.1)),
]
FORMS = [
    {"left": "a", "right": "b"},
    {"left": "a", "right": "b", "status": "c"},
    {"time": "a", "event": "b"},
    {"time": "a", "event": "b", "outcome": "current_status", "event_value": "a"},
    {"time": "a", "event": "b", "outcome": "visits", "id": "c"},
]
EXTRAS = [
    {"origin": "d"},
    {"weight": "e"},
    {"time_unit": "years"},
    {"categorical": ["f"]},
    {"ordered": {"f": ["a", 1, True, 2.5]}},
    {"day_first": True},
    {"decimal": ","},
]


def use(table, spec):
    """Do all that a request may do with a table, and check what comes of it."""
    for name in table.names:
        with suppress(InputError):
            labels = read_labels(table, name)
            orjson.dumps(labels), write_csv({name: labels})
    data = unpack(pack(prepare(table, spec, LIMITS)))
    left, right, weight = data.intervals.left, data.intervals.right, data.intervals.weight
    assert ((left >= 0) & (left <= right) & (left < np.inf) & (weight > 0)).all()
    assert data.values.shape == (len(data.features), data.report.rows)
    for feature, values in zip(data.features, data.values, strict=True):
        present = values[~np.isnan(values)]
        assert len(values) - len(present) == feature.missing
        assert np.isfinite(present).all()
        assert not feature.levels or set(present) <= set(range(len(feature.levels)))
    if data.report.rows == table.rows and spec.outcome != "visits":
        np.testing.assert_array_equal(encode(table, data.features, spec).values, data.values)


def survives(attempt, *arguments):
    try:
        attempt(*arguments)
    except InputError as error:
        problems = error.problems
    else:
        return True
    assert orjson.dumps(problems) != b"[]"
    return False


def corrupt(content, generator):
    content = bytearray(content)
    for _ in range(generator.choice([1, 1, 2, 5])):
        at = generator.randrange(len(content) + 1)
        scrap = generator.choice([*SCRAPS, generator.randbytes(2), b""])
        content[at : at + generator.choice([0, 1, len(scrap), len(scrap), 30])] = scrap
    return bytes(
        content[: generator.randrange(len(content) + 1)] if generator.random() < 0.1 else content
    )


@pytest.mark.parametrize("way", [*SAVED_AS, ".sas7bdat", ".xpt", ".xls", ".ods"])
def test_a_corrupted_file_gives_data_or_our_own_error(way):
    frame = pd.read_csv(CLINIC).rename(columns={"seen": "stage"}).assign(arm=list("abab"))
    content = SAVED_AS[way](frame) if way in SAVED_AS else CLINIC.with_suffix(way).read_bytes()
    content = content.encode() if isinstance(content, str) else content
    generator = random.Random(way)

    def fit(file):
        use(read_table(file, None, LIMITS), DataSpec())

    # A reader that refused every file would pass the rest.
    assert survives(fit, content)
    # Native parsers cost a process.
    for _ in range(ROUNDS * (3 if re.search("xls|ods|sas|xpt|stata", way) else 25)):
        survives(fit, corrupt(content, generator))


def test_python_and_arrow_read_a_text_file_alike(monkeypatch):
    def reading(content, small_file):
        monkeypatch.setattr(delimited, "SMALL_FILE", small_file)
        try:
            data = prepare(read_table(content), DataSpec())
        except InputError as error:
            return [(problem.column, problem.row, problem.line) for problem in error.problems]
        return pack(data)

    generator, accepted = random.Random(0), 0
    for _ in range(ROUNDS * 100):
        content = corrupt(CLINIC.read_bytes().replace(b"\n", b",free text in a note\n"), generator)
        small = reading(content, len(content) * 4)
        assert small == reading(content, 0), content
        accepted += isinstance(small, bytes)
    assert accepted > ROUNDS * 10


@pytest.mark.parametrize("form", range(len(FORMS)))
def test_any_cells_give_data_or_our_own_error(form):
    generator = random.Random(form)
    accepted = 0
    for _ in range(ROUNDS * 400):
        rows = generator.randint(1, 4)
        columns = {name: [generator.choice([0, 1, 1]) for _ in range(rows)] for name in "abcdef"}
        for name in generator.sample("abcdef", generator.randint(1, 3)):
            kinds = generator.sample(CELLS, generator.randint(1, 3))
            columns[name] = generator.choices(kinds, k=rows)
        fields = FORMS[form] | generator.choice(EXTRAS) | generator.choice(EXTRAS)
        accepted += survives(use, as_table(columns), DataSpec(**fields))
    # A fuzz that is always refused at the door would show nothing.
    assert accepted > ROUNDS * 20
