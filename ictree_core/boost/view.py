"""What a summary shows of a boosting model."""

from collections.abc import Sequence

from pydantic import BaseModel, Field, NonNegativeInt

from ictree_core.arrays import Floats
from ictree_core.boost.params import Distribution, Setting
from ictree_core.boost.search import Search
from ictree_core.data import Feature
from ictree_core.schema import Schema

LISTED = 15
"""The most features whose importance is printed."""


class SettingView(Schema):
    """A setting that was boosted."""

    distribution: Distribution
    cure: bool = Field(description="Whether it has a cured share.")
    max_depth: NonNegativeInt
    smooth_terms: bool = Field(description="Whether it has smooth terms beside its trees.")
    rounds: NonNegativeInt

    def __str__(self) -> str:
        terms = ["smooth terms"] * self.smooth_terms
        terms += [f"trees of depth {self.max_depth}"] * (self.max_depth > 0)
        cured = ", a cured share" if self.cure else ""
        return f"{self.distribution}{cured}, {' and '.join(terms)}, {self.rounds} rounds"


class MemberView(SettingView):
    """A setting whose curves are part of the model's."""

    weight: float
    trees: int = Field(description="In all its folds together.")


class Trial(SettingView):
    """A setting that the search tried."""

    gain: float = Field(
        description="Its held-out log-likelihood a row, less that of the first setting with no "
        "features. The rounds were chosen on the same rows, so it is a little optimistic."
    )


class FeatureImportance(Schema):
    """A feature's share of the chi-square that the model explains, and where it has it."""

    feature: str
    importance: float = Field(ge=0, le=1, description="The sum of the three below.")
    location: float = Field(ge=0, le=1, description="By moving the curve earlier or later.")
    shape: float = Field(ge=0, le=1, description="By making it steeper or flatter.")
    cure: float = Field(ge=0, le=1, description="By changing the cured share.")


class BoostDetails(BaseModel):
    """What the search tried and kept, and which features matter."""

    members: list[MemberView] = Field(description="The heaviest first.")
    products: list[str] = Field(description="The products of two features that were added.")
    search: list[Trial]
    importance: list[FeatureImportance]


def fields_of(setting: Setting, rounds: int) -> SettingView:
    """A setting under the names that users see."""
    distribution, cure, depth, smooth = setting
    return SettingView(
        distribution=distribution, cure=cure, max_depth=depth, smooth_terms=smooth, rounds=rounds
    )


def trials_of(search: Search) -> list[Trial]:
    """The runs of a search, in the order in which they were made."""
    start, weight = search.runs[0].start, float(search.table.data.intervals.weight.sum())
    return [
        Trial(**dict(fields_of(run.setting, run.rounds)), gain=(run.score - start) / weight)
        for run in search.runs
    ]


def importance_of(explained: Floats, features: Sequence[Feature]) -> list[FeatureImportance]:
    """From the chi-square of each predictor and feature. If the model is empty, all are 0."""
    shares = (explained / (explained.sum() or 1.0)).T.tolist()
    return [
        FeatureImportance(
            feature=feature.name,
            importance=min(sum(own), 1),
            location=own[0],
            shape=own[1],
            cure=own[2],
        )
        for feature, own in zip(features, shares, strict=True)
    ]


def describe(details: BoostDetails, rows: int) -> str:
    """The model as text."""
    lines = [f"Boosted survival model: {rows} rows", "Members (weight, and setting):"]
    lines += [f"  {member.weight:5.2f}  {member}" for member in details.members]
    if details.search:
        lines.append(
            f"Best of {len(details.search)} settings: a held-out log-likelihood "
            f"{max(trial.gain for trial in details.search):z.4f} a row above that with no features"
        )
    if details.products:
        lines.append(f"Products of features: {', '.join(details.products)}")
    ranked = sorted(details.importance, key=lambda item: -item.importance)
    if ranked := [item for item in ranked if item.importance >= 0.0005]:
        lines += ["Importance (share of what is explained):", "    all  location  shape   cure"]
    lines += [
        f"  {item.importance:.3f}  {item.location:8.3f}  {item.shape:.3f}  {item.cure:.3f}  "
        + item.feature
        for item in ranked[:LISTED]
    ]
    if len(ranked) > LISTED:
        lines.append(f"  and {len(ranked) - LISTED} more")
    return "\n".join(lines)
