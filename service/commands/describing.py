"""Data and scores as the lines that a command prints."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ictree_core.data import DataReport, Dataset
    from ictree_core.evaluation import Scores

_LEVELS_SHOWN = 8


def count_rows(report: "DataReport") -> str:
    counts = (
        f"{report.rows:,} {'row' if report.rows == 1 else 'rows'}: {report.exact:,} exact, "
        f"{report.left_censored:,} left-censored, {report.interval_censored:,} interval-censored, "
        f"{report.right_censored:,} right-censored"
    )
    return counts if report.design is None else f"{counts}\nDesign: {report.design}"


def describe_data(data: "Dataset") -> str:
    lines = [count_rows(data.report)]
    width = max((len(feature.name) for feature in data.features), default=0)
    for feature in data.features:
        levels = [*feature.levels[:_LEVELS_SHOWN]]
        if len(feature.levels) > _LEVELS_SHOWN:
            levels.append(f"... ({len(feature.levels):,} levels)")
        joint = " < " if feature.type == "ordered" else ", "
        notes = [joint.join(levels), f"({feature.missing:,} missing)" if feature.missing else ""]
        described = " ".join(filter(None, notes))
        lines.append(f"  {feature.name:<{width}}  {feature.type:<11}  {described}".rstrip())
    lines += [f"Left out {rows.count:,}: {rows.reason}" for rows in data.report.rows_left_out]
    if unused := [item.column for item in data.report.columns_left_out]:
        lines.append(f"Columns not used: {', '.join(unused)}")
    return "\n".join(lines)


def describe_scores(scores: "Scores", title: str) -> str:
    lines = [f"{title:<26}{'model':>10}{'no features':>14}"]
    for name in ("integrated_brier", "concordance", "mean_log_likelihood"):
        ours, baseline = (getattr(measures, name) for measures in (scores, scores.baseline))
        shown = ["-" if value is None else f"{value:.4f}" for value in (ours, baseline)]
        lines.append(f"{name:<26}{shown[0]:>10}{shown[1]:>14}")
    return "\n".join(lines)
