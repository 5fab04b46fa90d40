"""Each study design goes through JSON, a file, a dry run, a queued job and the command line."""

import json

import numpy as np
import pandas as pd
import pytest

from ictree_core import ICTree, IctreeWarning, load
from tests.support.client import WAIT, frame, problem, reply, succeeded
from tests.support.reference import study

ROWS = frame(0, 200).replace(np.inf, np.nan)[["age", "stage", "left", "right"]]
CUT = ROWS[ROWS.left > 0].assign(who=lambda rows: rows.index, start=lambda rows: rows.left / 2)
VISITS = pd.concat(
    [
        CUT.assign(t=0, state=1),
        CUT.assign(t=CUT.left, state=1, age=CUT.age + 1),
        CUT[CUT.right > CUT.left].assign(t=lambda rows: rows.right, state=2 + CUT.who % 2),
    ]
)[["who", "t", "state", "age", "stage"]]
NO_DESIGN = {"clusters": None, "late_entries": 0, "uncertain_origins": 0, "weight_kind": "count"}
DESIGNS = {
    "entry": (
        ROWS.assign(start=ROWS.left / 2),
        {"entry": "start"},
        {"subjects": 200, "late_entries": len(CUT)},
    ),
    "periods": (
        pd.concat([CUT.assign(left=CUT.start, right=None, start=0), CUT]),
        {"entry": "start", "id": "who"},
        {"subjects": len(CUT)},
    ),
    "varying": (
        VISITS,
        {"outcome": "visits", "id": "who", "time": "t", "event": "state"}
        | {"event_value": [2, 3], "varying": ["age"]},
        {"subjects": len(CUT)},
    ),
    "survey": (
        ROWS.assign(home=ROWS.index // 4, w=100.5 + ROWS.index % 3),
        {"cluster": "home", "weight": "w", "weight_kind": "sampling"},
        {"subjects": 200, "clusters": 50, "weight_kind": "sampling"},
    ),
    "origin_end": (
        ROWS.assign(first=0, latest=ROWS.index % 2 / 4),
        {"origin": "first", "origin_end": "latest"},
        {"subjects": 200, "uncertain_origins": 100},
    ),
}


def as_options(fields):
    """A list is a repeated option."""
    pairs = [(name, item) for name, value in fields.items() for item in np.ravel(value).tolist()]
    return [part for name, item in pairs for part in ("--" + name.replace("_", "-"), item)]


@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_is_the_same_by_every_way_in(server, ictree, tmp_path, name):
    table, fields, design = DESIGNS[name]
    http, content = server.http, table.to_csv(index=False)
    body = {"data": json.loads(table.to_json(orient="records")), **fields}
    dry = reply(http.post("/v1/fits", json=body | {"dry_run": True}))
    assert dry["data"]["design"] == NO_DESIGN | design
    assert [feature["name"] for feature in dry["features"]] == ["age", "stage"]

    job = succeeded(http.post("/v1/fits", params=fields, content=content, headers=WAIT))
    path = f"/v1/models/{job['model_id']}"
    stored = reply(http.get(f"{path}/file"))
    assert stored["data"] == dry["data"]
    run = ictree("fit", "-", "-o", "model.json", *as_options(fields), stdin=content)
    assert f"Design: {design['subjects']} subjects" in run.err
    assert json.loads((tmp_path / "model.json").read_text())["model"] == stored["model"]

    # Scored with no field, the table is read under the design of the fit.
    inherited = reply(http.post(f"{path}/evaluate", content=content))
    assert inherited == reply(http.post(f"{path}/evaluate", json=body))
    assert inherited["rows"] == dry["data"]["rows"]


@pytest.mark.parametrize(
    ("text", "fields", "column"),
    [
        ("e,left,right\n0,1,2\n5,,4\n", {"entry": "e"}, "e"),
        ("id,e,left,right\n1,0,3,\n1,2,4,5\n", {"entry": "e", "id": "id"}, "id"),
        ("a,b,left,right\n0,1,2,3\n5,6,1,2\n", {"origin": "a", "origin_end": "b"}, "right"),
    ],
)
def test_an_impossible_row_is_refused_with_its_column_and_row(
    make_api, ictree, text, fields, column
):
    http = make_api()
    (error,) = problem(http.post("/v1/fits", params=fields, content=text), 422)["errors"]
    assert (error["column"], error["row"]) == (column, 2)
    assert reply(http.get("/v1/jobs"))["items"] == []
    run = ictree("fit", "-", *as_options(fields), stdin=text)
    assert (run.status, f"column {column!r}, row 2" in run.err) == (1, True)


@pytest.mark.parametrize("fields", [{"kind": "cox"}, {"entry": "age"}])
def test_what_is_not_supported_is_refused_before_a_job_is_made(make_api, fields):
    http, (table, window, _) = make_api(), DESIGNS["origin_end"]
    response = http.post("/v1/fits", params=window | fields, content=table.to_csv(index=False))
    assert "origin_end" in problem(response, 422)["detail"]
    assert reply(http.get("/v1/jobs"))["items"] == []


@pytest.mark.parametrize("name", ["phones", "heart_grafts"])
def test_a_real_study_gives_a_tree_and_a_picture(server, name):
    case, http = study(name), server.http
    content = case.csv.read_bytes()
    job = succeeded(http.post("/v1/fits", params=case.request, content=content, headers=WAIT))
    root, *others = reply(http.get(f"/v1/models/{job['model_id']}/tree"))["nodes"]
    assert others
    picture = http.get(f"/v1/models/{job['model_id']}/plot.svg")
    assert (picture.status_code, root["split"]["feature"] in picture.text) == (200, True)


def test_repeated_options_are_joined_or_refused(ictree):
    text = "t,e,g,a,b,c\n1,2,x,9,1,1\n2,3,y,8,1,1\n3,1,y,7,1,1\n4,1,z,1,1,1\n"
    fields = ["--dry-run", "--time", "t", "--event", "e"]
    repeated = {"event_value": [2, 3], "where": ["g=x", "g=y"], "missing": ["a=9", "a=8"]}
    run = ictree("fit", "-", *fields, *as_options(repeated | {"exclude": ["b", "c"]}), stdin=text)
    assert run.out.startswith("3 rows: 2 exact")
    assert "(2 missing)" in run.out
    assert run.out.endswith("Columns not used: b, c\n")
    for again in (
        ["--time", "a"],
        ["--day-first", "--month-first"],
        ["--param", "alpha=0.1", "--param", "alpha=0.2"],
        ["--ordered", "g=x,y,z", "--ordered", "g=z,y,x"],
        ["--reference", "g=x", "--param", "reference=g=y"],
    ):
        run = ictree("fit", "-", *fields, *again, stdin=text)
        assert (run.status > 0, "once" in run.err) == (True, True), again


def test_a_stored_model_of_an_array_predicts_from_a_frame_by_position(tmp_path):
    rows = frame()
    X = rows[["age", "marker"]]
    tree = ICTree().fit(X.to_numpy(), rows[["left", "right"]])
    tree.save(tmp_path / "tree.json")
    with pytest.warns(IctreeWarning, match="in their order"):
        found = load(tmp_path / "tree.json").predict(X)
    np.testing.assert_array_equal(found, tree.predict(X.to_numpy()))
