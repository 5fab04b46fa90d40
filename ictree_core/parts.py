"""A long fit in parts, for workers to share. The model is the same to the last bit however they do.

Call `advance` with the results so far. Run each part that it gives with `run_part`, anywhere and
in any order, and call it again, until it gives the model.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ictree_core.arrays import Progress
from ictree_core.data import Dataset
from ictree_core.model_file import dumps, read_model
from ictree_core.models.base import SurvivalModel
from ictree_core.models.fitting import PartRunner, PlannedModel
from ictree_core.models.plans import Part, PartResult
from ictree_core.models.registry import MODELS
from ictree_core.training import FitOptions, later_cost, plan_training

_MODEL, _ERROR, _ARRAYS = b"M", b"E", b"A"
_MODEL_FILE = "model_file"
"""The array that holds the model, in a result that has both a model and arrays."""


def advance(
    data: Dataset, options: FitOptions, results: Mapping[str, bytes]
) -> list[Part] | SurvivalModel:
    """The parts that can run next, or the finished model. `results` go by their parts' `key`."""
    plan = plan_training(data, options)
    parts = next(plan)
    while not (waiting := {part.key: part for part in parts if part.key not in results}):
        try:
            parts = plan.send([_unpack(results[part.key]) for part in parts])
        except StopIteration as finished:
            model: SurvivalModel = finished.value
            return model
    # With the longest first, workers finish close together.
    return sorted(waiting.values(), key=lambda part: -part.cost)


def run_part(data: Dataset, part: Part, progress: Progress | None = None) -> bytes:
    """One part's result. It raises `InputError` or `FitError` as the whole fit would."""
    return _pack(PartRunner(data).run(part, progress))


def run_parts(data: Dataset, parts: Sequence[Part], progress: Progress) -> Iterator[bytes]:
    """`run_part` for each in turn, with the folds assigned only once."""
    runner, total, done = PartRunner(data), sum(part.cost for part in parts), 0.0
    for part in parts:

        def of_part(share: float, before: float = done, cost: float = part.cost) -> None:
            progress((before + share * cost) / total)

        yield _pack(runner.run(part, of_part))
        of_part(1.0)
        done += part.cost


def has_parts(options: FitOptions) -> bool:
    """Whether the fit is made of several, which workers could share."""
    return bool(options.cv or options.tune) or issubclass(MODELS[options.kind], PlannedModel)


def expected_cost(data: Dataset, options: FitOptions) -> float:
    """The rough sum of all the parts' `cost`, which is 1 for a plain fit."""
    return sum(part.cost for part in next(plan_training(data, options))) + later_cost(options)


def _pack(result: PartResult) -> bytes:
    if result.model is not None and not result.arrays:
        return _MODEL + dumps(result.model)
    if result.error is not None:
        return _ERROR + result.error.encode(errors="backslashreplace")
    arrays: dict[str, Any] = dict(result.arrays)
    if result.model is not None:
        arrays[_MODEL_FILE] = np.frombuffer(dumps(result.model), np.uint8)
    np.savez(content := io.BytesIO(), **arrays)
    return _ARRAYS + content.getbuffer()


def _unpack(content: bytes) -> PartResult:
    tag, body = content[:1], content[1:]
    if tag == _MODEL:
        return PartResult(read_model(body))
    if tag == _ERROR:
        return PartResult(error=body.decode())
    with np.load(io.BytesIO(body), allow_pickle=False) as stored:
        arrays = dict(stored)
    model = read_model(arrays.pop(_MODEL_FILE).tobytes()) if _MODEL_FILE in arrays else None
    return PartResult(model, arrays)
