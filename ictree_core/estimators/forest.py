"""The forest's scikit-learn estimator."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.models.forest import ForestModel


class ICForest(SurvivalEstimator, ForestModel):
    """Conditional inference trees on subsamples. A row's curve is the mean of its leaves' curves.

    Parameters
    ----------
    n_estimators : int, default=100
        The number of trees.
    max_features : int, float, {"sqrt", "log2"} or None, default=None
        How many features each node draws to choose from: a count, a share or a rule. None takes
        all.
    max_samples : float, default=0.632
        The share of the rows that each tree is grown on.
    min_samples_leaf : float, default=7
        The least weight on each side of a split.
    max_depth : int, default=None
        The greatest depth, with the root at 0. None sets no limit.
    oob_score : bool, default=True
        Whether to work out the out-of-bag scores and the permutation importance.
    random_state : int, RandomState or None, default=0
        The seed. None takes a new one each time.
    n_jobs : int, default=None
        The number of threads. None takes all cores. It changes no result.

    Attributes
    ----------
    oob_scores_ : Scores or None
        The scores when each row is predicted by the trees that did not see it.
    feature_importances_ : ndarray of shape (n_features,)
        The permutation importance. `SurvivalEstimator` lists the attributes that all kinds have.

    Examples
    --------
    >>> from ictree_core.simulation import simulate
    >>> sample = simulate(200, seed=0)
    >>> ICForest(n_estimators=10).fit(sample.X, sample.y).oob_scores_.concordance > 0.6
    True
    """

    @property
    def feature_importances_(self) -> Floats:
        """For each feature, the fall in a row's out-of-bag log-likelihood when it is shuffled."""
        return np.array([item.importance for item in self.details().importance])
