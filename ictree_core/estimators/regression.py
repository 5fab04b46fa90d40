"""The attributes that the Cox and the accelerated failure time estimators share."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.models.regression import RegressionModel


class RegressionEstimator(SurvivalEstimator, RegressionModel):
    """An estimator with a coefficient for each term."""

    @property
    def coefficients_(self) -> dict[str, float]:
        """Each term's coefficient, by name: `age`, or `arm=treated` for a level."""
        return self.details().coefficients

    @property
    def coef_(self) -> Floats:
        """The coefficients in the order of `terms_`, without an intercept; 0 if redundant."""
        self._require_fit()
        return np.array([term.coefficient for term in self.state_.terms])

    @property
    def log_likelihood_(self) -> float:
        """The maximum that the fit reached."""
        self._require_fit()
        return self.state_.log_likelihood
