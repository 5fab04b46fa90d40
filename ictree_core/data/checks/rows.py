"""Rows that are not what they seem: repeated subjects, counts, survey weights, late entry."""

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.checks.names import hints_of
from ictree_core.data.checks.study import Study
from ictree_core.data.diagnostics import quote
from ictree_core.data.outcomes.bounds import EXACT

FEW_CLUSTERS = 10
"""Below this, cluster totals give too few degrees of freedom for a robust variance."""
# A dose or an age has tens of values at most. Ids have more, each on a few rows.
_MANY_IDS, _ROWS_OF_AN_ID = 20, 10
_IDS_IF_NAMED, _ROWS_IF_NAMED = 3, 50
# The share of ids that must have one number of rows, or of row numbers that must rise by one.
_EVEN = 0.8
_HEAD = 200
# A table of counts lists most combinations of its intervals and groups, where a sample of subjects
# that full would repeat some.
_FULL_GRID = 0.6
_FEWEST_CELLS, _MOST_CELLS = 6, 5000
# Counts of this size on rows that nearly all differ are more likely to be weights to a population.
_SURVEY_WEIGHT, _SURVEY_ROWS = 100, 200
# The rows that a shuffled column would put after their left bound.
_SHUFFLED_LATE, _SHUFFLED_SHARE = 15, 0.1


def check_running_numbers(study: Study) -> None:
    """A column that numbers the rows tells their order, which is often that of the outcome."""
    if study.reader is None or len(study.outcome) < _MANY_IDS:
        return
    named = study.hinted("id") | study.hinted("subject")
    for at in study.undecided(range(len(study.features))):
        if study.features[at].type != "numeric" or study.features[at].missing:
            continue
        head = study.values[at, :_HEAD]
        steps = np.diff(head)
        if (head != np.floor(head)).any():
            continue
        running = (steps > 0).all() and (at in named or (steps == 1).mean() >= _EVEN)
        if running and (np.diff(study.values[at]) > 0).all():
            study.leave_out(at, "id_column", "it numbers the rows")
        elif at in study.hinted("subject") and len(study.groups(at)[1]) == len(study.sample):
            study.leave_out(at, "id_column", "it is named like an id and different in every row")


def check_repeated_subjects(study: Study) -> None:
    """Rows of one subject that are fitted as independent make every test too confident."""
    outcome, columns = study.outcome, study.roles.columns
    if "tested" in columns or study.source.log is not None or outcome.subject is not None:
        return
    declared = outcome.cluster is not None
    if "id" in columns and not declared:
        codes, texts = study.groups(columns["id"])
        if _repeats(codes, texts):
            _warn_of_repeats(study, columns["id"], codes)
        return
    positions = range(len(study.features)) if study.reader else study.hinted("subject")
    named = [name for name in study.other_columns if "subject" in hints_of(name)]
    candidates: list[int | str] = [*named, *study.undecided(positions)]
    for column in candidates:
        hints = hints_of(study.name_of(column))
        if not ("subject" in hints or (isinstance(column, int) and _may_be_ids(study, column))):
            continue
        codes, texts = study.groups(column)
        least, most = (
            (_IDS_IF_NAMED, _ROWS_IF_NAMED) if "subject" in hints else (_MANY_IDS, _ROWS_OF_AN_ID)
        )
        if not (_repeats(codes, texts) and least <= len(texts) and len(codes) <= most * len(texts)):
            continue
        even = np.bincount(np.bincount(codes))[2:].max() >= _EVEN * len(texts)
        is_subject = "subject" in hints or (even and "id" not in hints)
        if not is_subject and "id" not in hints:
            continue
        by_default = study.reader is not None and study.name_of(column) not in study.listed
        # Texts with a few rows each may be meant as levels, but numbers in a row as nothing.
        removable = isinstance(column, int) and by_default and is_subject
        if removable and ("subject" in hints or not study.features[int(column)].levels):
            study.leave_out(int(column), "id_column", "it is an id")
        if not declared:
            _warn_of_repeats(study, study.name_of(column), codes)
            declared = True


def check_clusters(study: Study) -> None:
    """A robust variance needs enough clusters."""
    if (cluster := study.outcome.cluster) is None:
        return
    count, name = int(cluster.max()) + 1, study.roles.columns["cluster"]
    if count == 1:
        detail = "all rows are in one cluster, so nothing can be tested; correct `cluster`"
        study.diagnostics.refuse(detail, name)
    elif count < FEW_CLUSTERS:
        study.diagnostics.warn(
            "few_clusters",
            f"column {quote(name)} has only {count} clusters, so tests have little power and "
            "standard errors and bands are rough; with so few, consider it as a feature instead",
        )


def check_counts(study: Study) -> None:
    """A table of counts, whose rows stand for many subjects each."""
    if "weight" in study.roles.columns or "tested" in study.roles.columns or study.source.log:
        return
    named: list[int | str] = [*study.undecided(study.hinted("count"))]
    named += [name for name in study.other_columns if "count" in hints_of(name)]
    unnamed = study.undecided(range(len(study.features))) if study.reader else ()
    whole = [at for at in unnamed if _is_count(study.values[at, :_HEAD]) and _is_plain(study, at)]
    for column in dict.fromkeys([*named, *whole] if len(study.outcome) <= _MOST_CELLS else named):
        texts = study.groups(column)[1]
        if not all(map(str.isdecimal, texts)) or {*texts} <= {"0", "1"} or len(texts) < 3:
            continue
        if _is_table_without(study, column, column in named):
            field = "`weight`" if study.reader else "`sample_weight`"
            study.diagnostics.warn(
                "counts_not_weights",
                f"column {quote(study.name_of(column))} looks like a count, in a table whose rows "
                f"all differ, but each row was fitted as one subject; if it counts subjects, give "
                f"it as {field}",
            )
            return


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


