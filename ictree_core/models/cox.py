"""The Cox proportional hazards model for interval-censored data."""

from typing import Any, ClassVar, Self

from ictree_core.arrays import Floats, Progress, Seed
from ictree_core.cox import view
from ictree_core.cox.curves import curves_from
from ictree_core.cox.design import check_design, report_of_complete
from ictree_core.cox.fit import CoxParams, fit_cox
from ictree_core.cox.risk import log_risks, tabulate
from ictree_core.cox.state import CoxState
from ictree_core.curves.base import RowCurves
from ictree_core.data import Dataset, Feature
from ictree_core.errors import Notice
from ictree_core.models.base import RowNotes, SurvivalModel


class CoxModel(SurvivalModel):
    """A proportional hazards model. `ICCox` describes the parameters."""

    kind = "cox"
    Params = CoxParams
    warmup_params = ({"n_bootstrap": 2}, {"n_bootstrap": 0, "curve": "smooth"})
    fold_params: ClassVar[dict[str, Any]] = {"n_bootstrap": 0}
    state_: CoxState

    def __init__(
        self, curve: str = "auto", n_bootstrap: int | None = None, random_state: Seed = 0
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
