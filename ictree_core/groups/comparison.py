"""One curve for each group, with its band, its median and its numbers at risk."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, Field

from ictree_core.arrays import Floats
from ictree_core.curves.grid import round_times
from ictree_core.curves.leaves import CurveKind, Leaf, LeafCurves, fit_leaf, resolve_curve
from ictree_core.curves.npmle import collapse_notices, convergence_notices, rank_outcome
from ictree_core.data import DataReport, Dataset, DataSpec, Limits
from ictree_core.errors import Notice
from ictree_core.groups.grouping import group_rows
from ictree_core.groups.logrank import LogRankTest, logrank
from ictree_core.outcome import Outcome
from ictree_core.picture_options import PictureOptions
from ictree_core.risk_sets import count_events, count_subjects, numbers_at_risk
from ictree_core.schema import finite
from ictree_core.text_tables import as_text

if TYPE_CHECKING:
    from ictree_core.plotting.overlay import Overlay
    from ictree_core.plotting.picture import Picture


class GroupView(BaseModel):
    """One group. What is infinite or not reached is `null`."""

    group: str
    n: float = Field(description="Subjects, counted by their weights if those are counts.")
    events: float
    median: float | None
    median_lower: float | None
    median_upper: float | None
    identified_from: float = Field(description="The curve is conditional on survival to this time.")
    identified_until: float | None = Field(description="The data say nothing past this time.")
    survival: list[float] = Field(description="S(t) at `times`.")
    lower: list[float] = Field(description="The pointwise confidence band.")
    upper: list[float]
    at_risk: list[float] = Field(description="Known to be under observation and event-free.")


class CurvesView(BaseModel):
    """Survival curves by group, and the log-rank test between them."""

    by: list[str]
    curve: CurveKind
    confidence: float
    times: list[float]
    groups: list[GroupView]
    test: LogRankTest | None = Field(description="`null` without `by`.")
    data: DataReport
    warnings: list[Notice]

    def medians(self) -> dict[str, list[Any]]:
        """A table, by its columns, with a row for each group."""
        names = ("group", "n", "events", "median", "median_lower", "median_upper")
        return {name: [getattr(group, name) for group in self.groups] for name in names}

    def table(self) -> dict[str, list[Any]]:
        """A table, by its columns, with a row for each group and time."""
        columns: dict[str, list[Any]] = {
            "group": [group.group for group in self.groups for _ in self.times],
            "time": self.times * len(self.groups),
        }
        for name in ("at_risk", "survival", "lower", "upper"):
            columns[name] = [value for group in self.groups for value in getattr(group, name)]
        return columns

    def as_text(self, with_table: bool = False) -> str:
        """The medians and the test, after the table if that is asked for."""
        parts = [as_text(self.table())] * with_table + [as_text(self.medians())]
        return "\n\n".join(parts + [str(self.test)] * (self.test is not None))


@dataclass(frozen=True)
class Comparison:
    """`leaves` and `outcomes` have the curve and the rows of each of the view's groups."""

    view: CurvesView
    leaves: list[Leaf]
    outcomes: list[Outcome]
    spec: DataSpec | None = None
    """How a table was read, which may give the time's unit."""

    def picture(self, options: PictureOptions) -> "Picture":
        """The curves on one axis, with a key of medians and the numbers at risk."""
        # Imported here, since matplotlib is slow to load.
        from ictree_core.plotting.overlay import draw_overlay

        return draw_overlay(self.overlay(), options)

    def overlay(self) -> "Overlay":
        """What the picture shows."""
        from ictree_core.plotting.curves import axis_end
        from ictree_core.plotting.overlay import Group, Overlay

        view, count = self.view, len(self.leaves)
        groups = [
            Group(
                group.group, LeafCurves(self.leaves, np.array([k])), partial(numbers_at_risk, rows)
            )
            for k, (group, rows) in enumerate(zip(view.groups, self.outcomes, strict=True))
        ]
        horizon = max(rows.last_time for rows in self.outcomes)
        end = axis_end(horizon, LeafCurves(self.leaves, np.arange(count)))
        title = f"Survival by {' and '.join(view.by)}" if view.by else "Survival"
        note = f"{view.test}." if view.test else ""
        return Overlay(groups, end, view.confidence, title, self.spec, note)


def compare_groups(
    data: Dataset, curve: CurveKind, confidence: float, times: Floats | None, limits: Limits
) -> Comparison:
    """The groups are those of all the features of `data`. Each is fitted as a tree's leaf is."""
    groups = group_rows(data)
    curve = resolve_curve(curve, groups.outcome)
    outcomes, leaves, certificate = [], [], 0.0
    for group in range(len(groups.labels)):
        rows = rank_outcome(groups.rows_of(group))[1]
        npmle = rows.fit().curve()
        outcomes.append(rows.outcome)
        leaves.append(fit_leaf(rows.outcome, npmle, curve))
        certificate = max(certificate, npmle.certificate)
    curves = LeafCurves(leaves, np.arange(len(leaves)))
    times = round_times(groups.outcome.last_time) if times is None else times
    limits.check_cells(4 * len(times) * len(leaves))
    (lower, upper), (earliest, latest) = (
        curves.band(times, confidence),
        curves.median_interval(confidence),
    )
    views = [
        GroupView(
            group=label,
            n=count_subjects(outcomes[k]),
            events=count_events(outcomes[k]),
            median=finite(leaves[k].curve.median),
            median_lower=finite(earliest[k]),
            median_upper=finite(latest[k]),
            identified_from=leaves[k].curve.identified_from,
            identified_until=finite(leaves[k].curve.identified_until),
            survival=leaves[k].curve.survival(times).tolist(),
            lower=lower[k].tolist(),
            upper=upper[k].tolist(),
            at_risk=numbers_at_risk(outcomes[k], times).tolist(),
        )
        for k, label in enumerate(groups.labels)
    ]
    test = logrank(data, groups) if groups.by else None
    warnings = [*groups.warnings, *convergence_notices(certificate)]
    warnings += [*collapse_notices(leaf.curve for leaf in leaves), *(test.warnings if test else ())]
    view = CurvesView(
        by=groups.by,
        curve=curve,
        confidence=confidence,
        times=times.tolist(),
        groups=views,
        test=test,
        data=data.report,
        warnings=list(dict.fromkeys(warnings)),
    )
    return Comparison(view, leaves, outcomes)
