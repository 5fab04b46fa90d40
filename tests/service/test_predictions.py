"""Predict and evaluate under /v1."""

import json
from io import BytesIO

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from ictree_core.data import Limits, prepare, read_table
from ictree_core.evaluation import score_model
from ictree_core.model_file import dumps, loads
from ictree_core.models.registry import MODELS
from ictree_core.training import FitOptions, fit_model
from service.http.negotiation import PARQUET
from tests.support.client import SUBJECT, csv, frame, predict, problem, records, reply


@pytest.fixture(scope="module")
def model_id(server, model_files):
    return reply(server.http.post("/v1/models", content=model_files[0]), 201)["id"]


@pytest.fixture(scope="module")
def model(model_files):
    return loads(model_files[0])


def test_one_row_and_many_rows_give_the_same_predictions(server, model_id):
    fields = {"times": [0, 2, 4], "quantiles": [0.25], "restricted_mean": 4, "bounds": True}
    many = reply(predict(server.http, model_id, data=records(), **fields))
    assert many.keys() == {"model_id", "times", "predictions"}
    for row, expected in zip(records()[:5], many["predictions"], strict=False):
        one = reply(predict(server.http, model_id, data=[row], **fields))
        assert one == many | {"predictions": [expected]}


def test_the_options_reach_the_curve(server, model_id, model):
    X, times = pd.DataFrame([SUBJECT]), [1.0, 2.0, 3.0]
    survival = model.predict_survival_function(X, times)[0]
    fields = {"times": times, "quantiles": [0.5], "explain": True, "bounds": True}
    (row,) = reply(predict(server.http, model_id, **fields))["predictions"]
    assert row["survival"] == survival.tolist()
    assert row["median"] == row["quantiles"][0] == model.predict_median(X)[0]
    assert row["leaf"] == model.apply(X)[0]
    assert np.all((row["bounds"]["lower"] <= survival) & (survival <= row["bounds"]["upper"]))
    (row,) = reply(predict(server.http, model_id, times=times, given=1))["predictions"]
    assert row["survival"] == pytest.approx(survival / survival[0])


def test_without_times_the_model_gives_its_own_grid(server, model_id, model):
    assert reply(predict(server.http, model_id))["times"] == model.default_times().tolist()


def test_what_is_not_reached_is_null_in_strict_json(server):
    rows = {"left": [1, 2, 3], "right": [None] * 3}
    job = reply(server.http.post("/v1/fits", json=rows, headers={"Prefer": "wait=60"}))
    response = predict(server.http, job["model_id"], times=[9], quantiles=[0.1])
    (row,) = json.loads(response.text, parse_constant=pytest.fail)["predictions"]
    assert (row["survival"], row["median"], row["quantiles"]) == ([1], None, [None])


def test_a_missing_value_or_an_unseen_level_warns_on_its_row(server, model_id):
    rows = [SUBJECT, SUBJECT | {"age": None}, SUBJECT | {"site": "Z"}]
    found = reply(predict(server.http, model_id, data=rows))
    codes = [
        [warning["code"] for warning in row.get("warnings", [])] for row in found["predictions"]
    ]
    assert codes == [[], ["missing_value"], ["unseen_level"]]
    assert len(found["warnings"]) == 2


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"data": [{"age": 50}]}, "there is no column 'marker'"),
        ({"data": [SUBJECT | {"age": "old"}]}, "column 'age', row 1"),
        ({"times": [-1]}, "times.0"),
        ({"time": [1]}, "did you mean 'times'"),
        ({"quantiles": [1]}, "quantiles.0"),
        ({"times": ["x"] * 5000}, "5,000 values"),
    ],
)
def test_a_bad_prediction_is_refused(server, model_id, fields, said):
    assert said in problem(predict(server.http, model_id, **fields), 422)["detail"]


def test_csv_is_given_when_asked_for_with_the_id_as_text(server, model_id, model):
    rows = [SUBJECT | {"who": "=SUM(A1)"}]
    response = server.http.post(
        f"/v1/models/{model_id}/predict",
        json={"data": rows, "times": [2], "id": "who"},
        headers={"Accept": "text/csv"},
    )
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    assert response.headers["x-model-id"] == model_id
    table = pd.read_csv(BytesIO(response.content))
    assert table["who"][0] == "'=SUM(A1)"
    expected = model.predict_survival_function(pd.DataFrame(rows), [2])[0, 0]
    assert table["survival_2"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("accept", "given"),
    [
        ("*/*", "application/json"),
        ("text/csv, */*", "text/csv"),
        ("application/json, text/csv", "application/json"),
        ("application/json;q=0.5, TEXT/CSV; charset=utf-8", "text/csv"),
        ("text/csv;q=0", "application/json"),
    ],
)
def test_accept_is_weighed(server, model_id, accept, given):
    url = f"/v1/models/{model_id}/predict"
    response = server.http.post(url, json={"data": [SUBJECT]}, headers={"Accept": accept})
    assert response.headers["content-type"].startswith(given)


