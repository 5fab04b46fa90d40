"""Retries of requests that release 0.1.0 accepted.

Its fingerprint is a digest of the name, of the options with all that release's default parameters,
and of the packed rows with their report and warnings. To match it, those bytes are written again:
the options and the rows from the retry, and the wording from the job's own warnings.
Nothing here may change.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic_core import to_json

from ictree_core.data import unpack
from ictree_core.data.packing import MAGIC, PREFIX

_FIELDS = (
    *("day_first", "decimal", "encoding", "separator", "header_row", "sheet", "left", "right"),
    *("time", "event", "outcome", "status", "origin", "time_unit", "id", "event_value", "features"),
    *("categorical", "ordered", "weight", "na_as_level", "kind", "params", "cv"),
)
_DEFAULTS: dict[str, dict[str, Any]] = {
    "tree": {
        "alpha": 0.05,
        "adjust": "sidak",
        "min_samples_split": 20.0,
        "min_samples_leaf": 7.0,
        "min_leaf_fraction": 0.01,
        "max_depth": None,
        "curve": "npmle",
        "max_surrogates": 0,
    },
    "forest": {
        "n_estimators": 100,
        "max_features": None,
        "max_samples": 0.632,
        "min_samples_leaf": 7.0,
        "max_depth": None,
        "oob_score": True,
        "random_state": 0,
        "n_jobs": None,
    },
    "cox": {"curve": "npmle", "n_bootstrap": None, "random_state": 0},
}
_COUNTS = ("rows", "exact", "left_censored", "interval_censored", "right_censored")
_NOT_REQUESTED = "it is not listed in `features`"
_LEFT_OUT = {
    "rows_left_out": ("code", "reason", "count", "rows"),
    "columns_left_out": ("code", "reason", "column"),
}


def is_old(fingerprint: str) -> bool:
    return " " not in fingerprint


def is_retry(
    job: sa.Row[Any],
    name: str | None,
    options: str,
    params_given: frozenset[str],
    packed: bytes,
) -> bool:
    """Whether release 0.1.0 would have taken this request for the one that made `job`."""
    if name != job.name or (text := _old_options(json.loads(options), params_given)) is None:
        return False
    data = unpack(packed)
    outcome, report = data.intervals, _old_report(asdict(data.report), job.warnings)
    features = [_only(asdict(f), ("name", "type", "levels", "missing")) for f in data.features]
    for warnings in _possible_warnings(job):
        header = {"rows": len(outcome), "features": features, "report": report}
        written = to_json(header | {"warnings": warnings})
        digest = hashlib.sha256(repr((name, text)).encode())
        digest.update(PREFIX.pack(MAGIC, 1, len(written)) + written)
        for array in (outcome.left, outcome.right, outcome.weight, *data.values):
            digest.update(np.ascontiguousarray(array, "<f8").data)
        if digest.hexdigest() == job.fingerprint:
            return True
    return False


def _old_options(options: dict[str, Any], params_given: frozenset[str]) -> str | None:
    """None if they ask for anything that the release did not have."""
    defaults = _DEFAULTS.get(options.get("kind", "tree"))
    if defaults is None or options.keys() - set(_FIELDS) or params_given - defaults.keys():
        return None
    options["params"] = defaults | {name: options["params"][name] for name in params_given}
    if isinstance(codes := options.get("event_value"), list) and len(codes) == 1:
        options["event_value"] = codes[0]
    return to_json({name: options[name] for name in _FIELDS if name in options}).decode()


def _old_report(report: dict[str, Any], warnings: list[dict[str, str]]) -> dict[str, Any]:
    """All that was left out, unless it was not requested, had a warning that ends in the reason."""
    reasons = defaultdict(list, not_requested=[_NOT_REQUESTED] * len(report["columns_left_out"]))
    for warning in warnings:
        reasons[warning["code"]].append(warning["message"].rpartition(": ")[2])

    def reworded(item: dict[str, Any]) -> dict[str, Any]:
        old = reasons[item["code"]]
        return item | {"reason": old.pop(0)} if old else item

    return _only(report, _COUNTS) | {
        part: [_only(reworded(item), keys) for item in report[part]]
        for part, keys in _LEFT_OUT.items()
    }


def _possible_warnings(job: sa.Row[Any]) -> Iterator[list[dict[str, Any]]]:
    """The data's. Those of a job that has succeeded are followed by the model's."""
    warnings = [_only(warning, ("code", "message")) for warning in job.warnings]
    for count in range(len(warnings), -1, -1):
        yield warnings[:count]


def _only(fields: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: fields[name] for name in names}
