"""Named columns, as they came, and finding one by name."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from ictree_core.data.columns.cells import fold, level_name, tidy
from ictree_core.data.columns.storage import Column
from ictree_core.data.diagnostics import list_values, quote
from ictree_core.errors import InputError, Notice, Problem

_MOST_LISTED = 50
# Choices made in reading a file that can explain why a column is not there.
_CAUSES = ("sheet_chosen", "lines_skipped", "encoding_guessed")


class Table:
    """Named columns whose cells are as they came, before any is given a type.

    Make one with `read_table`, `as_table` or `table_from_json`.

    Parameters
    ----------
    columns : dict of str to Column
        The columns, in their order.
    rows : int
        The number of data rows.
    notices : tuple of Notice, default=()
        What was guessed or skipped in reading the file.
    usual_decimal : {".", ","}, default="."
        The decimal mark that files of this kind use when nothing in them says.
    line_of : callable, default=None
        Gives the file's own line (from 1) of a row's position (from 0), if the file has lines.

    Examples
    --------
    >>> from ictree_core.data import as_table
    >>> table = as_table({"Age": [54, 61], "arm": ["A", "B"]})
    >>> len(table), table.find("age")
    (2, 'Age')
    """

    __slots__ = ("_by_folded", "columns", "line_of", "notices", "rows", "usual_decimal")

    def __init__(
        self,
        columns: dict[str, Column],
        rows: int,
        notices: tuple[Notice, ...] = (),
        usual_decimal: str = ".",
        line_of: Callable[[int], int | None] | None = None,
    ) -> None:
        self.line_of = line_of
        self.columns = columns
        self.rows = rows
        self.notices = notices
        self.usual_decimal = usual_decimal
        self._by_folded: dict[str, list[str]] | None = None

    def __len__(self) -> int:
        return self.rows

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def find(self, name: str) -> str | None:
        """The column of this name, or else the only one that differs just in case or space."""
        if name in self.columns:
            return name
        matches = self._alike(name)
        return matches[0] if len(matches) == 1 else None

    def explain_absence(self, name: str, advice: str = "") -> str:
        if alike := self._alike(name):
            return f"{quote(name)} could mean any of {list_values(alike)}; give the exact name"
        folded = {fold(column)[:100]: column for column in self.names[:2000]}
        nearest = difflib.get_close_matches(fold(name)[:100], folded, 1)
        hint = f" (the nearest is {quote(folded[nearest[0]])})" if nearest else ""
        listed = list_values(self.columns, _MOST_LISTED) or "none"
        causes = "".join(f" ({item.message})" for item in self.notices if item.code in _CAUSES)
        return f"there is no column {quote(name)}{hint}; the columns are {listed}{causes}{advice}"

    def require(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            raise InputError(Problem(self.explain_absence(name), name))
        return found

    def _alike(self, name: str) -> list[str]:
        if tidy(name) in self.columns:
            return [tidy(name)]
        if self._by_folded is None:
            self._by_folded = {}
            for column in self.columns:
                self._by_folded.setdefault(fold(column), []).append(column)
        return self._by_folded.get(fold(name), [])


def name_columns(headings: Iterable[object], columns: Sequence[Column]) -> dict[str, Column]:
    """Pair headings with columns. One with no heading is named as pandas would name it."""
    names = list(map(heading_text, headings))
    if "" in names:
        names = [name or f"Unnamed: {at}" for at, name in enumerate(names)]
    named = dict(zip(names, columns, strict=True))
    if len(named) < len(names):
        raise InputError(
            [
                Problem(f"{count} columns have this name; rename or remove all but one", name)
                for name, count in Counter(names).items()
                if count > 1
            ]
        )
    return named


def heading_text(heading: object) -> str:
    if isinstance(heading, str):
        return tidy(heading)
    return level_name(heading) if heading is None or isinstance(heading, float) else str(heading)
