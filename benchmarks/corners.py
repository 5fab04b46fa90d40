"""The paper's tree design, and the kinds of data on which an implementation might be slow."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ictree_core.simulation import simulate


def paper(rows: int) -> pd.DataFrame:
    """Increasing Weibull hazards, 20% right-censored."""
    return simulate(rows, seed=1).frame


def current_status(rows: int) -> pd.DataFrame:
    sample = simulate(rows, seed=1)
    visit = np.random.default_rng(2).uniform(0, 12, rows)
    before = sample.event_times <= visit
    return sample.frame.assign(
        left=np.where(before, 0, visit), right=np.where(before, visit, np.inf)
    )


def half_exact(rows: int) -> pd.DataFrame:
    sample = simulate(rows, seed=1)
    frame = sample.frame.copy()
    exact = np.random.default_rng(2).random(rows) < 0.5
    frame.loc[exact, "left"] = frame.loc[exact, "right"] = sample.event_times[exact]
    return frame


def wide_intervals(rows: int) -> pd.DataFrame:
    return simulate(rows, seed=1, gap=(2.0, 6.0)).frame


def heavy_ties(rows: int) -> pd.DataFrame:
    frame = paper(rows)
    return frame.assign(left=np.floor(frame["left"]), right=np.ceil(frame["right"]))


def many_features(rows: int) -> pd.DataFrame:
    noise = np.random.default_rng(2).random((rows, 194))
    return paper(rows).join(pd.DataFrame(noise, columns=[f"x{k}" for k in range(7, 201)]))


def many_levels(rows: int, levels: int = 1000) -> pd.DataFrame:
    """x1 becomes a text feature whose levels divide each of its five values."""
    frame = paper(rows)
    part = np.random.default_rng(2).integers(levels // 5, size=rows)
    return frame.assign(x1=[f"{k} of {x:g}" for k, x in zip(part, frame["x1"], strict=True)])


OUTCOME_CORNERS: dict[str, Callable[[int], pd.DataFrame]] = {
    "current status": current_status,
    "half exact": half_exact,
    "very wide intervals": wide_intervals,
    "heavy ties": heavy_ties,
}
FEATURE_CORNERS: dict[str, Callable[[int], pd.DataFrame]] = {
    "200 features": many_features,
    "a 10-level feature": lambda rows: many_levels(rows, 10),
    "a 1,000-level feature": many_levels,
}