def check_late_entry(study: Study) -> None:
    """A column of times that never exceeds the left bound, as times of entry do not."""
    if study.outcome.designs & {"entry", "origin_end"} or "entry" in study.roles.columns:
        return
    named = study.hinted("entry")
    default = [
        at
        for at, item in enumerate(study.features)
        if item.name not in study.listed and at not in study.warned_of
    ]
    columns: list[int | str] = [*study.undecided({*named, *(default if study.reader else ())})]
    columns += [name for name in study.other_columns if "entry" in hints_of(name)]
    for column in columns:
        name = study.name_of(column)
        times = _as_times(study, column)
        if times is not None and _precedes_outcome(study, times, "entry" in hints_of(name)):
            study.diagnostics.warn(
                "entry_not_declared",
                f"column {quote(name)} is never after the outcome's time, like a time of entry, "
                "but every row was taken as observed from time 0; if subjects joined late, give it "
                f"as {study.field_words('entry')}",
            )
            return


def _as_times(study: Study, column: int | str) -> Floats | None:
    if isinstance(column, int):
        return None if study.features[column].levels else study.as_time(column)
    codes, texts = study.groups(column)
    try:
        return np.array([float(text or "nan") for text in texts])[codes]
    except ValueError:
        return None


def _precedes_outcome(study: Study, times: Floats, named: bool) -> bool:
    left, right = study.outcome.left[study.sample], study.outcome.right[study.sample]
    limit = np.where(left > 0, left, right)
    if not ((times >= 0) & (times <= limit)).all() or np.array_equal(times, left):
        return False
    distinct = len(np.unique(times))
    late = np.searchsorted(np.sort(limit), times).sum() / len(times)
    if named:
        return distinct > 2 and (late >= 1 or times.max() > 0.1 * np.median(left))
    return distinct >= 5 and late >= max(_SHUFFLED_LATE, _SHUFFLED_SHARE * len(times))


def _repeats(codes: Ints, texts: list[str]) -> bool:
    return any(count > 1 and text for count, text in zip(np.bincount(codes), texts, strict=True))


def _may_be_ids(study: Study, at: int) -> bool:
    """Many texts, or whole numbers that are named like ids or rise by one from group to group."""
    feature = study.features[at]
    if feature.name in study.listed or feature.name in study.spec.categorical:
        return False
    if feature.type != "numeric":
        return feature.type == "categorical" and len(feature.levels) >= _MANY_IDS
    steps = np.diff(study.values[at, :_HEAD])
    return at in study.hinted("id") or bool(((steps == 0) | (steps == 1)).all() and steps.any())


def _warn_of_repeats(study: Study, name: str, codes: Ints) -> None:
    remedies = [f"for rows such as a person's two eyes, give it as {study.field_words('cluster')}"]
    if study.reader is not None:
        apart = _telling_apart(study, name, codes)
        which = f" (column {quote(apart)} tells them apart)" if apart else ""
        remedies.append(f"for several endpoints, choose one with `where`{which}")
        remedies.append("for periods, give `id` and `entry`; for visits, set `outcome` to 'visits'")
    study.diagnostics.warn(
        "repeated_id",
        f"subjects repeat in column {quote(name)}, but each row was fitted as a subject of its "
        f"own; {'; '.join(remedies)}",
    )


def _telling_apart(study: Study, name: str, ids: Ints) -> str | None:
    """A column of a few words, none of which a subject has twice."""
    worded = [at for at, feature in enumerate(study.features) if 1 < len(feature.levels) <= 10]
    columns: list[int | str] = [*worded, *study.other_columns]
    for column in columns:
        codes, texts = study.groups(column)
        if len(texts) <= 10 and len(np.unique(ids * len(texts) + codes)) == len(ids):
            return study.name_of(column)
    return None


def _is_count(values: Floats) -> bool:
    return bool(((values >= 0) & (values == np.floor(values))).all())


def _is_plain(study: Study, at: int) -> bool:
    feature = study.features[at]
    return feature.type == "numeric" and feature.name not in study.listed


def _is_table_without(study: Study, column: int | str, named: bool) -> bool:
    """Whether the rows all differ without this column and, unless it is named as a count, are so
    nearly a full grid of intervals by groups that a sample of subjects would not."""
    rows, outcome = study.sample, study.outcome
    intervals = np.unique(
        outcome.left[rows] + 1j * np.minimum(outcome.right[rows], 1e300), return_inverse=True
    )[1]
    kinds = int(intervals.max()) + 1
    if not named:
        ends = len(np.union1d(outcome.left[rows], outcome.right[rows]))
        life_table = ends <= kinds + 1 and not study.counts[EXACT]
        if len(rows) < _FEWEST_CELLS or not (2 * kinds <= len(rows) or life_table):
            return False
    groups = np.zeros(len(rows), np.int64)
    for at in study.undecided(range(len(study.features))):
        if at != column:
            codes = np.unique(study.values[at, rows], return_inverse=True)[1]
            groups = np.unique(groups * len(rows) + codes, return_inverse=True)[1]
            if not named and len(rows) < _FULL_GRID * kinds * (groups.max() + 1):
                return False
    # With features listed, a column that tells the rows apart may not be among them.
    return (named and bool(study.listed)) or len(np.unique(groups * kinds + intervals)) == len(rows)
