"""The kinds of model. A new kind is one estimator, and one entry here."""

from collections.abc import Mapping
from typing import Any

from ictree_core.errors import InputError, Problem
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.estimators.cox import ICCox
from ictree_core.estimators.forest import ICForest
from ictree_core.estimators.tree import ICTree

KINDS: dict[str, type[SurvivalEstimator]] = {kind.kind: kind for kind in (ICTree, ICForest, ICCox)}


def make_estimator(kind: str, params: Mapping[str, Any]) -> SurvivalEstimator:
    """An unfitted estimator of this kind, with its parameters checked."""
    if kind not in KINDS:
        raise InputError(f"kind: {kind!r} is not one of {', '.join(KINDS)}")
    known = KINDS[kind].Params.model_fields
    if unknown := [name for name in params if name not in known]:
        advice = f"not a parameter of a {kind} model, which takes {', '.join(known)}"
        raise InputError([Problem(f"params.{name}: {advice}") for name in unknown])
    checked = KINDS[kind](**params).checked_params()
    return KINDS[kind](**checked.model_dump())
