"""What the estimators share: the methods that take `X` and `y`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from ictree_core.arrays import Floats
from ictree_core.curves.base import RowCurves
from ictree_core.data import dataset_from_arrays, encode_arrays, labelled_from_arrays
from ictree_core.errors import IctreeWarning
from ictree_core.evaluation import default_score
from ictree_core.models.base import SurvivalModel
from ictree_core.models.fitting import plan_fit, run_plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SurvivalEstimator(SurvivalModel, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn estimator whose outcome is an interval `(left, right]`."""

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        tune: Mapping[str, Any] | None = None,
    ) -> Self:
        """Fit to features `X` (a DataFrame or array) and `y`, which has a (left, right) a row."""
        data = dataset_from_arrays(X, y, sample_weight)
        if tune is None:
            self.fit_dataset(data)
        else:
            self._adopt(run_plan(plan_fit(self, data, dict(tune)), data))
        for notice in self.warnings_:
            warnings.warn(notice.message, IctreeWarning, stacklevel=2)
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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, which `ictree_core.load` reads."""
        # Imported here, since reading a model file gives an estimator.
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

    def __sklearn_is_fitted__(self) -> bool:
        return self._is_fitted()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")

    def _adopt(self, fitted: SurvivalModel) -> None:
        """Take what another model has learned. As scikit-learn requires, the arguments stay."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)
        vars(self).update(vars(fitted) | self.get_params(deep=False))

    def _encode(self, X: Any) -> Floats:
        self._require_fit()
        rows = encode_arrays(X, self.features_)
        for notice in rows.warnings:
            warnings.warn(notice.message, IctreeWarning, stacklevel=3)
        return rows.values
