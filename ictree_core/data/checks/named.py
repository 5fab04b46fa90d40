"""Features that only their names speak against."""

from ictree_core.data.checks.study import Study
from ictree_core.data.diagnostics import quote

_MANY_LEVELS = 20


def check_stata_columns(study: Study) -> None:
    """Stata's `stset` writes the outcome again, as _t, _d, _t0 and _st."""
    for at in study.undecided(study.hinted("stset")):
        study.leave_out(at, "outcome_leak", "it is part of the outcome, as Stata's stset writes it")


def check_outcome_names(study: Study) -> None:
    """A default feature that is named like part of an outcome, or like the date of its end."""
    dates = {at for at in study.hinted("end_date") if study.features[at].type == "date"}
    for at in study.undecided(study.hinted("outcome") | dates):
        if study.reader is not None and study.features[at].name not in study.listed:
            study.suspect(at, "outcome_as_feature", "it is named like part of the outcome")


def check_many_levels(study: Study) -> None:
    """Text that differs in most rows, like a name."""
    for at in study.undecided(range(len(study.features))) if study.reader else ():
        feature = study.features[at]
        many = len(feature.levels) > max(_MANY_LEVELS, 0.8 * len(study.outcome))
        if many and feature.name not in study.listed | {*study.spec.categorical}:
            study.diagnostics.warn(
                "many_levels",
                f"column {quote(feature.name)} has a different text in most rows, like a name, but "
                "was used as a feature; list it in `exclude` if it is not one",
            )
