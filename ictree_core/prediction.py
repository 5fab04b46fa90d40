"""A prediction as the service and the command line ask for it: a table in, rows or CSV out."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from orjson import OPT_SERIALIZE_NUMPY, Fragment, dumps
from pydantic import BaseModel, Field

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves
from ictree_core.curves.conditional import ConditionalCurves
from ictree_core.data import (
    EncodedRows,
    Limits,
    ReadOptions,
    Table,
    encode,
    read_labels,
    read_times,
    write_csv,
)
from ictree_core.errors import InputError, Notice
from ictree_core.models.base import SurvivalModel

Time = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, lt=1)]
Values = list[float | None]

FEW_ROWS = 100
PAST_THE_END = Notice("given_not_survived", "the curve is 0 at the given time, so nothing follows")


class PredictOptions(ReadOptions):
    """What to read off each row's curve."""

    times: list[Time] | None = Field(
        None, min_length=1, description="When to read the curve. By default, the model's own grid."
    )
    quantiles: list[Share] | None = Field(
        None, description="For each share, the first time by which it has had the event."
    )
    given: Time | list[Time] | str | None = Field(
        None,
        union_mode="left_to_right",
        description="A time already survived, one for each row, or the column that holds them.",
    )
    restricted_mean: Time | None = Field(None, description="The mean time survived up to this.")
    bounds: bool = Field(False, description="Add the NPMLE's lowest and highest curves.")
    confidence: Share | None = Field(None, description="A level, such as 0.95, for bands.")
    hazard: bool = Field(False, description="Add a smooth curve's hazard at `times`.")
    explain: bool = Field(False, description="Add the rule that led to the leaf.")
    id: str | None = Field(None, description="A column to carry through to the predictions.")


class Bounds(BaseModel):
    """The lowest and highest curves that are as likely as the NPMLE."""

    lower: Values
    upper: Values


class RowPrediction(BaseModel):
    """One row's prediction. What is infinite or not reached is `null`."""

    survival: Values = Field(description="S(t) at `times`.")
    median: float | None
    identified_until: float | None = Field(description="The data say nothing past this time.")
    id: str | int | float | bool | None = None
    leaf: int | None = None
    rule: str | None = None
    quantiles: Values | None = Field(None, description="In the order asked for.")
    restricted_mean: float | None = None
    hazard: Values | None = None
    bounds: Bounds | None = None
    lower: Values | None = Field(None, description="The pointwise confidence band.")
    upper: Values | None = None
    median_lower: float | None = None
    median_upper: float | None = None
    warnings: list[Notice] | None = None


@dataclass(slots=True)
class Predictions:
    """`columns` has a list, or an array of rows by times (or quantiles), for each field. Rows with
    the same number in `groups` are alike in all of them."""

    times: list[float]
    options: PredictOptions
    columns: dict[str, Any]
    row_warnings: dict[int, list[Notice]]
    warnings: tuple[Notice, ...]
    groups: Ints | None

    def rows(self) -> list[Any]:
        """A `RowPrediction` for each row, for orjson to write with its numpy option."""
        if self.groups is None or len(self.groups) < FEW_ROWS:
            rows = self._records(self.columns)
            for row, notices in self.row_warnings.items():
                rows[row]["warnings"] = notices
            return rows
        # Printing numbers is most of a large prediction's cost, so each group's are printed once.
        _, first, index = np.unique(self.groups, return_index=True, return_inverse=True)
        records = self._records(
            {k: [cells[at] for at in first] for k, cells in self.columns.items()}
        )
        printed = [Fragment(dumps(record, option=OPT_SERIALIZE_NUMPY)) for record in records]
        shared: list[Any] = [printed[group] for group in index.tolist()]
        for row, notices in self.row_warnings.items():
            shared[row] = {**records[index[row]], "warnings": notices}
        return shared

    def _records(self, columns: dict[str, Any]) -> list[dict[str, Any]]:
        if self.options.bounds:
            columns = dict(columns)
            pairs = zip(columns.pop("bounds_lower"), columns.pop("bounds_upper"), strict=True)
            columns["bounds"] = [{"lower": lower, "upper": upper} for lower, upper in pairs]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_csv(self) -> bytes:
        """The columns of `flat`, with one line for each row."""
        return write_csv(self.flat())

    def flat(self) -> dict[str, Any]:
        """A table's columns, with one such as `survival_12` for each time. An id comes first."""
        flat: dict[str, Any] = {}
        for name, column in self.columns.items():
            if isinstance(column, list):
                flat[name] = column
                continue
            labels = (self.options.quantiles or []) if name == "quantiles" else self.times
            stem = name.replace("quantiles", "quantile")
            for label, values in zip(labels, column.T, strict=True):
                flat[f"{stem}_{label!r}".removesuffix(".0")] = values
        flat["warnings"] = [
            "; ".join(notice.message for notice in self.row_warnings.get(row, ()))
            for row in range(len(self.columns["median"]))
        ]
        if (heading := self.options.id) is not None:
            ids = flat.pop("id")
            flat = {f"id_{heading}" if heading in flat else heading: ids, **flat}
        return flat


