"""Data sets with the answers of R's LTRCtrees and icenReg, and the tolerances of agreement."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.needs import need

ROOT = Path(__file__).parents[2]
SIMULATED = ROOT / "tests" / "data" / "reference"
PUBLIC = ROOT.parent / "shared" / "reference" / "public"
STUDIES = PUBLIC.parent / "studies"
SIMULATED_CASES = sorted(path.name for path in SIMULATED.iterdir() if path.is_dir())
PUBLIC_CASES = [
    "breast_cosmesis",
    "diabetic_nephropathy",
    "hiv",
    "mastitis",
    "mice_tumours",
    "rat_tumours",
    "tooth24",
    "yoghurt",
]
CASES = SIMULATED_CASES + PUBLIC_CASES


@dataclass
class Case:
    folder: Path

    def json(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    @property
    def csv(self):
        return self.folder / "data.csv"

    @property
    def request(self):
        return self.json("request")

    @property
    def expected(self):
        return self.json("expected")

    def arrays(self):
        """X, y and the weights, as a pandas user would pass them."""
        request, frame = self.request, pd.read_csv(self.csv)
        for column, levels in request.get("ordered", {}).items():
            frame[column] = pd.Categorical(frame[column], levels, ordered=True)
        y = frame[[request["left"], request["right"]]].to_numpy(float)
        weight = frame[request["weight"]] if "weight" in request else None
        return frame[request["features"]], y, weight


def load_case(name):
    folder = (SIMULATED if name in SIMULATED_CASES else PUBLIC) / name
    need(folder.is_dir(), f"the public data set {name} is not in {PUBLIC}")
    return Case(folder)


def assert_same_nodes(nodes, expected):
    """`nodes` are dictionaries, as the service gives them."""
    assert [node["id"] for node in nodes] == [node["id"] for node in expected["nodes"]]
    for ours, theirs in zip(nodes, expected["nodes"], strict=True):
        assert ours["n"] == theirs["n"]
        assert ours["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=1e-4, rel=0)
        assert ours["children"] == theirs.get("children", [])
        if "split" in theirs:
            assert {key: ours["split"][key] for key in theirs["split"]} == theirs["split"]
        else:
            assert ours["split"] is None
        assert set(ours["tests"]) == set(theirs.get("tests") or {})
        for name, test in ours["tests"].items():
            wanted = theirs["tests"][name]
            assert test["statistic"] == pytest.approx(wanted["statistic"], rel=1e-3, abs=1e-4)
            assert test["p_value"] == pytest.approx(wanted["p_value"], rel=0.02, abs=1e-4)


def assert_same_predictions(leaves, survival, expected):
    """`survival` is rows by `expected["times"]`."""
    assert list(leaves) == expected["leaf"]
    wanted = [expected["nodes"][leaf - 1]["survival"] for leaf in leaves]
    np.testing.assert_allclose(survival, wanted, atol=1e-3, rtol=0)


def study(name):
    """A real study with a design, which belongs to others and lies outside the repository."""
    return Case(need(STUDIES.is_dir() and STUDIES / name, f"the public data is not in {STUDIES}"))
