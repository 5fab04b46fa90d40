"""`ictree plot`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ictree_core.errors import InputError
from service.commands import console
from service.commands.files import check_output, is_standard_output, read_input, write_output
from service.commands.options import ModelFile


def plot(
    model: ModelFile,
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE", help="An .svg or .png file; - prints the SVG."),
    ],
) -> None:
    """Draw a model's picture."""
    suffix = ".svg" if is_standard_output(output) else output.suffix.lower()
    if suffix not in (".svg", ".png"):
        raise InputError(f"cannot tell the kind of picture from {output}; end it in .svg or .png")
    check_output(output, model)
    stored = read_input(model)

    from ictree_core.model_file import read_model
    from ictree_core.plotting import render

    with console.working("Drawing"):
        picture = render(read_model(stored), "png" if suffix == ".png" else "svg")
    write_output(output, picture)
