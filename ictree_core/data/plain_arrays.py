"""Short cuts for arrays that need no interpretation, as a small fit takes under a millisecond.

Each gives what the full path would give, or `None` at the least doubt.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.checks.selection import objection_to_name
from ictree_core.data.columns.table import heading_text
from ictree_core.data.dataset import Feature
from ictree_core.data.files.frames import is_pandas
from ictree_core.data.outcomes.bounds import HEAVIEST, merge_ties
from ictree_core.outcome import Outcome

_PLAIN_TYPES = frozenset(map(np.dtype, np.typecodes["AllInteger"] + "d"))


def plain_intervals(left: Any, right: Any, weights: Any) -> Outcome | None:
    if type(left) is not np.ndarray or type(weights) not in (np.ndarray, type(None)):
        left, right, weights = (
            cells.values if is_pandas(cells, "Series") and cells.dtype in _PLAIN_TYPES else cells
            for cells in (left, right, weights)
        )
    if not (_is_plain(left, 1) and _is_plain(right, 1) and len(left) == len(right) > 0):
        return None
    # Both are copies; a missing right bound is infinite, and adding 0 turns -0.0 into 0.
    left, right = np.add(left, 0.0), np.fmin(right, np.inf)
    right += 0.0
    if not (left.min() >= 0 and left.max() < np.inf) or np.count_nonzero(left > right):
        return None
    merge_ties(left, right)
    if weights is None:
        return Outcome(left, right, np.ones(len(left)))
    if not (_is_plain(weights, 1) and len(weights) == len(left)):
        return None
    if not (weights.min() > 0 and weights.max() <= HEAVIEST):
        return None
    return Outcome(left, right, weights.astype(np.float64))


def plain_features(X: Any, rows: int) -> tuple[tuple[Feature, ...], Floats] | None:
    """Finite numbers, taken whole: pandas is slow to hand out single columns."""
    if _is_plain(X, 2):
        features = _numeric_features(*(f"x{at}" for at in range(X.shape[1])))
    elif is_pandas(X, "DataFrame") and _is_plain_frame(X):
        features = _numeric_features(*X.columns.tolist())
        X = X.to_numpy(np.float64)
    else:
        return None
    if features is None or len(X) != rows:
        return None
    # Kernels are compiled for writable arrays, so memory that pandas lends as read-only is copied.
    values = np.require(X.T, np.float64, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])
    return (features, values) if np.isfinite(values).all() else None


def plain_columns(frame: Any) -> list[Any] | None:
    """A DataFrame's columns as arrays, if all hold plain numbers. They must not be written to."""
    return list(frame.to_numpy(np.float64).T) if _is_plain_frame(frame) else None


def _is_plain_frame(frame: Any) -> bool:
    return _PLAIN_TYPES.issuperset(frame.dtypes.to_numpy())


def _is_plain(array: Any, dimensions: int) -> bool:
    return type(array) is np.ndarray and array.ndim == dimensions and array.dtype in _PLAIN_TYPES


@lru_cache(maxsize=16, typed=True)
def _numeric_features(*headings: object) -> tuple[Feature, ...] | None:
    names = list(map(heading_text, headings))
    if len(set(names)) < len(names) or any(map(objection_to_name, names)):
        return None
    return tuple(Feature(name, "numeric") for name in names)
