"""`POST /v1/curves` and `ictree curves`."""

import io

import pandas as pd
import pytest

from ictree_core import survival_curves
from tests.service.test_command_line import ictree  # noqa: F401
from tests.support.client import csv, frame, problem, records, reply

WANTED = {"by": "stage", "times": [1, 2]}


def expected():
    return survival_curves(frame()[["left", "right"]], frame()["stage"], times=[1, 2])


def test_the_route_gives_the_librarys_curves_as_json_csv_and_pictures(make_api):
    http, wanted = make_api(), expected()
    found = reply(http.post("/v1/curves", json={"data": records(), **WANTED}))
    assert found["test"]["p_value"] == wanted.test.p_value
    assert [group["survival"] for group in found["groups"]] == wanted.survival.T.to_numpy().tolist()

    def ask(media_type, **fields):
        headers = {"Accept": media_type}
        response = http.post("/v1/curves", params=WANTED | fields, content=csv(), headers=headers)
        assert response.headers["content-type"].startswith(media_type)
        return response.content

    table = pd.read_csv(io.BytesIO(ask("text/csv")))
    pd.testing.assert_frame_equal(table, wanted.table(), check_dtype=False)
    assert b"Time (weeks)" in ask("image/svg+xml", unit="weeks")
    assert ask("application/pdf").startswith(b"%PDF-")
    refused = problem(http.post("/v1/curves?by=stag", content=csv()), 422)
    assert "`by`" in refused["detail"]


@pytest.mark.parametrize("output", ["curves.csv", "curves.pdf"])
def test_the_command_prints_the_test_and_writes_the_table_or_the_picture(ictree, tmp_path, output):  # noqa: F811
    run = ictree(
        "curves", "-", "--by", "stage", "--times", "1,2", "-o", output, stdin=csv().decode()
    )
    assert run.status == 0, run.err
    assert str(expected().test) in run.out
    written = (tmp_path / output).read_bytes()
    assert written.startswith(b"%PDF-" if output.endswith("pdf") else b"group,time,at_risk")
