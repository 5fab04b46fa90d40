"""`ictree fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from service.commands import console
from service.commands.files import check_output, is_standard_output, read_input, write_output
from service.commands.options import (
    DataFile,
    DayFirst,
    Decimal,
    Encoding,
    HeaderRow,
    Separator,
    Sheet,
    Text,
    Texts,
    from_json,
    option,
    request_of,
    split_lists,
    split_pairs,
)

if TYPE_CHECKING:
    from ictree_core.data import DataReport, Dataset, Table
    from ictree_core.evaluation import CrossValidation

_OUTCOME, _FEATURES, _MODEL = "Outcome", "Features", "Model"
_LEVELS_SHOWN = 8


def fit(
    context: Context,
    file: DataFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save the model file here.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how the data is read, and do not fit.")
    ] = False,
    left: Annotated[
        Text, option(_OUTCOME, "COL", "Last seen without the event. Default: left.")
    ] = None,
    right: Annotated[
        Text, option(_OUTCOME, "COL", "First seen with the event. Default: right.")
    ] = None,
    status: Annotated[Text, option(_OUTCOME, "COL", "R's censoring codes, 0 to 3.")] = None,
    time: Annotated[Text, option(_OUTCOME, "COL", "A time, in place of two bounds.")] = None,
    event: Annotated[Text, option(_OUTCOME, "COL", "Whether the event was seen.")] = None,
    event_value: Annotated[Text, option(_OUTCOME, "CODE", "The code that means the event.")] = None,
    outcome: Annotated[
        Text, option(_OUTCOME, "FORM", "With --time: right_censored, current_status or visits.")
    ] = None,
    id: Annotated[Text, option(_OUTCOME, "COL", "The subject's id.")] = None,
    origin: Annotated[Text, option(_OUTCOME, "COL", "The start date, if times are dates.")] = None,
    time_unit: Annotated[
        Text, option(_OUTCOME, "UNIT", "For dates: days (default), weeks, months or years.")
    ] = None,
    weight: Annotated[Text, option(_OUTCOME, "COL", "How many times each row counts.")] = None,
    features: Annotated[
        Texts, option(_FEATURES, "COL,...", "Default: every column with no other role.")
    ] = None,
    categorical: Annotated[
        Texts, option(_FEATURES, "COL,...", "Numbers to treat as levels.")
    ] = None,
    ordered: Annotated[
        Texts, option(_FEATURES, "COL=LEVEL,...", "An ordered column. Repeat for others.")
    ] = None,
    na_as_level: Annotated[
        bool | None, option(_FEATURES, "", "Keep NA and null as levels.", "--na-as-level")
    ] = None,
    kind: Annotated[Text, option(_MODEL, "KIND", "tree (default), forest or cox.")] = None,
    params: Annotated[
        Texts,
        option(_MODEL, "NAME=VALUE", "As in alpha=0.01. Repeat for others.", "--params", "--param"),
    ] = None,
    cv: Annotated[int | None, option(_MODEL, "FOLDS", "Also cross-validate.")] = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    separator: Separator = None,
    header_row: HeaderRow = None,
    sheet: Sheet = None,
) -> None:
    """Fit a model without a server, and print it."""
    check_output(output, file)
    content = read_input(file)

    from ictree_core.data import ReadOptions, prepare, read_table
    from ictree_core.model_file import dumps
    from ictree_core.training import FitOptions, check, fit_model

    with console.working("Reading"):
        table = read_table(content, request_of(ReadOptions, context.params))
        options = request_of(FitOptions, context.params | _structured(context.params, table))
        data = prepare(table, options)
    # The file and its cells can be larger than all that the fit needs.
    del content, table
    if dry_run:
        check(data, options)
        console.warn(data.warnings)
        console.show(_describe_data(data))
        return
    with console.working("Fitting") as progress:
        model = fit_model(data, options, progress)
    console.warn(model.warnings_)
    if output is not None:
        write_output(output, dumps(model))
    if not is_standard_output(output):
        console.tell(_count_rows(data.report))
        console.show(str(model))
        if model.cv_:
            console.warn(model.cv_.warnings)
            console.show(_describe_scores(model.cv_))


def _structured(given: dict[str, Any], table: "Table") -> dict[str, Any]:
    """The fields that are lists and objects in a request."""
    names = frozenset(table.names)
    ordered = split_pairs(given["ordered"], "ordered", "stage=I,II,III")
    params = split_pairs(given["params"], "params", "alpha=0.01")
    return {
        "features": split_lists(given["features"] or None, names),
        "categorical": split_lists(given["categorical"] or None, names),
        "ordered": {
            name: split_lists([levels]) if isinstance(levels, str) else levels
            for name, levels in ordered.items()
        },
        "params": {
            name: from_json(value) if isinstance(value, str) else value
            for name, value in params.items()
        },
    }


def _count_rows(report: "DataReport") -> str:
    return (
        f"{report.rows:,} {'row' if report.rows == 1 else 'rows'}: {report.exact:,} exact, "
        f"{report.left_censored:,} left-censored, {report.interval_censored:,} interval-censored, "
        f"{report.right_censored:,} right-censored"
    )


def _describe_data(data: "Dataset") -> str:
    lines = [_count_rows(data.report)]
    width = max((len(feature.name) for feature in data.features), default=0)
    for feature in data.features:
        levels = [*feature.levels[:_LEVELS_SHOWN]]
        if len(feature.levels) > _LEVELS_SHOWN:
            levels.append(f"... ({len(feature.levels):,} levels)")
        joint = " < " if feature.type == "ordered" else ", "
        notes = [joint.join(levels), f"({feature.missing:,} missing)" if feature.missing else ""]
        described = " ".join(filter(None, notes))
        lines.append(f"  {feature.name:<{width}}  {feature.type:<11}  {described}".rstrip())
    lines += [f"Left out {rows.count:,}: {rows.reason}" for rows in data.report.rows_left_out]
    if unused := [item.column for item in data.report.columns_left_out]:
        lines.append(f"Columns not used: {', '.join(unused)}")
    return "\n".join(lines)


def _describe_scores(scores: "CrossValidation") -> str:
    lines = ["", f"{f'{scores.folds}-fold cross-validation':<26}{'model':>10}{'no features':>14}"]
    for name in ("integrated_brier", "concordance", "mean_log_likelihood"):
        ours, baseline = (getattr(measures, name) for measures in (scores, scores.baseline))
        shown = ["-" if value is None else f"{value:.4f}" for value in (ours, baseline)]
        lines.append(f"{name:<26}{shown[0]:>10}{shown[1]:>14}")
    return "\n".join(lines)
