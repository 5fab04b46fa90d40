"""Retries of requests that release 0.1.0 accepted.

Its fingerprint is a digest of the name, of the options with all that release's default parameters,
and of the packed rows with their report and warnings. To match it, those bytes are written again:
the options and the rows from the retry, and the wording from what was stored with the job.
Nothing here may change.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic_core import to_json

from ictree_core.data import unpack
from ictree_core.data.packing import MAGIC, PREFIX
from service.database.tables import job_inputs, models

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
_LEFT_OUT = {
    "rows_left_out": ("code", "reason", "count", "rows"),
    "columns_left_out": ("code", "reason", "column"),
}


def is_old(fingerprint: str) -> bool:
    return " " not in fingerprint


def is_retry(
    connection: sa.Connection,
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
    outcome, stored = data.intervals, _stored_report(connection, job)
    report = _old_report(stored or asdict(data.report))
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
    # The old wording of what was left out is gone, so the two cannot be told apart. Such a job has
    # no model that could be taken for the answer to another request.
    return stored is None and any(report[part] for part in _LEFT_OUT)


def _old_options(options: dict[str, Any], params_given: frozenset[str]) -> str | None:
    """None if they ask for anything that the release did not have."""
    defaults = _DEFAULTS.get(options.get("kind", "tree"))
    if defaults is None or options.keys() - set(_FIELDS) or params_given - defaults.keys():
        return None
    options["params"] = defaults | {name: options["params"][name] for name in params_given}
    if isinstance(codes := options.get("event_value"), list) and len(codes) == 1:
        options["event_value"] = codes[0]
    return to_json({name: options[name] for name in _FIELDS if name in options}).decode()


def _stored_report(connection: sa.Connection, job: sa.Row[Any]) -> Any:
    """From the rows of a job that has not ended, or else from its model."""
    if content := connection.scalar(sa.select(job_inputs.c.dataset).filter_by(job_id=job.id)):
        return json.loads(content[PREFIX.size :][: PREFIX.unpack_from(content)[2]])["report"]
    summary = connection.scalar(sa.select(models.c.summary).filter_by(job_id=job.id))
    return summary and summary["data"]


def _old_report(report: dict[str, Any]) -> dict[str, Any]:
    left_out = {part: [_only(i, keys) for i in report[part]] for part, keys in _LEFT_OUT.items()}
    return _only(report, _COUNTS) | left_out


def _possible_warnings(job: sa.Row[Any]) -> Iterator[list[dict[str, Any]]]:
    """The data's. Those of a job that has succeeded are followed by the model's."""
    warnings = [_only(warning, ("code", "message")) for warning in job.warnings]
    for count in range(len(warnings), -1, -1):
        yield warnings[:count]


def _only(fields: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: fields[name] for name in names}
