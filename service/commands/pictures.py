"""The options of the commands that draw."""

from pathlib import Path
from typing import Annotated, Any

from ictree_core.errors import InputError
from service.commands.files import is_standard_output
from service.commands.options import Text, option

_PICTURE = "Picture"
FORMATS = (".svg", ".png", ".pdf")

PICTURE_OPTIONS: dict[str, Any] = {
    "title": Annotated[Text, option(_PICTURE, "TEXT", "In place of the picture's own title.")],
    "width": Annotated[float | None, option(_PICTURE, "INCHES", "The picture's width.")],
    "height": Annotated[float | None, option(_PICTURE, "INCHES", "Default: in proportion.")],
    "unit": Annotated[Text, option(_PICTURE, "TEXT", "The time's unit, to name on the axis.")],
}
"""The fields of `PictureOptions`."""


def picture_format(output: Path) -> Any:
    """The kind of file that a path asks for. Standard output gets SVG."""
    suffix = ".svg" if is_standard_output(output) else output.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(
            f"cannot tell the kind of picture from {output}; end it in .svg, .png or .pdf"
        )
    return suffix[1:]
