"""The ways in which a column can be held.

Each can list its distinct cells, and all interpretation is done on those, so that it is the same
for every source. A column that already holds numbers also offers them directly.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import Cell, as_cell

_PLAIN_NUMBERS = frozenset({int, float, type(None)})
_PLAIN_TEXT = frozenset({str, type(None)})


class Column(ABC):
    __slots__ = ()

    @abstractmethod
    def distinct(self) -> "CodedColumn": ...

    @abstractmethod
    def take(self, rows: Ints) -> "Column": ...

    def numbers(self) -> Floats | None:
        """The cells, with NaN for a missing one, if they are typed as numbers. Do not alter it."""
        return None

    def days(self) -> Floats | None:
        """Days since 1970-01-01, if the cells are typed as dates."""
        return None

    def unlabelled(self) -> "Column":
        """The codes behind value labels, as Stata and SPSS have; any other column as it is."""
        return self


class TextColumn(Column):
    """Text from a file, which is left as text until it is known to be meant as numbers."""

    __slots__ = ()

    @abstractmethod
    def cast(self, decimal: str | None) -> Floats | None:
        """The numbers, if all are plainly written with this mark (`None`: with no mark)."""

    @abstractmethod
    def is_blank(self) -> bool:
        """Whether no cell holds anything but space."""

    @abstractmethod
    def without(self, texts: Sequence[str]) -> "TextColumn":
        """With an empty cell in place of each that is exactly one of these."""

    @abstractmethod
    def blanked(self, where: Bools) -> "TextColumn":
        """With an empty cell in these rows."""


@dataclass(frozen=True, slots=True)
class CodedColumn(Column):
    """Row `i` holds `cells[codes[i]]`. `declared` is the type that the source gave the column.

    Where the cells are value labels, `labelled` has the value that each stands for.
    """

    codes: NDArray[np.integer[Any]]
    cells: list[Cell]
    declared: Literal["categorical", "ordered"] | None = None
    labelled: list[Cell] | None = None

    def distinct(self) -> "CodedColumn":
        return self

    def take(self, rows: Ints) -> "CodedColumn":
        return CodedColumn(self.codes[rows], self.cells, self.declared, self.labelled)

    def unlabelled(self) -> "CodedColumn":
        return self if self.labelled is None else CodedColumn(self.codes, self.labelled)

    def counts(self) -> Ints:
        """The rows that hold each cell. Some cells may be in none."""
        return np.bincount(self.codes, minlength=len(self.cells))

    def used(self) -> "CodedColumn":
        """Without the cells that no row holds."""
        counts = self.counts()
        if np.count_nonzero(counts) == len(counts):
            return self
        held = counts > 0
        cells = list(compress(self.cells, held.tolist()))
        labelled = self.labelled and list(compress(self.labelled, held.tolist()))
        return CodedColumn((np.cumsum(held) - 1)[self.codes], cells, self.declared, labelled)

    def spread(self, values: Sequence[Any] | NDArray[Any], dtype: type = float) -> NDArray[Any]:
        """One value for each distinct cell, as one for each row."""
        return np.take(np.asarray(values, dtype=dtype), self.codes)

    def cell(self, row: int) -> Cell:
        return self.cells[int(self.codes[row])]


class ListColumn(Column):
    """Python values of any type, as from JSON or a spreadsheet."""

    __slots__ = ("values",)

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = values

    def numbers(self) -> Floats | None:
        if not _PLAIN_NUMBERS.issuperset(map(type, self.values)):
            return None
        try:
            return np.array(self.values, dtype=np.float64)
        except OverflowError:
            return None

    def distinct(self) -> CodedColumn:
        keys: Sequence[Any] = self.values
        plain = _PLAIN_TEXT.issuperset(map(type, keys))
        if not plain:
            # True equals 1 as a key, so the type goes with it.
            keys = [(cell, cell is True or cell is False) for cell in map(as_cell, keys)]
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        codes = np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))
        return CodedColumn(codes, list(places) if plain else [cell for cell, _ in places])

    def take(self, rows: Ints) -> "ListColumn":
        return ListColumn([self.values[row] for row in rows.tolist()])


class ArrayColumn(Column):
    """A NumPy array of numbers, booleans, dates or durations. `zoned` dates are in UTC."""

    __slots__ = ("values", "zoned")

    def __init__(self, values: NDArray[Any], zoned: bool = False) -> None:
        self.values = values
        self.zoned = zoned

    def numbers(self) -> Floats | None:
        if self.values.dtype.kind not in "fiu":
            return None
        if self.values.dtype == np.float32:
            return _as_written(self.values)
        return self.values.astype(np.float64, copy=False)

    def days(self) -> Floats | None:
        if self.values.dtype.kind != "M":
            return None
        elapsed = self.values.astype("M8[us]") - np.datetime64(0, "us")
        return np.asarray(elapsed / np.timedelta64(1, "D"))

    def distinct(self) -> CodedColumn:
        values, codes = np.unique(self.values, return_inverse=True)
        return CodedColumn(codes, [as_cell(value) for value in values])

    def take(self, rows: Ints) -> "ArrayColumn":
        return ArrayColumn(self.values[rows], self.zoned)


def _as_written(singles: NDArray[np.float32]) -> Floats:
    """The short decimals that single-precision numbers stand for.

    Widened as it is, 0.7 becomes 0.69999999, and a later 0.7 would fall above that threshold.
    """
    values = singles.astype(np.float64)
    # Powers of ten are exact only so far, and from 2**24 on every value is a whole number.
    places = np.flatnonzero((np.abs(values) > 1e-13) & (np.abs(values) < 2**24))
    for digits in range(6, 10):
        exact = values[places]
        scale = 10.0 ** np.maximum(digits - 1 - np.floor(np.log10(np.abs(exact))), 0)
        short = np.rint(exact * scale) / scale
        same = short.astype(np.float32) == singles[places]
        values[places[same]] = short[same]
        places = places[~same]
    return values


def column_of_array(values: NDArray[Any]) -> Column:
    if values.dtype.kind in "fiubMm" and not isinstance(values, np.ma.MaskedArray):
        return ArrayColumn(values)
    return ListColumn(values.tolist())