def test_evaluate_gives_the_scores_of_the_library(server, model_id, model):
    scores = reply(server.http.post(f"/v1/models/{model_id}/evaluate?horizon=3", content=csv(1)))
    expected = score_model(model, frame(1), frame(1)[["left", "right"]], horizon=3)
    assert scores == {"model_id": model_id, **expected.model_dump(mode="json")}


@pytest.mark.parametrize("ids", [[7, 8, 9], [None, None, "a"], [1, "b", 2.5], [1, 2, 2.5]])
def test_parquet_holds_what_json_does_in_batches_of_any_size(
    make_api, model_files, monkeypatch, ids
):
    monkeypatch.setattr("service.predictions.handler.BATCH_ROWS", 1)
    api = make_api()
    api.post("/v1/models?name=m", content=model_files[0])
    rows = [row | {"who": who} for row, who in zip(records(), ids, strict=False)]
    fields = {"data": rows, "times": [2], "quantiles": [0.999], "id": "who"}
    expected = reply(predict(api, "m", **fields))["predictions"]
    response = api.post("/v1/models/m/predict", json=fields, headers={"Accept": PARQUET})
    assert response.headers["content-type"] == PARQUET
    table = pq.read_table(BytesIO(response.content)).to_pydict()
    mixed = any(isinstance(who, str) for who in ids)
    assert table["who"] == [str(who) if mixed and who else who for who in ids]
    assert table["survival_2"] == [row["survival"][0] for row in expected]
    assert table["quantile_0.999"] == [row["quantiles"][0] for row in expected]
    for name in ("median", "identified_until", "leaf"):
        assert table[name] == [row[name] for row in expected]


def test_a_history_gives_one_curve_for_each_id_as_json_and_as_csv(server, model_id, model):
    log = frame()[:4].assign(who=list("baba"), start=[0, 0.5, 1, 0])
    wanted = model.predict_survival_function(log, [0.75, 2], since="start", id="who")
    path, content = f"/v1/models/{model_id}/predict", log.to_csv(index=False)
    fields = {"id": "who", "since": "start", "times": "0.75,2"}
    rows = reply(server.http.post(path, params=fields, content=content))["predictions"]
    assert {row["id"]: row["survival"] for row in rows} == dict(
        zip("ba", wanted.tolist(), strict=True)
    )
    table = server.http.post(path, params=fields, content=content, headers={"Accept": "text/csv"})
    found = pd.read_csv(BytesIO(table.content), index_col="who")
    assert found.survival_2.to_dict() == pytest.approx(dict(zip("ba", wanted[:, 1], strict=True)))
    refused = server.http.post(path, params=fields | {"confidence": 0.9}, content=content)
    assert "confidence: not available with `since`" in problem(refused, 422)["detail"]


HISTORY = [
    SUBJECT | {"who": who, "from": start, "marker": marker}
    for who, start, marker in [("a", 0, -1), ("a", 1, 2), ("b", 0.5, 1)]
]


@pytest.fixture(scope="module", params=MODELS)
def of_each_kind(request):
    small = {"n_estimators": 10} if request.param == "forest" else {}
    options = FitOptions(kind=request.param, params=small)
    return dumps(fit_model(prepare(read_table(csv()), options, Limits()), options))


@pytest.mark.parametrize(
    "fields", [{"risk": True, "missing": {"marker": [2]}}, {"id": "who", "since": "from"}]
)
def test_every_kind_answers_alike_in_every_form_and_protocol(make_api, of_each_kind, fields):
    api, fields = make_api(), fields | {"times": [2, 3]}
    api.post("/v1/models?name=m", content=of_each_kind)
    expected = reply(predict(api, "m", data=HISTORY, **fields))
    assert len(expected["predictions"]) == (2 if "since" in fields else 3)
    table, url = pd.DataFrame(HISTORY), "/v1/models/m/predict"
    texts = {k: v if isinstance(v, str) else json.dumps(v) for k, v in fields.items()}
    content = table.to_csv(index=False)
    assert reply(api.post(url, params=texts, content=content)) == expected
    assert reply(api.post(url, data=texts, files={"file": content})) == expected
    inputs = [
        {
            "name": name,
            "shape": [3],
            "data": cells,
            "datatype": "BYTES" if name in ("stage", "site", "who") else "FP64",
        }
        for name, cells in table.to_dict("list").items()
    ]
    given = reply(api.post("/v2/models/m/infer", json={"inputs": inputs, "parameters": texts}))
    outputs = {output["name"]: output["data"] for output in given["outputs"]}
    packed = api.post(url, params=texts, content=content, headers={"Accept": PARQUET})
    columns = pq.read_table(BytesIO(packed.content)).to_pydict()
    survival = [row["survival"] for row in expected["predictions"]]
    assert outputs["survival"] == np.ravel(survival).tolist()
    assert columns["survival_3"] == [row[1] for row in survival]
    for name in {"median", *fields} - {"missing", "since", "times", "id"}:
        assert outputs[name] == columns[name] == [row[name] for row in expected["predictions"]]
    reply(api.get("/v2/models/m"))
