"""The Cox proportional hazards model for interval-censored data."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ictree_core.arrays import Floats, Progress
from ictree_core.cox import view
from ictree_core.cox.curves import curves_from
from ictree_core.cox.design import check_design, report_of_complete
from ictree_core.cox.fit import CoxParams, fit_cox
from ictree_core.cox.risk import log_risks, tabulate
from ictree_core.cox.state import CoxState
from ictree_core.curves.base import RowCurves
from ictree_core.data import Dataset, Feature
from ictree_core.errors import Notice
from ictree_core.estimators.base import RowNotes, SurvivalEstimator


class ICCox(SurvivalEstimator):
    """S(t | x) = S0(t) ^ exp(x . coefficients), with S0 free, by full maximum likelihood.

    Rows with a missing feature are left out of the fit. A feature with levels is measured
    against its first level in code-point order.

    Parameters
    ----------
    curve : The baseline is its "npmle", or a "smooth" curve with a tail and a hazard.
    n_bootstrap : The replicates behind the standard errors; 0 for none. None takes 200, and
        fewer on large data.
    random_state : The bootstrap's seed; None for a new one each time.
    """

    kind = "cox"
    Params = CoxParams
    warmup_params = ({"n_bootstrap": 2}, {"n_bootstrap": 0, "curve": "smooth"})
    fold_params: ClassVar[dict[str, Any]] = {"n_bootstrap": 0}
    state_: CoxState

    def __init__(
        self, curve: str = "npmle", n_bootstrap: int | None = None, random_state: int | None = 0
    ) -> None:
        self.curve = curve
        self.n_bootstrap = n_bootstrap
        self.random_state = random_state

    def check(self, data: Dataset) -> None:
        super().check(data)
        check_design(data)

    def fit_dataset(self, data: Dataset, progress: Progress | None = None) -> Self:
        super().fit_dataset(data, progress)
        self.report_ = report_of_complete(data)
        return self

    def _fit(self, data: Dataset, params: CoxParams, progress: Progress) -> list[Notice]:
        state, notices = fit_cox(data, params, progress)
        self._keep(state, data.features)
        return notices

    def _keep(self, state: CoxState, features: tuple[Feature, ...]) -> None:
        self.state_ = state
        self._effects, self._curves = tabulate(state, features), curves_from(state.baseline)

    @property
    def coefficients_(self) -> dict[str, float]:
        """Each term's coefficient, by name: `age`, or `arm=treated` for a level."""
        return self.details().coefficients

    @property
    def coef_(self) -> Floats:
        """The coefficients in the order of `terms_`, with 0 for a redundant term."""
        self._require_fit()
        return np.array([term.coefficient for term in self.state_.terms])

    @property
    def terms_(self) -> pd.DataFrame:
        """For each term, its coefficient, hazard ratio, standard error, 95% limits and p-value."""
        return view.frame(self.details())

    @property
    def log_likelihood_(self) -> float:
        """The maximum that the fit reached."""
        self._require_fit()
        return self.state_.log_likelihood

    def risk(self, values: Floats) -> Floats:
        """For encoded rows, the log of the hazard relative to the average row's."""
        return log_risks(self._effects, values)[0]

    def curves(self, values: Floats) -> RowCurves:
        return self._curves(self.risk(values))

    def annotate(self, values: Floats, explain: bool) -> RowNotes:
        notes = super().annotate(values, explain)
        for row, index in enumerate(log_risks(self._effects, values)[1].tolist()):
            if index >= 0:
                message = (
                    f"no fitted row had this level of {self.features_[index].name!r}, so it was "
                    "treated as missing"
                )
                notes.warnings[row] = [Notice("unseen_level", message)]
        return notes

    def details(self) -> view.CoxDetails:
        self._require_fit()
        return view.details_of(self.state_, self.features_)

    def _state(self) -> CoxState:
        return self.state_

    def _restore(self, state: dict[str, Any]) -> None:
        checked = CoxState.model_validate(state)
        checked.check_against(self.features_)
        self._keep(checked, self.features_)

    def _describe(self) -> str:
        details = self.details()
        title = f"Cox model: {details.rows} rows, log-likelihood {details.log_likelihood:.3f}"
        if details.n_bootstrap:
            title += f", standard errors from {details.n_bootstrap} bootstrap replicates"
        return f"{title}\n{view.table(details)}" if details.terms else title
