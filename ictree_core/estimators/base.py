"""What the three estimators share. A kind of model supplies the abstract members."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field, ValidationError
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from ictree_core.arrays import Floats, Ints, Progress
from ictree_core.curves.base import RowCurves
from ictree_core.data import (
    DataReport,
    Dataset,
    DataSpec,
    Feature,
    dataset_from_arrays,
    encode_arrays,
    labelled_from_arrays,
)
from ictree_core.errors import IctreeWarning, InputError, Notice
from ictree_core.evaluation import CrossValidation, default_score
from ictree_core.schema import Schema, problems_of
from ictree_core.tree.view import NodeView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GRID_STEPS = 25


class ModelSummary(BaseModel):
    """What a fitted model is, and what it was fitted on."""

    kind: str
    params: dict[str, Any]
    features: list[Feature]
    data: DataReport
    warnings: list[Notice]
    cv: CrossValidation | None = Field(description="Cross-validated scores, if asked for.")
    details: dict[str, Any] = Field(description="What is particular to this kind of model.")


class RowNotes(NamedTuple):
    """Extra fields for each predicted row, and warnings by row position. Rows with the same
    number in `groups` have the same curve and the same fields."""

    columns: dict[str, list[Any]]
    warnings: dict[int, list[Notice]]
    groups: Ints | None = None


class SurvivalEstimator(BaseEstimator, ABC):  # type: ignore[misc]
    """A scikit-learn estimator whose outcome is an interval `(left, right]`."""

    kind: ClassVar[str]
    """The name of this kind of model in requests and model files."""
    Params: ClassVar[type[Schema]]
    """The constructor's arguments, with their allowed values."""
    warmup_params: ClassVar[tuple[dict[str, Any], ...]] = ({},)
    """Parameters whose fits, between them, reach every kernel of this kind."""
    fold_params: ClassVar[dict[str, Any]] = {}
    """Parameters that spare a cross-validation fold the work that no score needs."""

    params_: Schema
    features_: tuple[Feature, ...]
    report_: DataReport
    warnings_: list[Notice]
    horizon_: float
    """The last finite time in the training data."""
    spec_: DataSpec | None
    """The columns that the model was fitted on, when it was fitted from a table."""
    cv_: CrossValidation | None

    @abstractmethod
    def _fit(self, data: Dataset, params: Any, progress: Progress) -> list[Notice]:
        """Fit with checked `params` (an instance of `Params`), and return any warnings."""

    @abstractmethod
    def curves(self, values: Floats) -> RowCurves:
        """The curves of encoded rows (features by rows)."""

    @abstractmethod
    def details(self) -> BaseModel:
        """What a summary shows of this kind of model."""

    @abstractmethod
    def _state(self) -> BaseModel:
        """All that a model file needs in order to restore what `_fit` learned."""

    @abstractmethod
    def _restore(self, state: dict[str, Any]) -> None:
        """The reverse of `_state`, once `features_` is set. `state` is untrusted: raise
        `ValueError` (as pydantic does) if it is not sound."""

    @abstractmethod
    def _describe(self) -> str:
        """The fitted model as text."""

    def check(self, data: Dataset) -> None:
        """Raise `InputError` for anything that can be seen to be wrong without fitting."""
        self.checked_params()

    def risk(self, values: Floats) -> Floats:
        """For encoded rows, the mean time lost to the event before the horizon."""
        return self.curves(values).time_lost(self.horizon_)

    def annotate(self, values: Floats, explain: bool) -> RowNotes:
        """What a prediction says of each encoded row, besides its curve."""
        if explain:
            raise InputError(f"explain: a {self.kind} model has no single rule to show")
        return RowNotes({}, {})

    def nodes(self, times: ArrayLike | None = None) -> list[NodeView]:
        """The tree's nodes, with each leaf's curve at `times` (by default, the model's grid)."""
        raise InputError(f"a {self.kind} model has no single tree to show")

    def checked_params(self) -> Schema:
        """The constructor's arguments, or an `InputError` that names those not allowed."""
        try:
            return self.Params(**{name: getattr(self, name) for name in self.Params.model_fields})
        except ValidationError as error:
            raise InputError(problems_of(error, "params")) from None

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to features `X` (a DataFrame or array) and `y`, which has a (left, right) a row."""
        self.fit_dataset(dataset_from_arrays(X, y, sample_weight))
        for notice in self.warnings_:
            warnings.warn(notice.message, IctreeWarning, stacklevel=2)
        return self

    def fit_dataset(self, data: Dataset, progress: Progress | None = None) -> Self:
        """Fit to checked data. Warnings are kept in `warnings_`, and not issued."""
        params = self.checked_params()
        notices = self._fit(data, params, progress or (lambda share: None))
        self.params_, self.features_, self.report_ = params, data.features, data.report
        self.warnings_ = [*data.warnings, *notices]
        self.horizon_ = data.intervals.last_time
        self.spec_ = self.cv_ = None
        return self

    def predict(self, X: Any) -> Floats:
        """A risk score for each row: higher means an earlier event."""
        return self.risk(self._encode(X))

    def predict_curves(self, X: Any) -> RowCurves:
        """Each row's curve, from which quantiles, hazards, bounds and bands can be read."""
        return self.curves(self._encode(X))

    def predict_survival_function(self, X: Any, times: ArrayLike | None = None) -> Floats:
        """S(t), as an array of rows by `times` (by default, `default_times()`)."""
        return self.predict_curves(X).survival(self._times(times))

    def predict_median(self, X: Any) -> Floats:
        """Each row's median time; `inf` where its curve never reaches one half."""
        return self.predict_curves(X).median()

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The concordance of `predict` with `y`, over the pairs whose order is known."""
        self._require_fit()
        return default_score(self, labelled_from_arrays(X, y, sample_weight, self.features_))

    def default_times(self) -> Floats:
        """Round, evenly spaced times from 0 to the end of follow-up."""
        self._require_fit()
        rough = min(max(self.horizon_ or 1.0, 1e-300), 1e300) / GRID_STEPS
        power = math.floor(math.log10(rough))
        digit = next(digit for digit in (1, 2, 5, 10, 20) if float(f"{digit}e{power}") >= rough)
        steps = math.ceil(rough * GRID_STEPS / float(f"{digit}e{power}") - 1e-9)
        return np.array([float(f"{digit * k}e{power}") for k in range(steps + 1)])

    def summary(self) -> ModelSummary:
        """The parameters, the features, how the data was read, and the kind's own details."""
        self._require_fit()
        return ModelSummary(
            kind=self.kind,
            params=self.params_.model_dump(),
            features=list(self.features_),
            data=self.report_,
            warnings=self.warnings_,
            cv=self.cv_,
            details=self.details().model_dump(mode="json"),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, which `ictree_core.load` reads."""
        # Imported here, since a model file needs every kind of estimator.
        from ictree_core.model_file import dumps

        self._require_fit()
        Path(path).write_bytes(dumps(self))

    def plot(self) -> "Figure":
        """The model's picture."""
        # Imported here, since matplotlib is slow to load.
        from ictree_core.plotting import draw

        self._require_fit()
        return draw(self)

    def plot_predictions(
        self,
        X: Any,
        *,
        labels: Sequence[object] | None = None,
        until: float | None = None,
        confidence: float | None = None,
    ) -> "Figure":
        """Each row's curve up to the time `until`, with bands at a `confidence` such as 0.95."""
        from ictree_core.plotting import draw_predictions

        return draw_predictions(self, self._encode(X), labels, until, confidence)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        """In a notebook, a fitted model is its picture."""
        if not self.__sklearn_is_fitted__():
            return dict(super()._repr_mimebundle_(**kwargs))
        from ictree_core.plotting import for_notebook

        return for_notebook(self)

    @property
    def n_features_in_(self) -> int:
        return len(self.features_)

    @property
    def feature_names_in_(self) -> Any:
        return np.array([feature.name for feature in self.features_], dtype=object)

    def __str__(self) -> str:
        return self._describe() if self.__sklearn_is_fitted__() else repr(self)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "features_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")

    def _encode(self, X: Any) -> Floats:
        self._require_fit()
        rows = encode_arrays(X, self.features_)
        for notice in rows.warnings:
            warnings.warn(notice.message, IctreeWarning, stacklevel=3)
        return rows.values

    def _times(self, times: ArrayLike | None) -> Floats:
        self._require_fit()
        if times is None:
            return self.default_times()
        try:
            checked = np.array(times, dtype=np.float64, ndmin=1)
        except (TypeError, ValueError):
            raise InputError("times must be numbers") from None
        if checked.ndim != 1 or not np.all(checked >= 0):
            raise InputError("times must be one list of numbers, none negative or missing")
        return checked
