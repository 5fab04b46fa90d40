"""What is known of each row's event time, and of the study design that it was observed under."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Bools, Floats, Ints

WeightKind = Literal["count", "sampling"]
StudyDesign = Literal["entry", "periods", "cluster", "sampling", "origin_end"]
"""A way in which rows depart from independent subjects who are all watched from time 0."""

ARRAYS = ("left", "right", "weight", "entry", "origin_width", "subject", "cluster")
"""The members of an `Outcome` that have a value for each row."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """Events in `(left, right]`, or exactly at `left` where the two are equal.

    The arrays are contiguous and writable, and were checked where the data entered. Make one
    outcome from another with `take` or `dataclasses.replace`, which keep every member.

    Parameters
    ----------
    left : ndarray of shape (n_rows,)
        The last time seen without the event: finite, and not negative.
    right : ndarray of shape (n_rows,)
        The first time seen with the event, or `inf` for a right-censored row.
    weight : ndarray of shape (n_rows,)
        Positive weights. Sampling weights are scaled to a mean of 1.
    entry : ndarray of shape (n_rows,), default=None
        When observation began (left truncation), with `entry <= left` and `entry < right` unless
        both are 0. None if every row entered at 0.
    origin_width : ndarray of shape (n_rows,), default=None
        The width of the window in which the origin lies. `left` and `right` then count from the
        start of that window. None if every origin is known. It never goes with `entry`.
    subject : ndarray of int of shape (n_rows,), default=None
        A number shared by the start-stop periods of one subject. None if each row is a subject.
    cluster : ndarray of int of shape (n_rows,), default=None
        A number shared by rows that are not independent. A subject lies within one cluster.
    weight_kind : {"count", "sampling"}, default="count"
        Whether a weight counts copies of its row, or is the inverse of its chance of selection.

    Examples
    --------
    >>> import numpy as np
    >>> rows = Outcome(np.array([1.0, 4.0]), np.array([2.0, np.inf]), np.ones(2))
    >>> len(rows), rows.last_time
    (2, 4.0)
    """

    left: Floats
    right: Floats
    weight: Floats
    _: KW_ONLY
    entry: Floats | None = None
    origin_width: Floats | None = None
    subject: Ints | None = None
    cluster: Ints | None = None
    weight_kind: WeightKind = "count"

    def __len__(self) -> int:
        return len(self.left)

    @property
    def last_seen(self) -> Floats:
        """Each row's last finite time."""
        return np.where(self.right < np.inf, self.right, self.left)

    @property
    def last_time(self) -> float:
        """The last finite time: the end of follow-up."""
        return float(self.last_seen.max())

    @property
    def first_entry(self) -> float:
        """The time before which the rows say nothing."""
        return 0.0 if self.entry is None else float(self.entry.min())

    @property
    def designs(self) -> frozenset[StudyDesign]:
        """The designs that a model must support in order to fit these rows."""
        present: dict[StudyDesign, bool] = {
            "entry": self.entry is not None,
            "periods": self.subject is not None,
            "cluster": self.cluster is not None,
            "sampling": self.weight_kind == "sampling",
            "origin_end": self.origin_width is not None,
        }
        return frozenset(design for design, found in present.items() if found)

    @property
    def needs_robust_variance(self) -> bool:
        """Whether variances must come from the totals of `units`, and not from the likelihood."""
        return self.cluster is not None or self.weight_kind == "sampling"

    def units(self) -> Ints:
        """Number the independent units from 0: the clusters, else the subjects, else the rows.

        Folds, subsamples and bootstraps take whole units.
        """
        groups = self.subject if self.cluster is None else self.cluster
        if groups is None:
            return np.arange(len(self))
        return np.asarray(np.unique(groups, return_inverse=True)[1], np.int64)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The members of `ARRAYS` that are present, by name. `from_arrays` is the reverse."""
        return {name: array for name in ARRAYS if (array := getattr(self, name)) is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], weight_kind: WeightKind) -> Self:
        """The outcome whose `arrays()` these are."""
        return cls(**arrays, weight_kind=weight_kind)

    def take(self, rows: NDArray[np.integer] | Bools) -> Self:
        """The rows at these positions, or under this mask."""
        taken: dict[str, Any] = {name: array[rows] for name, array in self.arrays().items()}
        return replace(self, **taken)
