"""A `Dataset` as bytes, for a job that waits: a JSON header, and then one column after another.

A column with few distinct values is stored as those values and a code of one or two bytes for each
row. Any other takes 8 bytes a row. Every bit comes back. Version 1 had no codes, and of the outcome
only `left`, `right` and `weight`.
"""

import struct
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, ValidationError

from ictree_core.data.dataset import DataReport, Dataset, Feature
from ictree_core.errors import InputError, Notice
from ictree_core.outcome import Outcome, WeightKind
from ictree_core.schema import Schema

PREFIX = struct.Struct("<8sII")
"""The magic word, the version and the length of the header."""
MAGIC = b"ICTREEDS"
VERSION = 2
_WORD = np.dtype("<u8")
_MOST_CODES = 2**16
_LEAST_ROWS_TO_CODE = 1_000
"""Below this, looking for repeats takes longer than storing them. A round number, not tuned."""
_CORRUPT = "the stored rows are corrupt"


class _Header(Schema):
    """The defaults describe version 1. `distinct` is 0 for a column without codes."""

    rows: int = Field(ge=0)
    features: tuple[Feature, ...]
    report: DataReport
    warnings: tuple[Notice, ...]
    outcome: dict[str, Literal["float64", "int64"]] = Field(
        default={"left": "float64", "right": "float64", "weight": "float64"}
    )
    weight_kind: WeightKind = "count"
    distinct: tuple[NonNegativeInt, ...] | None = None


def pack(dataset: Dataset) -> bytes:
    """Write a dataset as compact bytes.

    Parameters
    ----------
    dataset : Dataset
        Rows that are ready to fit.

    Returns
    -------
    bytes
        What `unpack` reads, in this release and in later ones.

    Examples
    --------
    >>> from ictree_core.data import DataSpec, as_table, prepare
    >>> data = prepare(as_table({"left": [1, 2], "right": [3, 4]}), DataSpec())
    >>> pack(data)[:8]
    b'ICTREEDS'
    """
    outcome = dataset.intervals
    arrays = {
        name: array.astype(np.float64 if array.dtype.kind == "f" else np.int64, copy=False)
        for name, array in outcome.arrays().items()
    }
    columns = [_encode(column) for column in (*arrays.values(), *dataset.values)]
    header = _Header(
        rows=len(outcome),
        features=dataset.features,
        report=dataset.report,
        warnings=dataset.warnings,
        outcome={name: array.dtype.name for name, array in arrays.items()},
        weight_kind=outcome.weight_kind,
        distinct=tuple(len(distinct) for distinct, _ in columns),
    )
    text = header.model_dump_json().encode()
    parts = [array.data for column in columns for array in column]
    return b"".join([PREFIX.pack(MAGIC, VERSION, len(text)), text, *parts])


def unpack(content: bytes) -> Dataset:
    """Read what `pack` wrote, in this release or an earlier one.

    Parameters
    ----------
    content : bytes
        A packed dataset.

    Returns
    -------
    Dataset
        The same rows, to the last bit.

    Raises
    ------
    InputError
        If the bytes are corrupt, or come from a later release.

    Examples
    --------
    >>> from ictree_core.data import DataSpec, as_table, prepare
    >>> data = prepare(as_table({"left": [1, 2], "right": [3, 4]}), DataSpec())
    >>> unpack(pack(data)).intervals.right
    array([3., 4.])
    """
    if len(content) < PREFIX.size or content[: len(MAGIC)] != MAGIC:
        raise InputError(_CORRUPT)
    _, version, length = PREFIX.unpack_from(content)
    if version > VERSION:
        raise InputError(f"the rows were stored in format {version}, by a later release")
    start = PREFIX.size + length
    try:
        header = _Header.model_validate_json(bytes(content[PREFIX.size : start]))
    except ValidationError:
        raise InputError(_CORRUPT) from None
    rows, count = header.rows, len(header.outcome) + len(header.features)
    distinct = header.distinct or (0,) * count
    size = sum(8 * values + rows * _row_type(values).itemsize for values in distinct)
    if len(distinct) != count or len(content) - start != size:
        raise InputError(_CORRUPT)
    arrays = {name: np.empty(rows, kind) for name, kind in header.outcome.items()}
    values = np.empty((len(header.features), rows))
    try:
        words = _decode(memoryview(content)[start:], rows, distinct)
        for column, stored in zip((*arrays.values(), *values), words, strict=True):
            column.view(np.uint64)[:] = stored
        outcome = Outcome.from_arrays(arrays, header.weight_kind)
    except (IndexError, TypeError):
        raise InputError(_CORRUPT) from None
    return Dataset(outcome, values, header.features, header.report, header.warnings)


def _row_type(distinct: int) -> np.dtype[Any]:
    return np.dtype("u1" if distinct <= 2**8 else "<u2") if distinct else _WORD


def _encode(column: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values and the rows' codes, or else no values and the rows themselves."""
    # As integers, so that NaN equals itself and -0.0 differs from 0.0.
    words = np.ascontiguousarray(column).view(np.uint64)
    most = min(_MOST_CODES, len(words) // 2)
    if len(words) >= _LEAST_ROWS_TO_CODE and len(distinct := _distinct(words, most)):
        codes = np.searchsorted(distinct, words)
        return distinct.astype(_WORD), codes.astype(_row_type(len(distinct)))
    return np.empty(0, _WORD), words.astype(_WORD, copy=False)


def _distinct(words: NDArray[np.uint64], most: int) -> NDArray[np.uint64]:
    """In order, or none if there are more than `most`."""
    # The first rows give most continuous columns away, at a fraction of the cost.
    for some in (words[: 2 * most], words):
        ordered = np.sort(some)
        distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
        if len(distinct) > most:
            return words[:0]
    return np.asarray(distinct)


def _decode(content: memoryview, rows: int, distinct: tuple[int, ...]) -> Iterator[NDArray[Any]]:
    start = 0
    for count in distinct:
        values = np.frombuffer(content, _WORD, count, start)
        stored = np.frombuffer(content, _row_type(count), rows, start + values.nbytes)
        start += values.nbytes + stored.nbytes
        yield values[stored] if count else stored
