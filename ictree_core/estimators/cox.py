"""The Cox model's scikit-learn estimator."""

import numpy as np
import pandas as pd

from ictree_core.arrays import Floats
from ictree_core.cox import view
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.models.cox import CoxModel


class ICCox(SurvivalEstimator, CoxModel):
    """S(t | x) = S0(t) ^ exp(x . coefficients), with S0 free, by full maximum likelihood.

    Rows with a missing feature are left out of the fit. A feature with levels is measured
    against its first level in code-point order.

    Parameters
    ----------
    curve : {"auto", "npmle", "smooth"}, default="auto"
        The baseline is its NPMLE, or a smooth curve with a tail and a hazard. "auto" is the
        NPMLE, but smooth with delayed entry.
    n_bootstrap : int, default=None
        The replicates behind the standard errors; 0 for none. None takes 200, and fewer on large
        data.
    random_state : int, RandomState or None, default=0
        The bootstrap's seed. None takes a new one each time.

    Attributes
    ----------
    terms_ : DataFrame
        Each term's coefficient, hazard ratio, standard error, 95% limits and p-value.
    log_likelihood_ : float
        The maximum. `SurvivalEstimator` lists the attributes that all kinds have.

    Examples
    --------
    >>> from ictree_core.simulation import simulate
    >>> sample = simulate(200, seed=0)
    >>> ICCox(n_bootstrap=0).fit(sample.X, sample.y).score(sample.X, sample.y) > 0.6
    True
    """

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
