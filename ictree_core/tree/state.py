"""A tree as a model file stores it. Reading checks all that the kernels take on trust."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, NonPositiveFloat, PositiveFloat

from ictree_core.curves.leaves import Leaf, LeafState
from ictree_core.data import Feature
from ictree_core.schema import Schema
from ictree_core.tree.nodes import MAX_DEPTH, Node
from ictree_core.tree.partition import Split
from ictree_core.tree.splits import LEFT, RIGHT, UNKNOWN

SIDE_LETTERS = {LEFT: "L", RIGHT: "R", UNKNOWN: "-"}


class SplitState(Schema):
    """`sides` has a letter for each of the feature's levels: L, R, or - if the node lacks it."""

    feature: NonNegativeInt
    threshold: float | None = None
    sides: Annotated[str, Field(pattern="^[LR-]*$")] = ""
    mirrored: bool = False

    @classmethod
    def of(cls, split: Split) -> "SplitState":
        return cls(
            feature=split.feature,
            threshold=None if math.isnan(split.threshold) else split.threshold,
            sides="".join(SIDE_LETTERS[side] for side in split.sides.tolist()),
            mirrored=split.mirrored,
        )

    def restore(self, features: Sequence[Feature]) -> Split:
        if self.feature >= len(features):
            raise ValueError(f"a split is on feature {self.feature}, which does not exist")
        feature = features[self.feature]
        if (self.threshold is None) != (feature.type == "categorical"):
            raise ValueError(f"a split on {feature.name!r} does not suit its type")
        if (self.sides or self.threshold is None) and len(self.sides) != len(feature.levels):
            raise ValueError(f"a split on {feature.name!r} does not give each level a side")
        if (
            self.threshold is not None
            and feature.levels
            and not 0 <= self.threshold < len(feature.levels)
        ):
            raise ValueError(f"a split on {feature.name!r} lies outside its levels")
        letters = np.frombuffer(self.sides.encode(), np.uint8)
        sides = np.full(len(letters), UNKNOWN, np.uint8)
        for side, letter in SIDE_LETTERS.items():
            sides[letters == ord(letter)] = side
        threshold = math.nan if self.threshold is None else self.threshold
        return Split(self.feature, threshold, sides, self.mirrored)


class ForkState(Schema):
    """How a node sends rows on. A leaf has no splits."""

    splits: list[SplitState] = Field(default_factory=list)
    default: Literal["left", "right"] = "right"

    @classmethod
    def of(cls, node: Node) -> "ForkState":
        splits = [SplitState.of(split) for split in node.splits]
        return ForkState(splits=splits, default="left" if node.default == LEFT else "right")

    def restore(self, features: Sequence[Feature]) -> Node:
        splits = tuple(split.restore(features) for split in self.splits)
        return Node(splits=splits, default=LEFT if self.default == "left" else RIGHT)


class NodeState(ForkState):
    """`tests` holds, for each feature, its statistic and log p-value, or `null` if untested."""

    n: PositiveFloat
    subjects: PositiveFloat | None = Field(None, exclude_if=lambda value: value is None)
    log_likelihood: float
    certificate: NonNegativeFloat
    tests: list[tuple[NonNegativeFloat, NonPositiveFloat] | None] | None = None
    leaf: LeafState | None = None

    @classmethod
    def of(cls, node: Node) -> "NodeState":
        tests = None
        if node.statistics is not None and node.log_p is not None:
            pairs = zip(node.statistics.tolist(), node.log_p.tolist(), strict=True)
            tests = [None if math.isnan(pair[1]) else pair for pair in pairs]
        return cls(
            **dict(ForkState.of(node)),
            n=node.weight,
            subjects=node.subjects,
            log_likelihood=node.log_likelihood,
            certificate=node.certificate,
            tests=tests,
            leaf=node.leaf and node.leaf.to_state(),
        )

    def restore(self, features: Sequence[Feature]) -> Node:
        node = super().restore(features)
        node.weight, node.log_likelihood = self.n, self.log_likelihood
        node.certificate, node.subjects = self.certificate, self.subjects
        if (self.leaf is None) != bool(self.splits):
            raise ValueError("a node must have either splits or a leaf")
        if self.leaf is not None:
            node.leaf = Leaf.from_state(self.leaf)
        if self.tests is not None:
            if len(self.tests) != len(features):
                raise ValueError("a node's tests do not match the features")
            pairs = [pair or (math.nan, math.nan) for pair in self.tests]
            node.statistics, node.log_p = np.array(pairs, np.float64).reshape(-1, 2).T
        if self.splits and not (self.tests and self.tests[self.splits[0].feature]):
            raise ValueError("a node splits on a feature that it did not test")
        return node


def link(nodes: Sequence[Node]) -> Node:
    """Join nodes that are listed depth first, left before right, and return the root.

    The order alone gives the shape, so a stored tree cannot hold a cycle or a stray index.
    """
    if not nodes:
        raise ValueError("a tree has no nodes")
    short_of_a_child: list[tuple[Node, int]] = []
    for position, node in enumerate(nodes):
        depth = 0
        if short_of_a_child:
            parent, depth = short_of_a_child.pop()
            parent.children += (node,)
        elif position:
            raise ValueError("a tree has more nodes than its splits lead to")
        if node.splits:
            if depth >= MAX_DEPTH:
                raise ValueError(f"a tree is deeper than {MAX_DEPTH}")
            short_of_a_child += [(node, depth + 1)] * 2
    if short_of_a_child:
        raise ValueError("a tree has fewer nodes than its splits lead to")
    return nodes[0]
