"""A fitted Cox model, as it is kept and stored."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from ictree_core.arrays import Floats
from ictree_core.curves.smooth import SmoothState
from ictree_core.regression.state import RegressionState
from ictree_core.schema import Schema


class BaselineState(Schema):
    """The NPMLE for a row whose terms are all at their centres.

    `log_hazards[j]` is the log of the cumulative hazard after interval `j`; after the last it is
    infinite. Masses would not do, since they can round to 0 here and matter for another row.
    """

    type: Literal["npmle"] = "npmle"
    starts: list[NonNegativeFloat] = Field(min_length=1)
    ends: list[float | None]
    log_hazards: list[float]

    def all_ends(self) -> Floats:
        return np.array([np.inf if end is None else end for end in self.ends])

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if not len(self.starts) == len(self.ends) == len(self.log_hazards) + 1:
            raise ValueError("starts, ends and log_hazards do not match in length")
        starts, ends = np.array(self.starts), self.all_ends()
        if np.any(ends < starts) or np.any(starts[1:] < ends[:-1]):
            raise ValueError("the intervals overlap or are out of order")
        if self.log_hazards != sorted(self.log_hazards):
            raise ValueError("the cumulative hazard falls")
        return self


class CoxState(RegressionState):
    """The linear predictor is the log of a row's hazard, relative to the baseline's."""

    baseline: BaselineState | SmoothState = Field(discriminator="type")
    replicates: NonNegativeInt
