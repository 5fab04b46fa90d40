"""R's answers, over HTTP, from a real server."""

import json

import pytest

from ictree_core import ICTree
from ictree_core.simulation import simulate
from tests.support.client import fit, reply
from tests.support.reference import CASES, assert_same_nodes, assert_same_predictions, load_case


def fit_case(http, case):
    fields = {k: v if isinstance(v, str) else json.dumps(v) for k, v in case.request.items()}
    return f"/v1/models/{fit(http, case.csv.read_bytes(), **fields)['model_id']}"


@pytest.mark.parametrize("name", CASES)
def test_the_tree_and_its_curves_agree_with_r(server, name):
    case = load_case(name)
    url, expected = fit_case(server.http, case), case.expected
    assert_same_nodes(reply(server.http.get(f"{url}/tree"))["nodes"], expected)
    times = {"times": expected["times"]}
    response = server.http.post(f"{url}/predict", params=times, content=case.csv.read_bytes())
    rows = reply(response)["predictions"]
    assert_same_predictions([r["leaf"] for r in rows], [r["survival"] for r in rows], expected)


def test_the_papers_data_gives_the_papers_tree(server):
    url = fit_case(server.http, load_case("tooth24"))
    nodes = reply(server.http.get(f"{url}/tree"))["nodes"]
    assert sum(node["split"] is None for node in nodes) == 9
    assert nodes[1]["rule"] == "DMF.Score <= 6"
    assert reply(server.http.get(url))["data"]["rows"] == 4430


def test_100000_rows_go_through_the_service(server):
    sample = simulate(100_000, seed=0)
    content = sample.frame.to_csv(index=False).encode()
    url = f"/v1/models/{fit(server.http, content)['model_id']}"
    assert reply(server.http.get(url))["data"]["rows"] == 100_000
    rows = reply(server.http.post(f"{url}/predict?times=2", content=content))["predictions"]
    tree = ICTree().fit(sample.X, sample.y)
    assert [row["leaf"] for row in rows] == tree.apply(sample.X).tolist()
    expected = tree.predict_survival_function(sample.X, [2])[:, 0]
    assert [row["survival"][0] for row in rows] == pytest.approx(expected, abs=1e-6)
