"""The model file: versioned JSON, checked on reading."""

import os
from pathlib import Path
from typing import Any, Literal

import orjson
from pydantic import NonNegativeFloat, ValidationError

from ictree_core.data import DataReport, DataSpec, Feature
from ictree_core.errors import InputError, ModelFileError, Notice
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.estimators.registry import make_estimator
from ictree_core.evaluation import CrossValidation
from ictree_core.schema import Schema, problems_of

FORMAT = "ictree-model"
VERSION = 1


class ModelFile(Schema):
    """What every kind of model stores. `model` is the kind's own state."""

    format: Literal["ictree-model"]
    version: int
    kind: str
    params: dict[str, Any]
    features: list[Feature]
    data: DataReport
    horizon: NonNegativeFloat
    warnings: list[Notice]
    spec: DataSpec | None
    cv: CrossValidation | None
    model: dict[str, Any]


def dumps(model: SurvivalEstimator) -> bytes:
    """A fitted model's file. Numbers are written so that they read back to the last bit."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        "kind": model.kind,
        "params": model.params_.model_dump(mode="json"),
        "features": model.features_,
        "data": model.report_,
        "horizon": model.horizon_,
        "warnings": model.warnings_,
        "spec": model.spec_ and model.spec_.model_dump(mode="json", exclude_defaults=True),
        "cv": model.cv_ and model.cv_.model_dump(mode="json"),
        "model": model._state().model_dump(mode="json"),
    }
    return orjson.dumps(content, option=orjson.OPT_APPEND_NEWLINE)


def loads(content: bytes) -> SurvivalEstimator:
    """The model in a file, which may come from anyone."""
    fields = _parse(content)
    within = ""
    try:
        stored = ModelFile.model_validate(fields)
        if len({feature.name for feature in stored.features}) < len(stored.features):
            raise ValueError("two features have one name")
        model = make_estimator(stored.kind, stored.params)
        model.params_, model.features_ = model.checked_params(), tuple(stored.features)
        model.report_, model.warnings_, model.horizon_ = (
            stored.data,
            stored.warnings,
            stored.horizon,
        )
        model.spec_, model.cv_ = stored.spec, stored.cv
        within = "model"
        model._restore(stored.model)
    except ValidationError as error:
        raise ModelFileError(problems_of(error, within)) from None
    except InputError as error:
        raise ModelFileError(error.problems, error.count) from None
    except ValueError as error:
        raise ModelFileError(f"the model file is not sound: {error}") from None
    return model


def load(path: str | os.PathLike[str]) -> SurvivalEstimator:
    """The model that `save` wrote, or that the service exported, to `path`."""
    return loads(Path(path).read_bytes())


def _parse(content: bytes) -> dict[str, Any]:
    try:
        # A Windows shell or editor may have saved the file again as UTF-16, or with a mark.
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        fields = orjson.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except ValueError as error:
        raise ModelFileError(f"this is not a model file, since it is not JSON: {error}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ModelFileError(f'this is not a model file: it lacks "format": "{FORMAT}"')
    if fields.get("version") != VERSION:
        raise ModelFileError(
            f"this release reads model files of version {VERSION}; "
            "upgrade ictree to read a file from a later one"
        )
    return fields
