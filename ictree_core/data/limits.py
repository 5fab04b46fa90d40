"""How large an input may be."""

from dataclasses import dataclass

from ictree_core.errors import LimitError

_SPREADSHEET_COLUMNS = 16_384


@dataclass(frozen=True, slots=True)
class Limits:
    """How large an input may be. `None` is no limit, and input above one raises `LimitError`.

    Parameters
    ----------
    max_bytes : int, default=None
        The size of the data, once unpacked.
    max_rows, max_features : int, default=None
        The number of rows, and of features to fit.
    max_cells : int, default=None
        The number of values in a prediction.
    max_nesting : int, default=None
        The depth of JSON.

    Examples
    --------
    >>> from ictree_core.data import read_table
    >>> len(read_table(b"left,right\\n1,2\\n", limits=Limits(max_rows=10)))
    1
    """

    max_bytes: int | None = None
    max_rows: int | None = None
    max_features: int | None = None
    max_cells: int | None = None
    max_nesting: int | None = None

    def check_bytes(self, count: int) -> None:
        if self.max_bytes is not None and count > self.max_bytes:
            raise LimitError(
                f"the data is larger than the limit of {self.max_bytes:,} bytes, once unpacked"
            )

    def check_rows(self, count: int) -> None:
        if self.max_rows is not None and count > self.max_rows:
            raise LimitError(f"the data has more rows than the limit of {self.max_rows:,}")

    def check_features(self, count: int) -> None:
        if self.max_features is not None and count > self.max_features:
            raise LimitError(
                f"there are {count:,} features, and the limit is {self.max_features:,}; "
                "list those to use in `features`"
            )

    def check_cells(self, count: int) -> None:
        if self.max_cells is not None and count > self.max_cells:
            raise LimitError(
                f"the prediction would hold {count:,} values, and the limit is "
                f"{self.max_cells:,}; send fewer rows or fewer times, or ask for CSV or Parquet"
            )

    def check_nesting(self, depth: int) -> None:
        if self.max_nesting is not None and depth > self.max_nesting:
            raise LimitError(f"the JSON is nested deeper than the limit of {self.max_nesting}")

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a table before it is built, since a small file can describe a vast one."""
        self.check_rows(rows)
        # As text, every cell would take a byte at the least.
        self.check_bytes(rows * columns)
        if self.max_features is not None:
            # Columns that are not features are welcome, up to a spreadsheet's width.
            most = self.max_features + _SPREADSHEET_COLUMNS
            if columns > most:
                raise LimitError(f"the data has more columns than the limit of {most:,}")


UNLIMITED = Limits()
