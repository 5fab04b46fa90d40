"""The parameters of `ICBoost`."""

from typing import Literal, NamedTuple

from pydantic import Field

from ictree_core.binning import MAX_BINS
from ictree_core.distributions import EXTREME, LOGISTIC, NORMAL
from ictree_core.schema import Schema

Distribution = Literal["normal", "logistic", "extreme"]
FAMILIES: dict[Distribution, int] = {"normal": NORMAL, "logistic": LOGISTIC, "extreme": EXTREME}


class Setting(NamedTuple):
    """What is chosen by the held-out likelihood, besides the number of rounds."""

    distribution: Distribution
    cure: bool
    depth: int
    smooth: bool = True
    """Whether there are smooth terms beside the trees."""


class BoostParams(Schema):
    """The parameters of `ICBoost`. `null` leaves a choice to the data."""

    n_estimators: int | None = Field(ge=1, le=20_000)
    learning_rate: float | None = Field(gt=0, le=1)
    max_depth: int | None = Field(ge=0, le=32)
    min_samples_leaf: float | None = Field(gt=0)
    subsample: float = Field(gt=0, le=1)
    max_features: float = Field(gt=0, le=1)
    l2_regularization: float = Field(ge=0, le=1e100)
    max_bins: int | None = Field(ge=2, le=MAX_BINS)
    distribution: Distribution | Literal["auto"]
    cure: bool | None
    random_state: int | None = Field(ge=0, lt=2**63)
    n_jobs: int | None = Field(gt=-(2**31), lt=2**31)
