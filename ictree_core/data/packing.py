"""A `Dataset` as bytes, for a job that waits: a JSON header, then the arrays as they are."""

import struct

import numpy as np
from pydantic import Field, ValidationError

from ictree_core.data.dataset import DataReport, Dataset, Feature
from ictree_core.errors import InputError, Notice
from ictree_core.outcome import Outcome
from ictree_core.schema import Schema

_PREFIX = struct.Struct("<8sII")
_MAGIC = b"ICTREEDS"
_VERSION = 1
_FLOAT = np.dtype("<f8")
_CORRUPT = "the stored rows are corrupt"


class _Header(Schema):
    rows: int = Field(ge=0)
    features: tuple[Feature, ...]
    report: DataReport
    warnings: tuple[Notice, ...]


def pack(dataset: Dataset) -> bytes:
    intervals = dataset.intervals
    header = _Header(
        rows=len(intervals),
        features=dataset.features,
        report=dataset.report,
        warnings=dataset.warnings,
    )
    text = header.model_dump_json().encode()
    arrays = (intervals.left, intervals.right, intervals.weight, dataset.values)
    parts = [np.ascontiguousarray(array, _FLOAT).reshape(-1).data for array in arrays]
    return b"".join([_PREFIX.pack(_MAGIC, _VERSION, len(text)), text, *parts])


def unpack(content: bytes) -> Dataset:
    if len(content) < _PREFIX.size or content[: len(_MAGIC)] != _MAGIC:
        raise InputError(_CORRUPT)
    _, version, length = _PREFIX.unpack_from(content)
    if version != _VERSION:
        raise InputError(f"the rows were stored in format {version}, by a later release")
    start = _PREFIX.size + length
    try:
        header = _Header.model_validate_json(bytes(content[_PREFIX.size : start]))
    except ValidationError:
        raise InputError(_CORRUPT) from None
    shape = (3 + len(header.features), header.rows)
    if len(content) - start != shape[0] * shape[1] * _FLOAT.itemsize:
        raise InputError(_CORRUPT)
    block = np.frombuffer(content, _FLOAT, offset=start).astype(np.float64).reshape(shape)
    intervals = Outcome(block[0], block[1], block[2])
    return Dataset(intervals, block[3:], header.features, header.report, header.warnings)
