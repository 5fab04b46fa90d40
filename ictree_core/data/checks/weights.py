"""Counts that were not given as weights, and weights that are not counts."""

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.checks.names import hints_of
from ictree_core.data.checks.study import Study
from ictree_core.data.diagnostics import quote

# A table of counts lists most combinations of its intervals and groups, where a sample of subjects
# that full would repeat some.
_FULL_GRID = 0.6
_FEWEST_CELLS, _MOST_CELLS = 6, 5000
# Beside a column that is named as a count, some rows are often listed twice.
_DIFFERENT_IF_NAMED = 0.8
# Counts of this size on so many rows are more likely to be weights to a population.
_SURVEY_WEIGHT, _SURVEY_ROWS = 100, 200


def check_counts(study: Study) -> None:
    """A table of counts, whose rows stand for many subjects each."""
    if "weight" in study.roles.columns or "tested" in study.roles.columns or study.source.log:
        return
    named: list[int | str] = [*study.undecided(study.hinted("count"))]
    named += [name for name in study.other_columns if "count" in hints_of(name)]
    found = next((column for column in named if _is_named_count(study, column)), None)
    if found is None and study.reader and _FEWEST_CELLS <= len(study.outcome) <= _MOST_CELLS:
        whole = [at for at in study.undecided(range(len(study.features))) if _may_count(study, at)]
        intervals = _intervals(study) if whole else None
        if intervals is not None and _has_few_intervals(study, intervals):
            found = next((at for at in whole if _fills_a_grid(study, at, intervals)), None)
    if found is not None:
        study.diagnostics.warn(
            "counts_not_weights",
            f"column {quote(study.name_of(found))} looks like a count, in a table of distinct "
            "rows, but each row was fitted as one subject; if it counts subjects, give it as "
            + ("`weight`" if study.reader else "`sample_weight`"),
        )


def check_weights(study: Study) -> None:
    """Weights that are fitted as counts, but look like a survey's."""
    name = study.roles.columns.get("weight")
    if name is None or study.spec.weight_kind is not None or "tested" in study.roles.columns:
        return
    weight = study.outcome.weight
    if (weight != np.floor(weight)).any():
        why = "are not whole numbers"
    elif "survey" in hints_of(name) and study.reader:
        why = "are named like a survey's"
    elif len(weight) >= _SURVEY_ROWS and weight.min() >= _SURVEY_WEIGHT:
        why = f"are all {_SURVEY_WEIGHT} or more"
    else:
        return
    study.diagnostics.warn(
        "weights_not_counts",
        f"the weights in {quote(name)} {why}, but were taken as counts of subjects; for survey or "
        "inverse-probability weights set `weight_kind` to 'sampling', or else to 'count'",
    )


def _is_named_count(study: Study, column: int | str) -> bool:
    texts = study.groups(column)[1]
    if not all(map(str.isdecimal, texts)) or {*texts} <= {"0", "1"} or len(texts) < 2:
        return False
    cells = _intervals(study)
    others: list[int | str] = [*range(len(study.features)), *study.other_columns]
    for other in others:
        if other != column:
            cells = _crossed(cells, study.groups(other)[0])
    return bool(cells.max() + 1 >= _DIFFERENT_IF_NAMED * len(cells))


def _may_count(study: Study, at: int) -> bool:
    feature, values = study.features[at], study.values[at]
    if feature.type != "numeric" or feature.name in study.listed:
        return False
    if not ((values >= 0) & (values == np.floor(values))).all():
        return False
    # A factor of the design has few values, each about as often as the others.
    repeats = np.unique(values, return_counts=True)[1]
    return len(repeats) > 2 and bool(repeats.min() <= 2) and not (np.diff(values) > 0).all()


def _has_few_intervals(study: Study, intervals: Ints) -> bool:
    """Whether intervals repeat, or else follow one another as in a life table."""
    order = np.argsort(study.outcome.left)
    left, right = study.outcome.left[order], study.outcome.right[order]
    return bool(2 * (intervals.max() + 1) <= len(intervals) or (left[1:] == right[:-1]).all())


def _fills_a_grid(study: Study, count: int, intervals: Ints) -> bool:
    """Whether the other features make groups that have each interval at most once, and most."""
    groups = np.zeros(len(intervals), np.int64)
    most_groups = len(intervals) / (_FULL_GRID * (intervals.max() + 1))
    for at in study.undecided(range(len(study.features))):
        # A running total, or a measurement, is no factor of the table.
        if (
            at != count
            and (finer := _crossed(groups, _codes(study.values[at]))).max() < most_groups
        ):
            groups = finer
    return bool(_crossed(groups, intervals).max() + 1 == len(intervals))


def _intervals(study: Study) -> Ints:
    rows, outcome = study.sample, study.outcome
    return _crossed(_codes(outcome.left[rows]), _codes(outcome.right[rows]))


def _codes(values: Floats | Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _crossed(first: Ints, second: Ints) -> Ints:
    return _codes(first * (second.max() + 1) + second)