@dataclass(slots=True)
class PredictionPlan:
    """Rows that have been read and checked, whose predictions can be made a slice at a time."""

    model: SurvivalModel
    options: PredictOptions
    encoded: EncodedRows
    times: Floats
    given: Floats | None
    ids: list[Any] | None

    @property
    def count(self) -> int:
        """The rows of predictions."""
        return int(self.encoded.values.shape[1])

    @property
    def values_per_row(self) -> int:
        """The numbers that are read off each row's curve, which `Limits.max_cells` counts."""
        options = self.options
        curves = 1 + options.hazard + 2 * options.bounds + 2 * (options.confidence is not None)
        return len(self.times) * curves + len(options.quantiles or ())

    def read(self, start: int, stop: int) -> Predictions:
        """The predictions of these rows, whose warnings are numbered from `start`."""
        options, rows = self.options, slice(start, stop)
        values = np.ascontiguousarray(self.encoded.values[:, rows])
        curves = self.model.curves(values)
        notes = self.model.annotate(values, options.explain)
        warnings = notes.warnings
        if self.given is not None:
            curves = ConditionalCurves(curves, self.given[rows])
            for row in np.flatnonzero(curves.impossible).tolist():
                warnings.setdefault(row, []).append(PAST_THE_END)
        if of_cells := self.encoded.row_warnings:
            for row in range(values.shape[1]):
                if notices := of_cells.get(start + row):
                    warnings[row] = [*notices, *warnings.get(row, ())]
        columns = {} if self.ids is None else {"id": self.ids[rows]}
        columns |= _read(curves, self.times, options) | notes.columns
        personal = self.ids is not None or isinstance(options.given, list | str)
        groups = None if personal else notes.groups
        times = self.times.tolist()
        return Predictions(times, options, columns, warnings, self.encoded.warnings, groups)


def plan_prediction(model: SurvivalModel, table: Table, options: PredictOptions) -> PredictionPlan:
    """Read every row of `table`. Any `InputError` about a cell is raised here, and not later."""
    encoded = encode(table, model.features_, options)
    times = model.default_times() if options.times is None else np.array(options.times)
    count, given = encoded.values.shape[1], options.given
    survived = None if given is None else _given_times(table, given, options, count)
    ids = None if options.id is None else read_labels(table, options.id)
    return PredictionPlan(model, options, encoded, times, survived, ids)


def predict(
    model: SurvivalModel, table: Table, options: PredictOptions, limits: Limits
) -> Predictions:
    """Read what `options` asks for off the curve of each row of `table`."""
    plan = plan_prediction(model, table, options)
    limits.check_cells(plan.count * plan.values_per_row)
    return plan.read(0, plan.count)


def _read(curves: RowCurves, times: Floats, options: PredictOptions) -> dict[str, Any]:
    found: dict[str, Any] = {
        "survival": curves.survival(times),
        "median": curves.median().tolist(),
        "identified_until": curves.identified_until.tolist(),
    }
    if options.quantiles:
        found["quantiles"] = curves.time_at(1.0 - np.array(options.quantiles))
    if options.restricted_mean is not None:
        found["restricted_mean"] = curves.area(np.array([options.restricted_mean]))[:, 0].tolist()
    if options.hazard:
        found["hazard"] = curves.hazard(times)
    if options.bounds:
        found["bounds_lower"], found["bounds_upper"] = curves.bounds(times)
    if options.confidence is not None:
        found["lower"], found["upper"] = curves.band(times, options.confidence)
        if options.given is None:
            lower, upper = curves.median_interval(options.confidence)
            found["median_lower"], found["median_upper"] = lower.tolist(), upper.tolist()
    # orjson writes only arrays that are laid out row by row.
    return {k: v if isinstance(v, list) else np.ascontiguousarray(v) for k, v in found.items()}


def _given_times(
    table: Table, given: float | list[float] | str, options: ReadOptions, count: int
) -> Floats:
    if isinstance(given, str):
        return read_times(table, given, options)
    if isinstance(given, list) and len(given) not in (1, count):
        raise InputError(f"given: {len(given)} times for {count} rows")
    return np.broadcast_to(given, count).copy()
