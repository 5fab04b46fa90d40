"""Scorers for the `scoring` of scikit-learn's `GridSearchCV` and `cross_val_score`.

Each takes a fitted estimator, `X` and `y`, and gives a number of which more is better.
"""

from typing import Any

from ictree_core.evaluation import score_model


def concordance_scorer(estimator: Any, X: Any, y: Any) -> float:
    """The concordance, which is also an estimator's own `score`."""
    return float(estimator.score(X, y))


def neg_brier_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Minus the integrated Brier score."""
    return -score_model(*_last_step(estimator, X), y).integrated_brier


def log_likelihood_scorer(estimator: Any, X: Any, y: Any) -> float:
    """The mean log-likelihood. It is harsh on NPMLE curves, so use it with smooth ones."""
    return score_model(*_last_step(estimator, X), y).mean_log_likelihood


def _last_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The model in a `Pipeline`, and the rows as they reach it."""
    if not hasattr(estimator, "steps"):
        return estimator, X
    return estimator[-1], estimator[:-1].transform(X) if len(estimator) > 1 else X
