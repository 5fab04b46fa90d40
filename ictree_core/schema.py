"""The base of options and stored state, which are checked by pydantic."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ictree_core.errors import InputError, Problem

Fields = TypeVar("Fields", bound=BaseModel)


class Schema(BaseModel):
    """Refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def problems_of(error: ValidationError, within: str = "") -> list[Problem]:
    """Pydantic's errors, each led by the path of its field."""
    problems = []
    for item in error.errors(include_url=False, include_input=False):
        path = ".".join(str(part) for part in (within, *item["loc"]) if part != "")
        message = item["msg"].removeprefix("Value error, ")
        problems.append(Problem(f"{path}: {message}" if path else message))
    return problems


def checked(schema: type[Fields], values: Mapping[str, Any], within: str = "") -> Fields:
    """A Python caller's keyword arguments, or an `InputError` that names those not allowed."""
    try:
        return schema(**values)
    except ValidationError as error:
        raise InputError(problems_of(error, within)) from None


def finite(value: float) -> float | None:
    """A number as JSON can hold it: what is infinite is None."""
    return float(value) if math.isfinite(value) else None
