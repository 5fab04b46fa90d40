"""Scoring a table, whose outcome is found where it was when the model was fitted."""

from ictree_core.data import DataSpec, Limits, Table, prepare_labelled
from ictree_core.data.diagnostics import list_values
from ictree_core.errors import InputError, Notice
from ictree_core.evaluation.protocols import Fitted
from ictree_core.evaluation.scores import Scores, score_dataset

BOUNDS_FIELDS = {"left", "right", "status"}
EVENT_FIELDS = {"time", "event", "event_value"}
OUTCOME_FIELDS = BOUNDS_FIELDS | EVENT_FIELDS | {"outcome", "origin", "time_unit", "id", "weight"}


def evaluate(
    model: Fitted,
    table: Table,
    spec: DataSpec,
    limits: Limits,
    horizon: float | None = None,
) -> Scores:
    """Score a table. Its outcome is read as the model's own was, unless `spec` says otherwise."""
    limits.check_rows(table.rows)
    fitted = model.spec_ or DataSpec()
    _check_features(spec, fitted, [feature.name for feature in model.features_])
    spec = _completed(spec, fitted, table)
    scores = score_dataset(model, prepare_labelled(table, spec, model.features_), horizon)
    if fitted.weight is not None and spec.weight is None:
        message = f"the model's weight column {fitted.weight!r} is absent, so each row counts once"
        scores.warnings.append(Notice("unweighted", message))
    return scores


def _check_features(spec: DataSpec, fitted: DataSpec, names: list[str]) -> None:
    """A fit's fields may be sent again, but other features than the model's would be ignored."""
    if spec.features is not None and set(spec.features) not in (
        set(names),
        set(fitted.features or names),
    ):
        raise InputError(
            f"features: a model is scored on those it was fitted with, {list_values(names)}; "
            "leave this field out"
        )


def _completed(spec: DataSpec, fitted: DataSpec, table: Table) -> DataSpec:
    """`spec`, with the outcome read as at fitting wherever it does not say otherwise."""
    given = {name: getattr(spec, name) for name in OUTCOME_FIELDS}
    given = {name: value for name, value in given.items() if value is not None}
    inherited = {name: getattr(fitted, name) for name in OUTCOME_FIELDS}
    in_table = {
        name
        for name in ("status", "origin", "weight")
        if inherited[name] is not None and table.find(inherited[name]) is not None
    }
    dropped = {"weight"} - in_table
    if given.keys() & {"left", "right", "time", "event", "outcome"}:
        dropped |= {"status", "origin"} - in_table
    if spec.event not in (None, fitted.event):
        dropped.add("event_value")
    if given.keys() & BOUNDS_FIELDS or spec.outcome == "interval":
        dropped |= EVENT_FIELDS | (set() if fitted.outcome == "interval" else {"outcome"})
    elif given.keys() & EVENT_FIELDS or spec.outcome is not None:
        dropped |= BOUNDS_FIELDS | ({"outcome"} if fitted.outcome == "interval" else set())
    fields = {name: value for name, value in inherited.items() if name not in dropped} | given
    if fields.get("outcome") != "visits":
        fields["id"] = spec.id
    if fields.get("origin") is None:
        fields["time_unit"] = spec.time_unit
    return spec.model_copy(update=fields)
