"""What the scores need to know of predicted curves, as arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves
from ictree_core.curves.leaves import Leaf, LeafCurves
from ictree_core.curves.step import StepCurve
from ictree_core.metrics.likelihood import Cells, log_probabilities
from ictree_core.outcome import Outcome

Arrays = Mapping[str, NDArray[Any]]

BLOCK_CELLS = 1 << 22
"""How many values of S are read at once: 32 MB."""


class Predicted(NamedTuple):
    """What one model says of the rows."""

    columns: Iterable[Floats]
    """At each of the Brier score's times in turn, S on each distinct curve."""
    curve_of: Ints
    """Which of those curves is each row's."""
    log_probability: Floats
    """Of what was seen of each row."""
    at_entry: Floats | None
    """Each row's S at its entry."""

    def to_arrays(self, name: str) -> Arrays:
        """The members, under names that begin with `name`."""
        members = self._asdict() | {"columns": np.array(list(self.columns))}
        return {f"{name}_{key}": array for key, array in members.items() if array is not None}

    @classmethod
    def joined(cls, parts: Sequence[Arrays], name: str) -> "Predicted":
        """The rows of several `to_arrays`, one after another."""
        tables, curve_of, logs, at_entry = (
            [part[key] for part in parts if key in part]
            for key in (f"{name}_{field}" for field in cls._fields)
        )
        before = np.cumsum([0, *(table.shape[1] for table in tables[:-1])])
        return cls(
            map(np.concatenate, zip(*tables, strict=True)),
            np.concatenate([own + count for own, count in zip(curve_of, before, strict=True)]),
            np.concatenate(logs),
            np.concatenate(at_entry) if at_entry else None,
        )


def predicted_by(
    outcome: Outcome, curves: RowCurves | StepCurve, times: Floats, cells: Cells
) -> Predicted:
    """Read each row's curve, or one NPMLE that stands for every row."""
    rows = len(outcome)
    if isinstance(curves, StepCurve):
        curves = LeafCurves([Leaf(curves, np.empty(0))], np.zeros(rows, np.int64))
    at_entry = None
    if outcome.entry is not None:
        curves = curves.restarted(outcome.entry)
        at_entry = np.where(outcome.entry > 0, curves.survival(outcome.entry[:, None])[:, 0], 1.0)
    log_probability = log_probabilities(outcome, curves.survival, cells)
    if isinstance(curves, LeafCurves):
        table = np.column_stack([leaf.curve.survival(times) for leaf in curves.leaves])
        return Predicted(table, curves.index, log_probability, at_entry)
    return Predicted(_columns(curves, times, rows), np.arange(rows), log_probability, at_entry)


def _columns(curves: RowCurves, times: Floats, rows: int) -> Iterator[Floats]:
    """Every row's S at each time in turn, without holding all times at once."""
    step = max(1, BLOCK_CELLS // rows)
    for start in range(0, len(times), step):
        yield from np.ascontiguousarray(curves.survival(times[start : start + step]).T)
