"""The log-rank test between groups. It is the test that a tree makes at its root."""

import math
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from ictree_core.arrays import Floats
from ictree_core.curves.npmle import convergence_notices, rank_outcome
from ictree_core.data import Dataset, Feature
from ictree_core.errors import Notice
from ictree_core.groups.grouping import Groups
from ictree_core.models.tree import TreeModel

MAX_SKEWNESS = 0.6
"""Up to this skewness of a group's total score, a nominal 0.1% was measured to be at most 0.4%."""


class LogRankTest(BaseModel):
    """The permutation test on log-rank scores that all groups have one survival curve."""

    statistic: float | None = Field(description="Null if there is nothing to compare.")
    df: int = Field(description="The degrees of freedom: one less than the groups.")
    p_value: float | None
    warnings: list[Notice] = Field(default_factory=list)

    def __str__(self) -> str:
        if self.statistic is None or self.p_value is None:
            return "Log-rank test: none can be made"
        p = "< 1e-300" if self.p_value < 1e-300 else f"= {self.p_value:.3g}"
        return f"Log-rank test: chi-squared = {self.statistic:.4g} on {self.df} df, p {p}"


def logrank(data: Dataset, groups: Groups) -> LogRankTest:
    """`(n - 1) * between / total` sums of squares of the scores under the pooled NPMLE.

    The scores are equation (1) of Fu and Simonoff (2017). Under a study design the variance is the
    tree's, from `tree.clustered` or `tree.periods`.
    """
    count = len(groups.labels)
    feature = Feature("group", "categorical", tuple(map(str, range(count))))
    values = groups.codes[None].astype(np.float64)
    rows = replace(data, intervals=groups.outcome, values=values, features=(feature,))
    tree = TreeModel(alpha=0, adjust="none", min_samples_split=0, curve="npmle").fit_dataset(rows)
    root = tree.nodes_[0]
    if root.statistics is None or root.log_p is None or math.isnan(root.log_p[0]):
        message = (
            "there is no log-rank test, since the rows are all in one group or one cluster, or no "
            "event is known to have come before another"
        )
        notice = Notice("no_test", message)
        return LogRankTest(statistic=None, df=count - 1, p_value=None, warnings=[notice])
    warnings = convergence_notices(root.certificate)
    if (skewed := skewness(groups)).max() > MAX_SKEWNESS:
        message = (
            f"group {groups.labels[skewed.argmax()]!r} has too few rows or expected events for "
            "the chi-squared approximation, so a small p-value may be too small"
        )
        warnings.append(Notice("approximate_p_value", message))
    return LogRankTest(
        statistic=root.statistics[0],
        df=count - 1,
        p_value=math.exp(root.log_p[0]),
        warnings=warnings,
    )


def skewness(groups: Groups) -> Floats:
    """Of each group's total score under permutation, for m of n rows whose scores have the skewness
    g: `|g (1 - 2 m / n)| / sqrt(m (1 - m / n))`."""
    order, ranked = rank_outcome(groups.outcome)
    weight, scores = ranked.weight, ranked.fit().scores()
    second, third = (np.average(scores**power, weights=weight) for power in (2, 3))
    sizes = np.bincount(groups.codes[order], weight)
    shares = sizes / sizes.sum()
    return np.asarray(
        np.abs(third / second**1.5 * (1 - 2 * shares)) / np.sqrt(sizes * (1 - shares))
    )
