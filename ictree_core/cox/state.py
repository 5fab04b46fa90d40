"""A fitted Cox model, as it is kept and stored."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from ictree_core.arrays import Floats
from ictree_core.curves.smooth import SmoothState
from ictree_core.regression.state import RegressionState
from ictree_core.schema import Schema


class Steps(Schema):
    """A cumulative hazard that rises on disjoint intervals.

    `log_hazards[j]` is the log of the cumulative hazard after interval `j`; after the last it is
    infinite. Masses would not do, since they can round to 0 here and matter for another row.
    """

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


class BaselineState(Steps):
    """The NPMLE for a row whose terms are all at their centres.

    With delayed entry it can collapse. `restarts` then holds the hazards after each infinite one.
    """

    type: Literal["npmle"] = "npmle"
    restarts: list[Steps] = Field(default_factory=list)

    @model_validator(mode="after")
    def _restarts_follow_on(self) -> Self:
        pieces: list[Steps] = [self, *self.restarts]
        for earlier, later in pairwise(pieces):
            if earlier.all_ends()[-1] > later.starts[0]:
                raise ValueError("the baseline restarts before it has reached 0")
        return self


class CoxState(RegressionState):
    """The linear predictor is the log of a row's hazard, relative to the baseline's."""

    baseline: BaselineState | SmoothState = Field(discriminator="type")
    replicates: NonNegativeInt
