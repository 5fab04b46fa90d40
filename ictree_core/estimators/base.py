"""What the estimators share: the methods that take `X` and `y`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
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
from ictree_core.errors import IctreeWarning, Notice
from ictree_core.estimators.curves import PredictedCurves
from ictree_core.estimators.functions import as_functions
from ictree_core.evaluation import default_score
from ictree_core.models.base import SurvivalModel
from ictree_core.models.cautions import RowNotices, caution_times, summarise
from ictree_core.models.fitting import plan_fit, run_plan
from ictree_core.models.histories import follow, histories_from_arrays
from ictree_core.models.times import time_unit
from ictree_core.outcome import WeightKind
from ictree_core.picture_options import PictureOptions
from ictree_core.reporting.report import ReportOptions, write_report
from ictree_core.reporting.tables import tables_of
from ictree_core.schema import checked

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class SurvivalEstimator(SurvivalModel, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn estimator whose outcome is an interval `(left, right]`.

    Attributes
    ----------
    params_ : pydantic model
        The parameters that the fit used, with any choice that was made from the data.
    features_ : tuple of Feature
        Each feature's name, type and levels.
    report_ : DataReport
        How the data was read.
    warnings_ : list of Notice
        The fit's warnings.
    horizon_ : float
        The last finite time in the training data.
    cv_, tune_ : CrossValidation, Tuning or None
        The cross-validated scores and the grid search, if they were asked for.
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        weight_kind: WeightKind | None = None,
        tune: Mapping[str, Any] | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features.
        y : DataFrame or array-like of shape (n_rows, 2)
            Each row's `(left, right)`, or scikit-survival's `(event, time)`. A DataFrame with
            `left` and `right` may also have `entry`, `id`, `cluster`, `origin` and `origin_end`.
        sample_weight : array-like of shape (n_rows,), default=None
            The rows' weights.
        weight_kind : {"count", "sampling"}, default=None
            Whether a weight counts copies of its row, or is a survey's. None means "count".
        tune : dict, default=None
            Parameters, each with the values to try. The combination that scores best in
            cross-validation is fitted, and `tune_` has the scores of all.

        Returns
        -------
        self
            The fitted model.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> ICTree().fit(X, y).horizon_
        6.0
        """
        data = dataset_from_arrays(X, y, sample_weight, weight_kind)
        if tune is None:
            self.fit_dataset(data)
        else:
            self._adopt(run_plan(plan_fit(self, data, tune), data))
        _warn(self.warnings_)
        return self

    def predict(self, X: Any) -> Floats:
        """A risk score for each row: higher means an earlier event.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features. Named columns go by name.

        Returns
        -------
        ndarray of shape (n_rows,)
            The mean time lost to the event before `horizon_`; for a Cox model, the log of the
            hazard relative to the average row's.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.predict([[0]]).round(2)
        array([3.])
        """
        return self.risk(self._encode(X))

    def predict_curves(self, X: Any, *, since: Any = None, id: Any = None) -> RowCurves:
        """Each row's curve, from which quantiles, hazards, bounds and bands can be read.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features. Named columns go by name.
        since, id : str or array-like of shape (n_rows,), default=None
            The time from which a row's features hold, and whose they are: columns of `X`, or the
            values. Each id then gets one curve along its history, in order of first appearance.

        Returns
        -------
        RowCurves
            One curve for each row, or for each id.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.predict_curves([[0]]).time_at([0.75, 0.25]).round(2)
        array([[2., 4.]])
        """
        curves, notices = self._curves_of(X, since, id)
        _warn(notices)
        return PredictedCurves(curves, time_unit(self.spec_))

    def predict_survival_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        since: Any = None,
        id: Any = None,
        return_array: bool = True,
    ) -> Any:
        """S(t): each row's chance of being event-free at each time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features. Named columns go by name.
        times : array-like of shape (n_times,), default=None
            Numbers or durations. None takes `default_times()`.
        since, id : str or array-like of shape (n_rows,), default=None
            The time from which a row's features hold, and whose they are: columns of `X`, or the
            values. Each id then gets one curve along its history, in order of first appearance.
        return_array : bool, default=True
            False gives a function for each row, as scikit-survival does. It has `x` and `y`, and
            can be called at any times.

        Returns
        -------
        ndarray of shape (n_rows, n_times)
            With `since`, it has a row for each id.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.predict_survival_function([[0]], times=[2, 4]).round(2)
        array([[0.75, 0.25]])
        """
        return self._read("survival", X, times, since, id, return_array)

    def predict_cumulative_hazard_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        since: Any = None,
        id: Any = None,
        return_array: bool = True,
    ) -> Any:
        """H(t) = -log S(t) for each row.

        Parameters
        ----------
        X, times, since, id, return_array
            As for `predict_survival_function`.

        Returns
        -------
        ndarray of shape (n_rows, n_times)
            `inf` where a curve has reached 0.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.predict_cumulative_hazard_function([[0]], times=[2, 4]).round(2)
        array([[0.29, 1.39]])
        """
        return self._read("cumulative_hazard", X, times, since, id, return_array)

    def predict_median(self, X: Any, *, since: Any = None, id: Any = None) -> Floats:
        """Each row's median time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features. Named columns go by name.
        since, id : str or array-like of shape (n_rows,), default=None
            The time from which a row's features hold, and whose they are: columns of `X`, or the
            values. Each id then gets one curve along its history, in order of first appearance.

        Returns
        -------
        ndarray of shape (n_rows,)
            `inf` where a curve never reaches one half. With `since`, it has one for each id.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.predict_median([[0]]).round(2)
        array([3.])
        """
        curves, notices = self._curves_of(X, since, id)
        _warn(notices)
        return curves.median()

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        weight_kind: WeightKind | None = None,
    ) -> float:
        """The concordance of `predict` with `y`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features. Named columns go by name.
        y : DataFrame or array-like of shape (n_rows, 2)
            Each row's `(left, right)`, or scikit-survival's `(event, time)`. A DataFrame with
            `left` and `right` may also have `entry`, `id`, `cluster`, `origin` and `origin_end`.
        sample_weight : array-like of shape (n_rows,), default=None
            The rows' weights.
        weight_kind : {"count", "sampling"}, default=None
            Whether a weight counts copies of its row, or is a survey's. None means "count".

        Returns
        -------
        float
            Of the pairs whose order is known, the share that are put in it; NaN if there is none.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.score(X, y)
        0.5
        """
        self._require_fit()
        rows = labelled_from_arrays(X, y, sample_weight, self.features_, weight_kind)
        return default_score(self, rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, which `ictree_core.load` and the service read.

        Parameters
        ----------
        path : str or path-like
            Where to write it. A file that is there is replaced.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/model.json")
        """
        # Imported here, since reading a model file gives an estimator.
        from ictree_core.model_file import dumps

        self._require_fit()
        Path(path).write_bytes(dumps(self))

    def tables(self, times: ArrayLike | None = None) -> dict[str, "pd.DataFrame"]:
        """The model's tables, as its report has them.

        Parameters
        ----------
        times : array-like of shape (n_times,), default=None
            When to give the survival of a tree's leaves. None takes a few round times.

        Returns
        -------
        dict of str to DataFrame
            By name, such as `leaves`, `terms`, `importance`, `scores` and `features`.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> model.tables([2])["leaves"][["rule", "events", "survival_2"]].values.tolist()
        [['all rows', 4, 0.75]]
        """
        import pandas as pd

        return {name: pd.DataFrame(table) for name, table in tables_of(self, times).items()}

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write a report: one HTML file with the data as read, the results and the methods.

        Parameters
        ----------
        path : str or path-like
            Where to write it. A file that is there is replaced.
        **options
            `title`; `unit`, to name on the time axis; and `times`, as for `tables`.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.report(f"{folder}/report.html", title="Relapse")
        """
        self._require_fit()
        if options.get("times") is not None:
            options["times"] = self.checked_times(options["times"]).tolist()
        Path(path).write_bytes(write_report(self, checked(ReportOptions, options)))

    def plot(self, **options: Any) -> "Figure":
        """Draw the model.

        Parameters
        ----------
        **options
            `title`; `width` and `height`, in inches; and `unit`, to name on the time axis.

        Returns
        -------
        matplotlib.figure.Figure
            The picture that is particular to this kind of model.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> figure = model.plot()
        """
        # Imported here, since matplotlib is slow to load.
        from ictree_core.plotting import draw

        self._require_fit()
        return draw(self, checked(PictureOptions, options))

    def plot_predictions(
        self,
        X: Any,
        *,
        labels: Sequence[object] | None = None,
        until: float | timedelta | None = None,
        confidence: float | None = None,
    ) -> "Figure":
        """Draw each row's curve.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows' features. Named columns go by name.
        labels : sequence, default=None
            A name for each row. None describes each by its features.
        until : float or timedelta, default=None
            The end of the time axis. None chooses it from the curves.
        confidence : float, default=None
            A confidence such as 0.95, for bands.

        Returns
        -------
        matplotlib.figure.Figure
            The curves, on one axis.

        Examples
        --------
        >>> from ictree_core import ICTree
        >>> X, y = [[0], [0], [1], [1]], [[0, 2], [2, 4], [2, 4], [4, 6]]
        >>> model = ICTree().fit(X, y)
        >>> figure = model.plot_predictions([[0], [1]], labels=["control", "treated"])
        """
        from ictree_core.plotting import draw_predictions

        return draw_predictions(self, self._encode(X), labels, until, confidence)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        """In a notebook, a fitted model is its picture."""
        if not self.__sklearn_is_fitted__():
            return dict(super()._repr_mimebundle_(**kwargs))
        from ictree_core.plotting import for_notebook

        return for_notebook(self)

    @property
    def unique_times_(self) -> Floats:
        """The times of a prediction that names none, under scikit-survival's name for them."""
        return self.default_times()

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
        self.__dict__.update(fitted.__dict__ | self.get_params(deep=False))

    def _read(
        self, name: str, X: Any, times: ArrayLike | None, since: Any, id: Any, as_array: bool
    ) -> Any:
        (curves, notices), at = self._curves_of(X, since, id), self.checked_times(times)
        if "entry" in self.designs_ and times is not None and since is None:
            early: RowNotices = {}
            caution_times(early, curves, at)
            notices += summarise(early)
        _warn(notices, stacklevel=4)
        read = getattr(curves, name)
        return read(at) if as_array else as_functions(read, at)

    def _encode(self, X: Any) -> Floats:
        self._require_fit()
        rows = encode_arrays(X, self.features_)
        _warn([*rows.warnings, *summarise(self.outside_ranges(rows.values))], stacklevel=4)
        return rows.values

    def _curves_of(self, X: Any, since: Any, id: Any) -> tuple[RowCurves, list[Notice]]:
        self._require_fit()
        rows = encode_arrays(X, self.features_)
        far = summarise(self.outside_ranges(rows.values))
        if since is None and id is None:
            return self.curves(rows.values), [*rows.warnings, *far]
        histories = histories_from_arrays(X, rows.values.shape[1], since, id, self.spec_)
        rows = histories.arrange(rows, self.features_, self.spec_)
        curves, notices = follow(self.curves(rows.values), histories, {})
        return curves, [*rows.warnings, *far, *summarise(notices)]


def _warn(notices: Iterable[Notice], stacklevel: int = 3) -> None:
    for notice in notices:
        warnings.warn(notice.message, IctreeWarning, stacklevel=stacklevel)
