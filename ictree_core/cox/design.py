"""From features to terms: which rows are used, how levels are coded, and what is redundant."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data import Dataset, Feature
from ictree_core.errors import InputError, Problem

MAX_TERMS = 500
REDUNDANT = 1e-10
"""A term is left out when the earlier ones explain all but this share of its variance."""


class Term(NamedTuple):
    """A numeric feature, or the indicator of one level of a feature."""

    feature: int
    level: int | None

    def name(self, features: tuple[Feature, ...]) -> str:
        feature = features[self.feature]
        if self.level is None:
            return feature.name
        return f"{feature.name}={feature.levels[self.level]}"


class Design(NamedTuple):
    """The terms as columns that are centred, uncorrelated and of variance 1."""

    columns: Floats
    centres: Floats
    spans: Floats
    """Each term's range of values."""
    to_terms: Floats
    """Turns the columns' coefficients into those of the terms. Its row is 0 for one left out."""
    redundant: dict[int, list[int]]
    """The terms that were left out, each with those that determine it (none, for a constant)."""


def complete_rows(data: Dataset) -> Bools:
    """The rows with no missing feature, or an `InputError` if there is none."""
    missing = np.isnan(data.values)
    complete = np.asarray(~missing.any(axis=0))
    if not complete.any():
        counts = missing.sum(axis=1)
        advice = "a Cox model uses only rows with no missing feature, and there is none"
        raise InputError(
            [
                Problem(f"missing in {counts[k]} of {len(complete)} rows; {advice}", name)
                for k in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
                for name in [data.features[k].name]
            ]
        )
    return complete


def list_terms(values: Floats, features: tuple[Feature, ...]) -> tuple[list[Term], list[Term]]:
    """The terms, and each feature's reference level: the first present in code-point order."""
    terms: list[Term] = []
    references: list[Term] = []
    for index, feature in enumerate(features):
        if feature.levels:
            present = np.flatnonzero(np.bincount(values[index].astype(np.int64))).tolist()
            first, *others = sorted(present, key=feature.levels.__getitem__)
            references.append(Term(index, first))
            terms += [Term(index, level) for level in others]
        else:
            terms.append(Term(index, None))
    if len(terms) > MAX_TERMS:
        counts = np.bincount([term.feature for term in terms])
        detail = (
            f"a Cox model takes at most {MAX_TERMS} terms, and these features make {len(terms)}, "
            f"{counts.max()} of them from this one; merge levels, leave features out, or fit a tree"
        )
        raise InputError(Problem(detail, features[counts.argmax()].name))
    return terms, references


def build_design(values: Floats, terms: list[Term], shares: Floats) -> Design:
    """Whiten the terms, so that no unit, offset or correlation can trouble the solver."""
    columns = np.empty((len(terms), len(shares)))
    for column, (feature, level) in zip(columns, terms, strict=True):
        column[:] = values[feature] if level is None else values[feature] == level
    lowest, highest = columns.min(axis=1), columns.max(axis=1)
    spans = np.where(highest > lowest, highest - lowest, 1.0)
    columns -= lowest[:, None]
    columns /= spans[:, None]
    means = columns @ shares
    columns -= means[:, None]
    kept, factor, redundant = _independent_columns((columns * shares) @ columns.T)
    whitening = np.zeros((len(terms), len(kept)))
    whitening[kept] = solve_triangular(factor, np.eye(len(kept)), lower=True).T
    to_terms = whitening / spans[:, None]
    return Design(columns.T @ whitening, lowest + means * spans, spans, to_terms, redundant)


def _independent_columns(covariance: Floats) -> tuple[Ints, Floats, dict[int, list[int]]]:
    """Cholesky's factor, passing over each column that the earlier ones determine."""
    variances = np.diag(covariance)
    factor = np.zeros(covariance.shape)
    kept: list[int] = []
    redundant = {}
    for j, variance in enumerate(variances):
        unexplained = covariance[j:, j] - factor[j:, :j] @ factor[j, :j]
        if unexplained[0] > REDUNDANT * variance:
            factor[j:, j] = unexplained / np.sqrt(unexplained[0])
            kept.append(j)
        else:
            slopes = solve_triangular(factor[np.ix_(kept, kept)], factor[j, kept], 1, lower=True)
            involved = slopes**2 * variances[kept] > REDUNDANT * variance
            redundant[j] = [kept[k] for k in np.flatnonzero(involved)]
    return np.array(kept, np.int64), factor[np.ix_(kept, kept)], redundant
