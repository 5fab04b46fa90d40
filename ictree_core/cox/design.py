"""From features to terms: which rows are used, how levels are coded, and what is redundant."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data import DataReport, Dataset, Feature, RowsLeftOut
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.data.outcomes.bounds import report_on
from ictree_core.errors import InputError, Problem

MAX_TERMS = 500
WILD = 100
"""A value is wild when it is this many times as far from the middle as is usual."""
TOO_WILD = 1e9
REDUNDANT = 1e-10
"""A term is left out when the earlier ones explain all but this share of its variance."""


class Term(NamedTuple):
    """A numeric feature, or the indicator of one level of a feature."""

    feature: int
    level: int | None

    def column(self, values: Floats) -> Floats:
        own: Floats = values[self.feature]
        return own if self.level is None else (own == self.level).astype(np.float64)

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
    """Each term's range, without its wild values."""
    to_spans: Floats
    """Turns the columns' coefficients into each term's effect over its span (0 if left out)."""
    damping: Floats
    """1, or for a row with a wild value, the factor that brings it back within the span."""
    redundant: dict[int, list[int]]
    """The terms that were left out, each with those that determine it (none, for a constant)."""
    inflation: Floats
    """Each term's variance inflation factor: its variance over the part that is its own."""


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


def check_design(data: Dataset) -> None:
    """Raise `InputError` for data that no Cox model can be fitted to."""
    values = data.values[:, complete_rows(data)]
    for feature, level in list_terms(values, data.features)[0]:
        if level is None:
            _middle_and_span(values[feature], data.features[feature].name)


def report_of_complete(data: Dataset) -> DataReport:
    """The data's report, counting only the rows with no missing feature as used."""
    complete = complete_rows(data)
    if complete.all():
        return data.report
    reason = "a feature is missing, and a Cox model needs them all"
    left_out = RowsLeftOut("incomplete_rows", reason, int((~complete).sum()), ())
    diagnostics = Diagnostics()
    diagnostics.rows_left_out += [*data.report.rows_left_out, left_out]
    diagnostics.columns_left_out += data.report.columns_left_out
    return report_on(data.intervals.take(complete), diagnostics)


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


def build_design(
    values: Floats, features: tuple[Feature, ...], terms: list[Term], shares: Floats
) -> Design:
    """Whiten the terms, so that no unit, offset or correlation can trouble the solver."""
    columns = np.empty((len(terms), len(shares)))
    origins, spans = np.zeros(len(terms)), np.ones(len(terms))
    for k, term in enumerate(terms):
        column = term.column(values)
        if term.level is None:
            origins[k], spans[k] = _middle_and_span(column, features[term.feature].name)
        else:
            origins[k] = column[0]
        columns[k] = (column - origins[k]) / spans[k]
    # A wild value such as 9999999 must not set the scale, or all other rows would look alike.
    damping = 1 / np.abs(columns).max(axis=0, initial=1.0)
    shares = shares * damping**2
    shares /= shares.sum()
    means = columns @ shares
    columns -= means[:, None]
    covariance = (columns * shares) @ columns.T
    kept, factor, redundant = _independent_columns(covariance)
    whitening = np.zeros((len(terms), len(kept)))
    whitening[kept] = solve_triangular(factor, np.eye(len(kept)), lower=True).T
    centres = origins + means * spans
    inflation = covariance.diagonal() * (whitening**2).sum(axis=1)
    return Design(columns.T @ whitening, centres, spans, whitening, damping, redundant, inflation)


def averages(values: Floats, terms: list[Term], weight: Floats, design: Design) -> Floats:
    """Each term's mean over these rows, with a wild value counted as at the end of its span."""
    means = design.centres.copy()
    for k, term in enumerate(terms):
        offsets = np.clip(term.column(values) - means[k], -design.spans[k], design.spans[k])
        means[k] += offsets @ weight / weight.sum()
    return means


def _middle_and_span(column: Floats, name: str) -> tuple[float, float]:
    """The median of the distinct values, and their range without the wild ones."""
    distinct = np.unique(column)
    half = len(distinct) // 2
    middle, span = float(distinct[half]), float(distinct[-1]) - float(distinct[0])
    if span == 0:
        return middle, 1.0
    usual = float(np.partition(np.abs(distinct / 2 - middle / 2), half)[half]) * 2
    if not span < TOO_WILD * usual:
        detail = (
            f"its values run from {distinct[0]:g} to {distinct[-1]:g}, though most are within "
            f"{usual:g} of {middle:g}; a Cox model cannot weigh both, so correct or transform them"
        )
        raise InputError(Problem(detail, name))
    return middle, min(span, WILD * usual)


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
