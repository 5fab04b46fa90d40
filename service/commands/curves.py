"""`ictree curves`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from service.commands import console
from service.commands.data_options import DATA_OPTIONS, read_request
from service.commands.describing import count_rows
from service.commands.files import check_output, is_standard_output, write_output
from service.commands.options import DataFile, Text, Texts, option, split_lists, takes
from service.commands.pictures import PICTURE_OPTIONS, picture_format

_CURVES = "Curves"


@takes(PICTURE_OPTIONS | DATA_OPTIONS)
def curves(
    file: DataFile,
    by: Annotated[Texts, option(_CURVES, "COL,...", "The columns that make the groups.")] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="A .csv table, or an .svg, .png or .pdf."),
    ] = None,
    times: Annotated[Texts, option(_CURVES, "T,...", "When to read the curves.")] = None,
    confidence: Annotated[float | None, option(_CURVES, "LEVEL", "Default: 0.95.")] = None,
    curve: Annotated[Text, option(_CURVES, "KIND", "auto (default), npmle or smooth.")] = None,
    **fields: Any,
) -> None:
    """Compare groups' survival curves, with medians and the log-rank test."""
    check_output(output, file)
    is_table = output is None or is_standard_output(output) or output.suffix.lower() == ".csv"
    format = None if is_table or output is None else picture_format(output)
    fields |= {"by": by, "times": split_lists(times), "confidence": confidence, "curve": curve}

    from ictree_core.data import Limits, write_csv
    from ictree_core.groups.requests import CurvesOptions, compare_table

    with console.working("Comparing"):
        table, options = read_request(file, CurvesOptions, fields)
        options.by = split_lists(by or None, frozenset(table.names))
        comparison = compare_table(table, options, Limits())
        view = comparison.view
        console.warn(view.warnings)
        if output is not None:
            picture = format and comparison.picture(options).to_bytes(format)
            write_output(output, picture or write_csv(view.table()))
    if not is_standard_output(output):
        console.tell(count_rows(view.data))
        console.show(view.as_text(with_table=bool(times)))
