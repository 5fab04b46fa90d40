"""The scikit-learn estimator that combines the other kinds."""

from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.models.auto import AutoModel


class ICAuto(SurvivalEstimator, AutoModel):
    """A weighted mean of the other kinds' curves: the most accurate model, with nothing to tune.

    Each kind predicts four folds of the rows from the rest. The weights are those that give the
    mean of these predictions the highest likelihood (stacking). A kind that cannot be fitted to
    the data is left out, with a warning that says why.

    Parameters
    ----------
    kinds : list of {"boost", "forest", "tree", "cox", "aft"}, default=None
        The members to combine. None takes all five.
    random_state : int, RandomState or None, default=0
        The members' seed. None takes a new one each time.
    n_jobs : int, default=None
        The number of threads. None takes all cores. It changes no result.

    Attributes
    ----------
    weights_ : dict of str to float
        Each kind's weight. `details()` also gives its out-of-fold score.
    members_ : dict of str to SurvivalModel
        The fitted members that have weight. `SurvivalEstimator` lists the attributes that all
        kinds have.

    Examples
    --------
    >>> from ictree_core.simulation import simulate
    >>> sample = simulate(200, "linear", seed=0)
    >>> model = ICAuto(kinds=["tree", "cox"]).fit(sample.X, sample.y)
    >>> model.weights_["cox"] > model.weights_["tree"]
    True
    """

    @property
    def weights_(self) -> dict[str, float]:
        """Each kind's share of every curve, from the heaviest down."""
        return {member.kind: member.weight for member in self.details().members}
