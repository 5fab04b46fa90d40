"""Stored models: references, aliases, files, pictures and the cache."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from ictree_core.model_file import loads
from service.database.migrate import migrate
from service.models.cache import LEAST_MEMORY
from tests.support.client import (
    csv,
    everything,
    fit,
    frame,
    open_database,
    predict,
    problem,
    reply,
    unique_name,
)


def store(http, file, **query):
    return reply(http.post("/v1/models", params=query, content=file), 201)["id"]


def point(http, name, alias, version):
    return http.put(f"/v1/models/{name}/aliases/{alias}", json={"version": version})


def served(http, ref):
    response = predict(http, ref)
    return None if response.status_code == 404 else reply(response)["model_id"]


def test_a_reference_is_an_id_a_name_a_version_or_an_alias(make_api, model_files):
    api = make_api()
    first, second = (store(api, file, name="relapse") for file in model_files)
    alias = reply(point(api, "relapse", "production", 1))
    assert alias == {"name": "relapse", "alias": "production", "version": 1, "model_id": first}
    meant = {first: first, "relapse": second, "relapse:1": first, "relapse@production": first}
    for ref, model_id in meant.items():
        assert reply(api.get(f"/v1/models/{ref}"))["id"] == served(api, ref) == model_id
    assert reply(api.get("/v1/models/relapse:1"))["aliases"] == ["production"]
    for ref in ("relapse:3", "relapse:0", "relapse@test", "other", "a%00", "relapse:" + "9" * 30):
        problem(api.get(f"/v1/models/{ref}"), 404)


def test_a_replica_heeds_each_change_as_soon_as_another_has_acknowledged_it(make_api, model_files):
    writer, reader = make_api(), make_api()
    first = store(writer, model_files[0], name="m")
    assert served(reader, "m") == first
    second = store(writer, model_files[1], name="m")
    assert served(reader, "m") == second
    for version in (1, 2) * 5:
        point(writer, "m", "live", version)
        assert served(reader, "m@live") == (first, second)[version - 1]
    assert writer.delete("/v1/models/m/aliases/live").status_code == 204
    assert (served(reader, "m@live"), served(reader, second)) == (None, second)
    assert writer.delete(f"/v1/models/{second}").status_code == 204
    assert (served(reader, second), served(reader, "m")) == (None, first)


def test_a_replica_whose_connections_were_cut_still_heeds_a_delete(make_api, postgres, model_files):
    url = postgres.new_database()
    with open_database(url) as database:
        migrate(database)
    writer, reader = make_api(database_url=url), make_api(database_url=url)
    assert store(writer, model_files[0], name="m") == served(reader, "m")
    own = f"datname = '{url.rpartition('/')[2]}'"
    postgres.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {own}")
    assert writer.delete("/v1/models/m").status_code == 204
    assert served(reader, "m") is None


def test_a_name_serves_its_new_version_as_soon_as_the_job_says_so(server):
    name = unique_name()
    for seed in range(4):
        assert fit(server.http, csv(seed), name=name)["model_id"] == served(server.http, name)


def test_a_delete_takes_the_aliases_with_it_and_never_frees_the_number(make_api, model_files):
    api = make_api()
    store(api, model_files[0], name="m")
    point(api, "m", "live", 1)
    assert api.delete("/v1/models/m").status_code == 204
    problem(api.delete("/v1/models/m"), 404)
    assert reply(api.get(f"/v1/models/{store(api, model_files[1], name='m')}"))["version"] == 2
    problem(api.get("/v1/models/m@live"), 404)


def test_a_bad_alias_is_refused(make_api, model_files):
    api = make_api()
    store(api, model_files[0], name="m")
    problem(point(api, "m", "live", 2), 404)
    problem(point(api, "m:1", "live", 1), 404)
    problem(point(api, "m", "a b", 1), 422)
    problem(point(api, "m", "live", True), 422)
    problem(api.put("/v1/models/m/aliases/live", content="1"), 422)
    problem(api.delete("/v1/models/m/aliases/live"), 404)


def test_models_are_listed_in_pages_and_by_name(make_api, model_files):
    api = make_api()
    ids = [store(api, model_files[0], name=name) for name in "ababa"]
    assert [model["id"] for model in everything(api, "/v1/models", limit=2)] == ids[::-1]
    assert [model["version"] for model in everything(api, "/v1/models", name="a")] == [3, 2, 1]


def test_concurrent_imports_on_two_replicas_get_distinct_versions(make_api, model_files):
    replicas = [make_api(), make_api()]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda turn: store(replicas[turn % 2], model_files[0], name="m"), range(16)))
    assert sorted(m["version"] for m in everything(replicas[0], "/v1/models")) == [*range(1, 17)]


def test_an_exported_model_predicts_the_same_in_python_and_once_imported(server):
    name = unique_name()
    fit(server.http, name=name)
    exported = server.http.get(f"/v1/models/{name}/file")
    assert exported.headers["content-disposition"] == f'attachment; filename="{name}-1.json"'
    response = server.http.post("/v1/models", files={"file": exported.content}, data={"name": name})
    assert reply(response, 201)["version"] == 2
    assert reply(server.http.get(response.headers["location"])) == response.json()
    expected = loads(exported.content).predict_survival_function(frame(), [1, 3]).tolist()
    for version in (1, 2):
        rows = reply(
            server.http.post(f"/v1/models/{name}:{version}/predict?times=1,3", content=csv())
        )
        assert [row["survival"] for row in rows["predictions"]] == expected


def first_leaf(file):
    return next(node["leaf"] for node in file["model"]["nodes"] if node.get("leaf"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file["model"]["nodes"][0]["splits"][0].update(feature=99),
        lambda file: file["model"]["nodes"][0]["splits"][0].update(feature=-1),
        lambda file: file["model"]["nodes"].pop(),
        lambda file: file["model"]["nodes"].append(file["model"]["nodes"][0]),
        lambda file: first_leaf(file)["curve"]["masses"].__setitem__(0, -0.5),
        lambda file: file.update(version=99),
        lambda file: file.clear(),
    ],
)
def test_an_unsound_model_file_is_refused(server, model_files, damage):
    damage(file := json.loads(model_files[0]))
    assert problem(server.http.post("/v1/models", json=file), 422)["code"] == "invalid_model_file"


def test_the_cache_stays_within_its_bound_and_serves_what_it_dropped(make_api, model_files):
    api = make_api(model_cache_bytes=3 * LEAST_MEMORY)
    ids = [store(api, model_files[0]) for _ in range(6)]
    for model_id in ids * 2:
        assert served(api, model_id) == model_id
        assert 0 < api.app.state.context.cache.memory <= 3 * LEAST_MEMORY


def test_a_tree_gives_its_rules_and_its_curves_at_the_times_asked_for(server, model_files):
    model_id = store(server.http, model_files[0])
    nodes = reply(server.http.get(f"/v1/models/{model_id}/tree?times=1,3"))["nodes"]
    row = reply(predict(server.http, model_id, times=[1, 3], explain=True))["predictions"][0]
    leaf = nodes[row["leaf"] - 1]
    assert (leaf["split"], leaf["rule"], leaf["survival"]) == (None, row["rule"], row["survival"])


def test_a_model_with_no_single_tree_says_so(server):
    model_id = fit(server.http, kind="cox", params='{"n_bootstrap": 0}')["model_id"]
    assert (
        "no single tree" in problem(server.http.get(f"/v1/models/{model_id}/tree"), 422)["detail"]
    )


def test_a_model_is_drawn_as_svg_and_png(server, model_files):
    url = f"/v1/models/{store(server.http, model_files[0])}"
    svg, png = server.http.get(f"{url}/plot.svg"), server.http.get(f"{url}/plot.png")
    assert (svg.headers["content-type"], png.headers["content-type"]) == (
        "image/svg+xml",
        "image/png",
    )
    assert reply(server.http.get(f"{url}/tree"))["nodes"][0]["split"]["feature"] in svg.text
    assert "default-src 'none'" in svg.headers["content-security-policy"]
    assert png.content.startswith(b"\x89PNG")
