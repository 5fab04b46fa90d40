"""A fitted Cox model, as it is kept and stored."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from ictree_core.arrays import Floats
from ictree_core.cox.design import Term
from ictree_core.curves.smooth import SmoothState
from ictree_core.data import Feature
from ictree_core.schema import Schema

Status = Literal["estimated", "unbounded", "redundant"]


class TermState(Schema):
    """A term adds `coefficient * (value - centre)` to the log of a row's relative risk."""

    feature: NonNegativeInt
    level: NonNegativeInt | None
    centre: float
    coefficient: float
    standard_error: NonNegativeFloat | None
    status: Status

    @property
    def term(self) -> Term:
        return Term(self.feature, self.level)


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


class CoxState(Schema):
    """`references` holds, for each feature with levels, the level that has no term."""

    terms: list[TermState]
    references: list[tuple[NonNegativeInt, NonNegativeInt]]
    baseline: BaselineState | SmoothState = Field(discriminator="type")
    rows: NonNegativeInt
    log_likelihood: float
    replicates: NonNegativeInt

    def check_against(self, features: tuple[Feature, ...]) -> None:
        """Raise `ValueError` unless each term and reference is one of these features' own."""
        named = [state.term for state in self.terms] + [Term(*pair) for pair in self.references]
        if len(set(named)) < len(named):
            raise ValueError("a term appears twice")
        for feature, level in named:
            if feature >= len(features):
                raise ValueError("a term is of a feature that the model does not have")
            if level not in (range(len(features[feature].levels)) or [None]):
                raise ValueError(f"a term is of a level that {features[feature].name!r} lacks")
        with_levels = [index for index, feature in enumerate(features) if feature.levels]
        if [feature for feature, _ in self.references] != with_levels:
            raise ValueError("each feature with levels must have one reference level")
        if any(state.level is not None and not 0 <= state.centre <= 1 for state in self.terms):
            raise ValueError("the centre of a level is not a share")
