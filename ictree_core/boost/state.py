"""A boosting model as a model file stores it. Reading checks all that the kernels take on trust."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from ictree_core.boost.curves import Clock
from ictree_core.boost.effects import Effect, Product, columns_of
from ictree_core.boost.model import Boosted, Member, Sum, Tree
from ictree_core.boost.params import Distribution, Setting
from ictree_core.curves.smooth.curve import MAX_HEIGHT, MAX_SLOPE, MIN_KNOT_GAP, MIN_SLOPE
from ictree_core.curves.smooth.spline import spline_through
from ictree_core.data import Feature
from ictree_core.schema import Schema
from ictree_core.tree.nodes import Node
from ictree_core.tree.routing import thaw
from ictree_core.tree.state import ForkState, link

Term = Annotated[float, Field(ge=-1e50, le=1e50)]
"""Small enough for no sum or product of terms to overflow."""


class EffectState(Schema):
    """A function of one column: straight between its knots, and flat beyond them."""

    column: NonNegativeInt
    knots: list[float] = Field(min_length=1)
    heights: list[Term]
    missing: Term

    @classmethod
    def of(cls, effect: Effect) -> Self:
        column, knots, heights, missing = effect
        return cls(column=column, knots=knots.tolist(), heights=heights.tolist(), missing=missing)

    def restore(self, columns: Sequence[Feature]) -> Effect:
        if self.column >= len(columns):
            raise ValueError(f"an effect is of column {self.column}, which does not exist")
        if len(self.knots) != len(self.heights) or any(a >= b for a, b in pairwise(self.knots)):
            raise ValueError("an effect's knots are out of order, or do not match its heights")
        return Effect(self.column, np.array(self.knots), np.array(self.heights), self.missing)


class SumState(Schema):
    """A predictor. Each tree lists its nodes depth first: a split, or the value of a leaf."""

    intercept: Term
    effects: list[EffectState]
    trees: list[list[ForkState | Term]]

    @classmethod
    def of(cls, part: Sum, columns: Sequence[Feature]) -> Self:
        pairs = zip(thaw(part.routes, columns), part.leaf_values.tolist(), strict=True)
        nodes = [ForkState.of(node) if node.splits else value for node, value in pairs]
        return cls(
            intercept=part.intercept,
            effects=[EffectState.of(effect) for effect in part.effects.unpack()],
            trees=[nodes[a:b] for a, b in pairwise([*part.roots.tolist(), len(nodes)])],
        )

    def restore(self, columns: Sequence[Feature]) -> Sum:
        effects = [effect.restore(columns) for effect in self.effects]
        return Sum.of(self.intercept, effects, [_tree(nodes, columns) for nodes in self.trees])


def _tree(stored: list[ForkState | float], columns: Sequence[Feature]) -> Tree:
    if any(isinstance(node, ForkState) and len(node.splits) != 1 for node in stored):
        raise ValueError("a boosted tree's inner node must have exactly one split")
    tree = [
        (node.restore(columns), 0.0) if isinstance(node, ForkState) else (Node(), node)
        for node in stored
    ]
    link([node for node, _ in tree])
    return tree


class MemberState(Schema):
    """`S(t) = c + (1 - c) * G(exp(shape) * (h(t) - location))`, where `cure` is the log odds of c.

    h has `slopes` at `knots`, which are logs of times, and `last_height` at the last of them.
    """

    weight: float = Field(gt=0, le=1)
    distribution: Distribution
    max_depth: NonNegativeInt
    smooth_terms: bool
    rounds: NonNegativeInt
    knots: list[Annotated[float, Field(ge=-800, le=800)]] = Field(min_length=2, max_length=200)
    slopes: list[Annotated[float, Field(ge=MIN_SLOPE, le=MAX_SLOPE)]]
    last_height: float = Field(ge=-MAX_HEIGHT, le=MAX_HEIGHT)
    location: SumState
    shape: SumState
    cure: SumState | None

    @classmethod
    def of(cls, member: Member, weight: float, columns: Sequence[Feature]) -> Self:
        location, shape, *cure = (SumState.of(part, columns) for part in member.sums)
        return cls(
            weight=weight,
            distribution=member.setting.distribution,
            max_depth=member.setting.depth,
            smooth_terms=member.setting.smooth,
            rounds=member.rounds,
            knots=member.spline.knots.tolist(),
            slopes=member.spline.slopes.tolist(),
            last_height=member.spline.heights[-1],
            location=location,
            shape=shape,
            cure=cure[0] if cure else None,
        )

    def restore(self, columns: Sequence[Feature]) -> Member:
        if len(self.knots) != len(self.slopes) or np.diff(self.knots).min() < MIN_KNOT_GAP:
            raise ValueError("a baseline's knots are out of order, or do not match its slopes")
        sums = [part for part in (self.location, self.shape, self.cure) if part is not None]
        return Member(
            Setting(self.distribution, self.cure is not None, self.max_depth, self.smooth_terms),
            self.rounds,
            spline_through(np.array(self.knots), np.array(self.slopes), self.last_height),
            tuple(part.restore(columns) for part in sums),
        )


class BoostedState(Schema):
    """The columns are the features, and then the `products`. Baselines read `log(t + shift)`."""

    members: list[MemberState] = Field(min_length=1, max_length=100)
    products: list[tuple[EffectState, EffectState]]
    shift: float = Field(ge=0, le=1e307)
    identified_from: NonNegativeFloat
    identified_until: NonNegativeFloat

    @classmethod
    def of(cls, model: Boosted, features: Sequence[Feature]) -> Self:
        columns, pairs = columns_of(features, model.products), zip(*model[:2], strict=True)
        return cls(
            members=[MemberState.of(member, weight, columns) for member, weight in pairs],
            products=[(EffectState.of(a), EffectState.of(b)) for a, b in model.products],
            shift=model.clock.shift,
            identified_from=model.clock.start,
            identified_until=model.clock.until,
        )

    def restore(self, features: Sequence[Feature]) -> Boosted:
        weights = tuple(member.weight for member in self.members)
        if abs(sum(weights) - 1) > 1e-9:
            raise ValueError("the members' weights do not add up to 1")
        products = tuple(
            Product(a.restore(features), b.restore(features)) for a, b in self.products
        )
        members = tuple(member.restore(columns_of(features, products)) for member in self.members)
        clock = Clock(self.shift, self.identified_from, self.identified_until)
        return Boosted(members, weights, products, clock)
