"""A model file keeps a model whole, and a damaged one is refused."""

import copy
import json
import random
import re

import numpy as np
import orjson
import pytest

from ictree_core import InputError, ModelFileError, load, model_file
from ictree_core.data import Limits, as_table
from ictree_core.model_file import dumps, loads
from ictree_core.prediction import PredictOptions, predict
from tests.support.models import MODELS, X, fitted
from tests.support.release import RELEASED

pytestmark = pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
every_model = pytest.mark.parametrize("name", MODELS)
READINGS = [
    {"quantiles": [0.1, 0.7], "restricted_mean": 5.0},
    {"given": 1.5, "restricted_mean": 5.0},
    {"bounds": True},
    {"hazard": True},
    {"confidence": 0.9},
    {"explain": True},
]
ODD_VALUES = [None, True, -1, 0, 1, 2, 99, 2**63, -1e308, 1e308, 1e-320, 0.5, "", "x", [], {}, [0]]


def everything(model, rows=X[:30]):
    """All that a model can say, as bytes."""
    table, found = as_table(rows), [model.summary().model_dump_json(), str(model)]
    for reading in READINGS:
        try:
            found.append(predict(model, table, PredictOptions(**reading), Limits()).rows())
        except InputError as error:
            found.append(str(error))
    return orjson.dumps(found, option=orjson.OPT_SERIALIZE_NUMPY)


@every_model
def test_a_saved_model_predicts_the_same_to_the_last_bit(name, tmp_path):
    fitted(name).save(tmp_path / "model.json")
    again = load(tmp_path / "model.json")
    assert type(again) is type(fitted(name))
    assert again.get_params() == fitted(name).get_params()
    assert everything(again, X) == everything(fitted(name), X)
    assert dumps(again) == dumps(fitted(name))


@every_model
def test_a_file_holds_no_feature_value_but_thresholds(name):
    text = dumps(fitted(name)).decode()
    found = sum(repr(value) in text for value in X.marker.dropna())
    # Boosting's smooth terms have knots where a tree has thresholds.
    knots = "".join(re.findall(r'"knots":\[[^]]*\]', text)) if name == "boost" else ""
    assert found <= text.count('"threshold"') + sum(repr(x) in knots for x in X.marker.dropna())
    assert found < 20


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_on_windows_opens(encoding):
    content = dumps(fitted("tree"))
    assert dumps(loads(json.dumps(json.loads(content), indent=2).encode(encoding))) == content


def first_leaf(file):
    return next(node for node in file["model"]["nodes"] if node["leaf"])["leaf"]["curve"]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda f: f.update(version=3), "later"),
        (lambda f: f.pop("format"), "not a model file"),
        (lambda f: f["ranges"].pop(), "ranges"),
        (lambda f: f["ranges"][0].reverse(), "ranges"),
        (lambda f: f.update(kind="bush"), "kind"),
        (lambda f: f.update(extra=1), "extra"),
        (lambda f: f["features"].append(f["features"][0]), "one name"),
        (lambda f: f["model"]["nodes"].pop(), "fewer nodes"),
        (lambda f: f["model"]["nodes"].extend(f["model"]["nodes"]), "more nodes"),
        (lambda f: f["model"]["nodes"][0].update(children=[0, 0]), "children"),
        (lambda f: f["model"]["nodes"][0]["splits"][0].update(feature=4), "does not exist"),
        (lambda f: f["model"]["nodes"][0]["splits"][0].update(feature=-1), "feature"),
        (
            lambda f: f["model"]["nodes"][0]["splits"][0].update(
                feature=3, sides="LR", threshold=None
            ),
            "each level",
        ),
        (lambda f: f["model"].update(nodes=f["model"]["nodes"][:1] * 300), "deeper"),
        (lambda f: first_leaf(f)["masses"].__setitem__(0, -0.1), "greater than 0"),
        (lambda f: first_leaf(f)["masses"].__setitem__(0, 0.99), "sum to 1"),
        (lambda f: first_leaf(f)["starts"].reverse(), "out of order"),
    ],
)
def test_damage_is_refused_with_its_cause(damage, words):
    file = json.loads(dumps(fitted("tree")))
    damage(file)
    with pytest.raises(ModelFileError, match=words):
        loads(json.dumps(file).encode())


@pytest.mark.parametrize(
    "content", [b"", b"[]", b"\x80\x04pickle", b"[" * 100_000, b'{"format": NaN}']
)
def test_what_is_no_model_file_is_refused(content):
    with pytest.raises(ModelFileError, match="not a model file"):
        loads(content)


def mutate(file, chance):
    """Change, drop or repeat one value, chosen by a random walk down the file."""
    holder, key = file, chance.choice([*file, *["model"] * 25])
    while isinstance(holder[key], dict | list) and holder[key] and chance.random() < 0.93:
        holder = holder[key]
        key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    move = chance.random()
    if move < 0.1:
        del holder[key]
    elif move < 0.2 and isinstance(holder, list):
        holder.append(copy.deepcopy(holder[key]))
    elif move < 0.5 and isinstance(holder[key], float):
        holder[key] *= chance.choice([-1, 1e-200, 0.5, 3, 1e200])
    else:
        holder[key] = chance.choice(ODD_VALUES)


@every_model
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_fuzzed_files_give_a_sound_model_or_our_own_error(name):
    chance, content, outcomes = random.Random(0), dumps(fitted(name)), []
    for _ in range(250):
        mutate(file := json.loads(content), chance)
        try:
            model = loads(json.dumps(file).encode())
            survival = model.predict_survival_function(X[:8], np.linspace(0, 20, 9))
        except InputError:
            outcomes.append("refused")
            continue
        assert np.all((survival >= 0) & (survival <= 1))
        assert np.all(np.diff(survival) <= 0)
        everything(model, X[:3])
        assert dumps(loads(dumps(model))) == dumps(model)
        outcomes.append("read")
    assert min(outcomes.count("refused"), outcomes.count("read")) > 10


def test_an_old_file_goes_through_each_upgrade_in_turn(monkeypatch):
    def note(step):
        return lambda fields: fields | {"horizon": 10 * fields["horizon"] + step}

    file = json.loads(dumps(fitted("tree"))) | {"horizon": 0}
    monkeypatch.setattr(model_file, "VERSION", 3)
    monkeypatch.setattr(model_file, "UPGRADES", {1: note(1), 2: note(2)})
    found = [loads(json.dumps(file | {"version": k}).encode()).horizon_ for k in (1, 2, 3)]
    assert found == [12, 2, 0]


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/models/*.json")), ids=lambda path: path.stem
)
def test_a_released_file_is_written_again_as_the_current_version(path):
    model = load(path)
    assert json.loads(dumps(model))["version"] == model_file.VERSION == len(model_file.UPGRADES) + 1
    assert loads(dumps(model)).summary() == model.summary()
