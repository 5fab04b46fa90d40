"""The kinds of model. Each is loaded when it is first asked for, which keeps start-up short."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, Generic, TypeVar

from ictree_core.errors import InputError, Problem
from ictree_core.models.base import SurvivalModel

CLASS_NAMES = {
    "tree": {"models": "TreeModel", "estimators": "ICTree"},
    "forest": {"models": "ForestModel", "estimators": "ICForest"},
    "cox": {"models": "CoxModel", "estimators": "ICCox"},
    "aft": {"models": "AFTModel", "estimators": "ICAFT"},
    "boost": {"models": "BoostModel", "estimators": "ICBoost"},
    "auto": {"models": "AutoModel", "estimators": "ICAuto"},
}
"""A kind's classes, which are in `models/<kind>.py` and `estimators/<kind>.py`."""

Model = TypeVar("Model", bound=SurvivalModel)


class Kinds(Mapping[str, type[Model]], Generic[Model]):
    """The class of each kind in one package of `ictree_core`: "models" or "estimators"."""

    def __init__(self, package: str) -> None:
        self._package = package

    def __getitem__(self, kind: str) -> type[Model]:
        name = CLASS_NAMES[kind][self._package]
        found: type[Model] = getattr(import_module(f"ictree_core.{self._package}.{kind}"), name)
        return found

    def __iter__(self) -> Iterator[str]:
        return iter(CLASS_NAMES)

    def __len__(self) -> int:
        return len(CLASS_NAMES)

    def make(self, kind: str, params: Mapping[str, Any]) -> Model:
        """An unfitted model of this kind, with its parameters checked."""
        if kind not in CLASS_NAMES:
            raise InputError(f"kind: {kind!r} is not one of {', '.join(self)}")
        known = self[kind].Params.model_fields
        if unknown := [name for name in params if name not in known]:
            article = "an" if kind[0] in "aeiou" else "a"
            advice = f"not a parameter of {article} {kind} model, which takes {', '.join(known)}"
            raise InputError([Problem(f"params.{name}: {advice}") for name in unknown])
        return self[kind](**self[kind](**params).checked_params().model_dump())


MODELS: Kinds[SurvivalModel] = Kinds("models")
make_model = MODELS.make
