"""What a worker asks of a fit process, and what it is told in reply."""

from typing import NamedTuple

from pydantic import BaseModel

from service.jobs.schemas import JobError
from service.models.store import NewModel


class Work(BaseModel):
    """What one child workflow of a shared fit does.

    It runs `parts`, each an `ictree_core.parts.Part` as JSON. With none, it joins the results so
    far into the next round or the model. Parts are put together until they cost `least_share` of
    the whole fit.
    """

    parts: list[str] = []
    least_share: float


class Task(NamedTuple):
    """`work` is None for a fit in one piece. `results` are the `Result`s that a join needs."""

    options: str
    dataset: bytes
    work: Work | None = None
    results: tuple[bytes, ...] = ()


class Result(NamedTuple):
    """What some parts gave."""

    content: bytes


class Round(NamedTuple):
    """Work that can run side by side, each with its share of the whole fit."""

    batches: list[tuple[Work, float]]


class Status(NamedTuple):
    """How far a task had come after some `seconds`, and whether it could be run in parts."""

    progress: float = 0.0
    seconds: float = 0.0
    divisible: bool = False


Answer = NewModel | Result | Round | JobError
