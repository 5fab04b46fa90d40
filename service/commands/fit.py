"""`ictree fit`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ictree_core.errors import InputError
from service.commands import console
from service.commands.data_options import DATA_OPTIONS, read_request
from service.commands.describing import count_rows, describe_data, describe_scores
from service.commands.files import check_output, is_standard_output, write_output
from service.commands.options import (
    DataFile,
    StrictCommand,
    Text,
    Texts,
    object_option,
    option,
    takes,
)

_MODEL = "Model"


class FitCommand(StrictCommand):
    """Lists each kind's parameters below the options. Only help pays for loading every kind."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from ictree_core.models.registry import MODELS

        lines = ["The parameters of each kind, for --param, with their defaults:"]
        for kind, model in MODELS.items():
            defaults = model().checked_params().model_dump(mode="json")
            shown = (f"{name}={json.dumps(value)}" for name, value in defaults.items())
            lines.append(f"{kind}: {', '.join(shown)}")
        self.epilog = "\n\n".join(lines)
        super().format_help(ctx, formatter)


@takes(DATA_OPTIONS)
def fit(
    file: DataFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save the model file here.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how the data is read, and do not fit.")
    ] = False,
    kind: Annotated[
        Text, option(_MODEL, "KIND", "tree (default), forest, cox, aft, boost or auto.")
    ] = None,
    params: Annotated[
        Texts,
        option(_MODEL, "NAME=VALUE", "As in alpha=0.01. Repeat for others.", "--params", "--param"),
    ] = None,
    reference: Annotated[
        Texts, option(_MODEL, "COL=LEVEL", "A regression's reference level. Repeat for others.")
    ] = None,
    tune: Annotated[
        Texts, option(_MODEL, "NAME=VALUE,...", "Values to choose among by cross-validation.")
    ] = None,
    cv: Annotated[int | None, option(_MODEL, "FOLDS", "Also cross-validate.")] = None,
    **fields: Any,
) -> None:
    """Fit a model without a server, and print it."""
    check_output(output, file)
    values, grid = object_option("params", params), object_option("tune", tune)
    if levels := object_option("reference", reference):
        if "reference" in values:
            raise InputError("--reference is also given in --param; give it once")
        values["reference"] = levels
    fields |= {"kind": kind, "params": values, "tune": grid or None, "cv": cv}

    from ictree_core.data import prepare
    from ictree_core.model_file import dumps
    from ictree_core.training import FitOptions, check, fit_model

    with console.working("Reading"):
        table, options = read_request(file, FitOptions, fields)
        data = prepare(table, options)
    # The file's cells can be larger than all that the fit needs.
    del table
    if dry_run:
        check(data, options)
        console.warn(data.warnings)
        console.show(describe_data(data))
        return
    with console.working("Fitting") as progress:
        model = fit_model(data, options, progress)
    console.warn(model.warnings_)
    if output is not None:
        write_output(output, dumps(model))
    if not is_standard_output(output):
        console.tell(count_rows(data.report))
        console.show(str(model))
        if model.cv_:
            console.warn(model.cv_.warnings)
            console.show(
                "\n" + describe_scores(model.cv_, f"{model.cv_.folds}-fold cross-validation")
            )
