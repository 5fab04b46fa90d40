"""Inputs that have tripped other survival tools, from the file to the predicted curve."""

import csv
import io
from math import inf

import numpy as np
import orjson
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from ictree_core.data import Limits, prepare
from ictree_core.model_file import dumps, loads
from ictree_core.prediction import PredictOptions, predict
from ictree_core.training import FitOptions, train
from tests.support.reference import load_case
from tests.support.tables import table_of


def fit(data, **fields):
    options = FitOptions(**fields)
    return loads(dumps(train(prepare(table_of(data), options), options)))


def predictions(model, data, **fields):
    return predict(model, table_of(data), PredictOptions(**fields), Limits())


def rows(model, data, **fields):
    found = predictions(model, data, **fields).rows()
    return orjson.loads(orjson.dumps(found, option=orjson.OPT_SERIALIZE_NUMPY))


def curve(intervals, times):
    model = fit([{"left": left, "right": right} for left, right in intervals])
    return rows(model, [{}], times=times)[0]["survival"]


def two_groups(low, high, sizes=(30, 20)):
    """A feature `x` that parts early events from late ones."""
    cells = [low] * sizes[0] + [high] * sizes[1]
    left = [1 + 10 * (row >= sizes[0]) + row % 3 for row in range(len(cells))]
    return {"x": cells, "left": left, "right": [time + 2 for time in left]}


@pytest.mark.parametrize(
    ("intervals", "survival"),
    [
        ([(1, 5), (2, 6), (3, 7)], {3: 1, 4: 0.5, 5: 0}),
        ([(0, 2), (2, 4)], {2: 0.5}),
        ([(4, 4), *[(6, 6)] * 3, *[(2, 6)] * 4], {3.9: 1, 4: 0.75, 5: 0.75, 6: 0}),
        ([(3, 4), (5, 5)], {0: 1, 2.9: 1}),
        ([(0, 0), (1, 2)], {0: 0.5}),
    ],
)
def test_small_samples_give_their_known_curves(intervals, survival):
    assert curve(intervals, list(survival)) == pytest.approx(list(survival.values()), abs=1e-7)


def test_time_and_event_give_kaplan_meier():
    random = np.random.default_rng(0)
    time, event = random.integers(1, 40, 300).astype(float), random.random(300) < 0.6
    model = fit({"t": time, "e": event}, time="t", event="e")
    times = np.arange(0, 40, 0.5).tolist()
    wanted = KaplanMeierFitter().fit(time, event).predict(times).to_numpy()
    assert rows(model, [{}], times=times)[0]["survival"] == pytest.approx(wanted, abs=1e-12, rel=0)


def test_all_rows_right_censored_give_one_flat_leaf_and_a_warning():
    model = fit(two_groups(0, 1) | {"right": [None] * 50})
    (row,) = rows(model, [{"x": 0}], times=[0, 5, 1000])
    assert (len(model.nodes()), row["survival"], row["median"]) == (1, [1, 1, 1], None)
    assert len(model.warnings_) == 1


@pytest.mark.parametrize(
    ("data", "fields"),
    [
        ("left,right,x\n1,2,a\n", {}),
        (two_groups(0, 1), {"features": []}),
        (two_groups(7, 7), {}),
        (two_groups("a", "a"), {}),
        (two_groups(None, None), {"features": ["x"]}),
    ],
)
def test_nothing_to_split_on_gives_one_leaf(data, fields):
    model = fit(data, **fields)
    assert len(model.nodes()) == 1
    assert {row["leaf"] for row in rows(model, data)} == {1}


def test_one_row_to_predict_has_the_shape_of_many():
    model = fit(two_groups(0, 1))
    assert rows(model, [{"x": 1}], times=[12]) == rows(model, [{"x": 1}] * 40, times=[12])[:1]


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.assign(left=f.left * 1e9, right=f.right * 1e9),
        lambda f: f.assign(left=f.left * 1e-9, right=f.right * 1e-9),
        lambda f: f.assign(age=f.age * 1e9, marker=f.marker * 1e-9),
        lambda f: f.assign(age=f.age + 1e9, marker=f.marker + 1e9),
        lambda f: f.sample(frac=1, random_state=0),
    ],
)
def test_units_offsets_and_row_order_leave_the_tree_as_it_is(change):
    case = load_case("mixed_types")
    frame = change(pd.read_csv(case.csv))
    text = frame.to_csv(index=False)
    leaves = [row["leaf"] for row in rows(fit(text, **case.request), text)]
    assert leaves == np.array(case.expected["leaf"])[frame.index].tolist()


@pytest.mark.parametrize(("sizes", "heavier"), [((30, 20), "a"), ((20, 30), "b"), ((25, 25), "b")])
def test_an_unseen_level_or_a_gap_goes_to_the_heavier_side_with_a_warning(sizes, heavier):
    model = fit(two_groups("a", "b", sizes))
    known, *others = rows(model, [{"x": heavier}, *[{"x": "new"}, {"x": None}] * 10])
    assert "warnings" not in known
    assert {row["leaf"] for row in others} == {known["leaf"]}
    assert [row["warnings"][0]["code"] for row in others] == ["unseen_level", "missing_value"] * 10


def test_a_feature_with_a_thousand_levels_fits():
    level = np.arange(5000) % 1000
    left = 1 + 10 * (level % 2) + np.random.default_rng(0).random(5000)
    data = {"x": [f"L{code}" for code in level], "left": left, "right": left + 2}
    model = fit(data, params={"max_depth": 1})
    assert len(model.features_[0].levels) == 1000
    assert [row["leaf"] for row in rows(model, data)] == (2 + level % 2).tolist()


def test_a_date_feature_is_shown_as_a_date_in_rules():
    model = fit(two_groups("2020-03-04", "2021-01-01"))
    (row,) = rows(model, [{"x": "1 Feb 2020"}], explain=True)
    assert row["rule"] == "x <= 2020-03-04"
    assert "x <= 2020-03-04" in str(model)


@pytest.mark.parametrize("text", ["<script>", "=SUM(A1)", "$x$"])
def test_markup_and_formulas_stay_text_in_csv(text):
    data = two_groups(text, "z")
    data[text] = data.pop("x")
    found = predictions(fit(data), [{text: text}], id=text, explain=True).to_csv()
    (row,) = csv.DictReader(io.StringIO(found.decode()))
    safe = "'" + text if text.startswith("=") else text
    assert (row[safe], row["rule"]) == (safe, f"{safe} = {text}")


def test_an_open_end_however_spelled_gives_the_same_model_file():
    data = two_groups(0, 1)
    files = {dumps(fit(data | {"right": [end, *data["right"][1:]]})) for end in (None, inf, "NA")}
    assert len(files) == 1
