"""Matching cells to known levels."""

import math
import re
from collections.abc import Sequence
from functools import cached_property, lru_cache

from ictree_core.data.columns.cells import Cell, fold, level_name
from ictree_core.data.columns.numbers import parse_number

TRUTH_LEVELS = {"false": 0.0, "true": 1.0}
_PADDED_CODE = re.compile(r"[+-]?0[0-9]")
_LONGEST_EXACT = 15


def is_padded_code(cell: Cell) -> bool:
    """Whether a cell is like 007, whose zeros a number would lose."""
    return isinstance(cell, str) and _PADDED_CODE.match(cell.strip()) is not None


class LevelIndex:
    """Finds a level exactly, then ignoring case and space, then as the same number."""

    def __init__(self, levels: Sequence[str]) -> None:
        self.exact = {level: float(code) for code, level in enumerate(levels)}

    def code(self, cell: Cell) -> float:
        """The level's position, or NaN if there is none or the cell could mean several."""
        name = level_name(cell)
        if name in self.exact:
            return self.exact[name]
        for key in _loose_keys(name):
            if key in self._loose:
                return self._loose[key]
        return math.nan

    @cached_property
    def _loose(self) -> dict[str | float, float]:
        codes: dict[str | float, float] = {}
        for level, code in self.exact.items():
            for key in _loose_keys(level):
                codes[key] = math.nan if key in codes else code
        return codes


@lru_cache(maxsize=256)
def level_index(levels: tuple[str, ...]) -> LevelIndex:
    return LevelIndex(levels)


def _loose_keys(name: str) -> list[str | float]:
    folded = fold(name)
    if folded in TRUTH_LEVELS:
        return [folded, TRUTH_LEVELS[folded]]
    number = None if is_padded_code(name) or len(name) > _LONGEST_EXACT else parse_number(name)
    value = number and number.under(number.mark or ".")
    return [folded, value] if isinstance(value, float) else [folded]
