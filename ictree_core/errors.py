"""The errors and warnings that the package gives on purpose."""

from collections.abc import Sequence
from dataclasses import dataclass

MAX_PROBLEMS = 20


@dataclass(frozen=True, slots=True)
class Problem:
    """One thing that is wrong, and where. `row` counts data rows from 1."""

    detail: str
    column: str | None = None
    row: int | None = None

    def __str__(self) -> str:
        place = [f"column {self.column!r}"] if self.column is not None else []
        place += [f"row {self.row}"] if self.row is not None else []
        return f"{', '.join(place)}: {self.detail}" if place else self.detail


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning: a stable code for programs and a message for people."""

    code: str
    message: str


class IctreeWarning(UserWarning):
    """The category under which Python callers are given a `Notice`."""


class IctreeError(Exception):
    """The base of every error raised on purpose. Its message is fit to show to a user."""


class InputError(IctreeError, ValueError):
    """Data or options that cannot be used. Holds the first problems and the count of all."""

    def __init__(self, problems: str | Problem | Sequence[Problem], count: int = 0) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        if isinstance(problems, Problem):
            problems = [problems]
        self.problems = list(problems[:MAX_PROBLEMS])
        self.count = max(count, len(problems))
        super().__init__(self.problems, self.count)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems]
        if self.count > len(lines):
            lines.append(f"... and {self.count - len(lines)} more")
        return "\n".join(lines)


class LimitError(InputError):
    """Input that is larger than a configured limit."""


class ModelFileError(InputError):
    """A model file that is corrupt, unsound or from a later release."""


class FitError(IctreeError):
    """A fit that cannot be completed on this data."""
