"""Boosting's scikit-learn estimator."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.models.boost import BoostModel


class ICBoost(SurvivalEstimator, BoostModel):
    """Gradient-boosted trees and smooth terms, on the interval likelihood.

    A row's curve is `S(t) = c + (1 - c) * G(exp(g) * (h(t) - f))`. The baseline h is a rising
    spline in log time. The location f, the shape g and the cured share c are boosted functions of
    the features. Whatever is left at None or "auto" is chosen from the data.

    Parameters
    ----------
    n_estimators : int, default=None
        The number of rounds, which are then taken on all the rows. None boosts four folds until
        their held-out likelihood stops rising, and averages them.
    learning_rate : float, default=None
        The share of its Newton step that a tree takes. None is 0.4, or 0.8 for trees alone.
    max_depth : int, default=None
        The trees' greatest depth. None tries 0, 1, 2 and 4. At 1 the model is additive, and at 0 it
        has only smooth terms.
    min_samples_leaf : float, default=None
        The least weight on each side of a split. None is 10, or a tenth of the total if less.
    subsample : float, default=1.0
        The share of the rows, subjects or clusters that each tree is grown on.
    max_features : float, default=1.0
        The share of the features that each tree may split on.
    l2_regularization : float, default=2.0
        Shrinks a leaf's value as would so many more rows that asked for no change.
    max_bins : int, default=None
        The most bins of a feature, up to 255. None is an eighth of the rows, and at least 64.
    distribution : {"auto", "normal", "logistic", "extreme"}, default="auto"
        G. With no shape, "extreme" gives proportional hazards and "logistic" proportional odds.
    cure : bool, default=None
        Whether some share of the subjects never has the event. None tries both.
    random_state : int, RandomState or None, default=0
        The seed of `subsample`, of `max_features`, and of the sample that chooses the settings
        when there are many rows. None takes a new one each time.
    n_jobs : int, default=None
        The number of threads. None takes all cores. It changes no result.

    Attributes
    ----------
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of what the model explains.
    n_estimators_ : int
        The rounds of the member with the most weight. `details()` gives every member.
    max_depth_ : int
        That member's depth.
    distribution_ : str
        That member's G. `SurvivalEstimator` lists the attributes that all kinds have.

    Examples
    --------
    >>> from ictree_core.simulation import simulate
    >>> sample = simulate(300, seed=0)
    >>> model = ICBoost().fit(sample.X, sample.y)
    >>> str(sample.X.columns[model.feature_importances_.argmax()])
    'x1'
    """

    @property
    def feature_importances_(self) -> Floats:
        """Each feature's share of the chi-square that the model explains."""
        return np.array([item.importance for item in self.details().importance])

    @property
    def n_estimators_(self) -> int:
        """The rounds of the member with the most weight."""
        return self.details().members[0].rounds

    @property
    def max_depth_(self) -> int:
        """The depth of the member with the most weight."""
        return self.details().members[0].max_depth

    @property
    def distribution_(self) -> str:
        """The distribution of the member with the most weight."""
        return self.details().members[0].distribution
