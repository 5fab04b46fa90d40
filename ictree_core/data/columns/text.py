"""The text of a small file, held in a list. `arrow.ArrowText` is the same for a large one."""

import math
import re
import string
from collections.abc import Sequence

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import MISSING_LEVELS
from ictree_core.data.columns.storage import CodedColumn, ListColumn, TextColumn

_MISSING = frozenset({"", *MISSING_LEVELS})
# With only these characters, `float` takes what Arrow takes, and no more.
_PLAIN = {
    mark: re.compile(rf"[-+0-9einfty{mark or ''}]*", re.IGNORECASE | re.ASCII)
    for mark in (".", ",", None)
}


class ListText(TextColumn):
    __slots__ = ("_cells",)

    def __init__(self, cells: list[str | None]) -> None:
        self._cells = cells

    def cast(self, decimal: str | None) -> Floats | None:
        texts = [cell.strip(string.whitespace) if cell else "" for cell in self._cells]
        texts = ["" if text in _MISSING else text for text in texts]
        if not _PLAIN[decimal].fullmatch("".join(texts)):
            return None
        try:
            return np.array([float(text.replace(",", ".")) if text else math.nan for text in texts])
        except ValueError:
            return None

    def is_blank(self) -> bool:
        return not any(cell and cell.strip() for cell in self._cells)

    def without(self, texts: Sequence[str]) -> "ListText":
        return ListText([None if cell in texts else cell for cell in self._cells])

    def blanked(self, where: Bools) -> "ListText":
        pairs = zip(self._cells, where.tolist(), strict=True)
        return ListText([None if blank else cell for cell, blank in pairs])

    def distinct(self) -> CodedColumn:
        return ListColumn(self._cells).distinct()

    def take(self, rows: Ints) -> "ListText":
        return ListText([self._cells[row] for row in rows.tolist()])
