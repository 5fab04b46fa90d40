"""The tooth emergence example: the tree, and Table 3's Cox fits on the two sides of its root."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.timing import print_table
from ictree_core import ICCox, ICTree

OUTCOME = ["left", "right"]
HALVES = ("DMF.Score <= 6", "DMF.Score > 6")
PAPER = {
    "girl": ((0.45850, 0.04930), (0.04096, 0.07828)),
    "Antwerpen": ((-0.01900, 0.04271), (0.11470, 0.06944)),
    "Limburg": ((-0.05273, 0.05338), (-0.12580, 0.09071)),
    "Oost Vlaanderen": ((-0.04915, 0.05737), (0.16310, 0.06898)),
    "Vlaams Brabant": ((0.09356, 0.06397), (0.03150, 0.10080)),
    "West Vlaanderen": ((0.02731, 0.05417), (-0.18350, 0.09447)),
    "fluorosis": ((-0.04817, 0.06779), (0.09043, 0.13580)),
    "Community": ((0.04242, 0.05881), (0.04565, 0.08979)),
    "Free": ((-0.05450, 0.03668), (0.03078, 0.05728)),
    "Province": ((0.01208, 0.05350), (-0.07643, 0.08297)),
    "started_brushing": ((0.03416, 0.02581), (0.04507, 0.03349)),
    "DMF.Score": ((0.05434, 0.01314), (0.02311, 0.03421)),
    "BAD.Score": ((0.10630, 0.03394), (0.04017, 0.02443)),
}
"""Each term's coefficient and standard error, in each of `HALVES`."""


class Estimate(NamedTuple):
    coefficient: float
    standard_error: float


def effect_coded_fit(rows: pd.DataFrame, n_bootstrap: int | None = None) -> dict[str, Estimate]:
    """Each level is measured against the mean of the levels, as in the paper.

    One level of a feature has no term of its own, so a second fit leaves out another.
    """
    estimates = {}
    for omitted in (0, -1):
        X = rows[["fluorosis", "started_brushing", "DMF.Score", "BAD.Score"]]
        X = X.assign(girl=(rows["gender"] == "girl").astype(float))
        for feature in ("province", "education"):
            indicators = pd.get_dummies(rows[feature], dtype=float)
            last = indicators.pop(indicators.columns[omitted])
            X = X.join(indicators.sub(last, axis=0))
        terms = ICCox(n_bootstrap=n_bootstrap).fit(X, rows[OUTCOME]).terms_
        for name, term in terms.iterrows():
            estimates[str(name)] = Estimate(term["coefficient"], term["standard_error"])
    return estimates


def table_3(frame: pd.DataFrame, n_bootstrap: int | None = None) -> list[dict[str, Estimate]]:
    complete = frame.dropna(subset=frame.columns.difference(OUTCOME))
    low = complete["DMF.Score"] <= 6
    return [effect_coded_fit(complete[rows], n_bootstrap) for rows in (low, ~low)]


def largest_gap(fits: list[dict[str, Estimate]]) -> float:
    return max(
        abs(fit[term].coefficient - theirs[0])
        for term, halves in PAPER.items()
        for fit, theirs in zip(fits, halves, strict=True)
    )


def report(path: Path) -> None:
    frame = pd.read_csv(path)
    tree = ICTree().fit(frame.drop(columns=OUTCOME), frame[OUTCOME])
    print(f"\n## The tooth tree\n\n```\n{tree}\n```")
    print("\n## Table 3: coefficients (and standard errors)")
    fits = table_3(frame)
    rows = [
        [term]
        + [
            f"{coefficient:.3f} ({error:.3f})"
            for fit, theirs in zip(fits, halves, strict=True)
            for coefficient, error in (fit[term], theirs)
        ]
        for term, halves in PAPER.items()
    ]
    print_table(["term", *(name for half in HALVES for name in (half, "paper"))], rows)
    print(f"\nEvery coefficient is within {largest_gap(fits):.3f} of the paper's.")
