"""Simulated studies with strong, honest effects, and columns that would give their outcome away."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2015-01-01")
LEAK_CODES = {"outcome_leak", "suspicious_feature", "outcome_as_feature"}
CHECK_CODES = LEAK_CODES | {
    "censoring_not_declared",
    "counts_not_weights",
    "entry_not_declared",
    "event_or_censoring",
    "id_column",
    "repeated_id",
    "time_looks_like_code",
    "times_look_like_dates",
    "truncation_not_modelled",
    "value_looks_like_code",
    "weights_not_counts",
    "weights_not_declared",
}


def _baseline(random, rows):
    """Features of every usual type, none of which has an effect yet."""
    return pd.DataFrame(
        {
            "arm": random.choice(["A", "B"], rows),
            "score": random.normal(size=rows).round(3),
            "stage": random.integers(1, 5, rows),
            "age": random.integers(30, 90, rows),
            "nodes": random.poisson(2, rows),
            "flag": (random.random(rows) < 0.05).astype(int),
            "site": random.choice(list("abcdefghij"), rows),
            "marker": np.where(random.random(rows) < 0.2, np.nan, random.lognormal(size=rows)),
            "born": START - pd.to_timedelta(random.integers(9000, 30000, rows), "D"),
        }
    )


EFFECTS = {
    "no effect": lambda X: 0 * X.score,
    "hazard ratio 5 between arms": lambda X: np.log(5) * (X.arm == "B"),
    "hazard ratio 20 between arms": lambda X: np.log(20) * (X.arm == "B"),
    "hazard ratio 3 for each of 4 stages": lambda X: np.log(3) * X.stage,
    "hazard ratio 3 for each SD": lambda X: np.log(3) * X.score,
    "hazard ratio 10 for each SD": lambda X: np.log(10) * X.score,
}
SCHEMES = (
    "regular visits",
    "irregular visits",
    "exact times",
    "current status",
    "rare events, staggered enrolment",
    "late entry",
)


def study(effect, scheme, rows, seed):
    """A table, the fields that read it, and the true event times. The median is near 12."""
    random = np.random.default_rng(seed)
    drawn = 4 * rows if scheme == "late entry" else rows
    X = _baseline(random, drawn)
    risk = np.asarray(EFFECTS[effect](X), float)
    time = 15 * (random.exponential(size=drawn) / np.exp(risk - risk.mean())) ** (1 / 1.5)
    end, fields = np.full(drawn, 18.0), {}
    if scheme == "rare events, staggered enrolment":
        days = random.integers(0, 1000, drawn)
        X["randomised"] = START + pd.to_timedelta(days, "D")
        end = (1200 - days) / 400
    if scheme in ("exact times", "rare events, staggered enrolment"):
        time = time.round(3) + 0.001
        left, right = np.minimum(time, end), np.where(time <= end, time, np.inf)
    elif scheme == "current status":
        seen = random.uniform(2, 25, drawn).round(1)
        left, right = np.where(time <= seen, 0, seen), np.where(time <= seen, seen, np.inf)
    else:
        gaps = np.full((drawn, 6), 3.0)
        if scheme != "regular visits":
            gaps = random.uniform(1, 5, gaps.shape).round(2)
        entry = random.uniform(0, 20, drawn).round(2) * (scheme == "late entry")
        visits = entry[:, None] + np.cumsum(np.column_stack([0 * entry, gaps]), 1)
        left = np.max(visits, 1, where=visits < time[:, None], initial=0.0)
        right = np.min(visits, 1, where=visits >= time[:, None], initial=np.inf)
    table = X.assign(left=left, right=right)
    if scheme == "late entry":
        table, fields = table.assign(joined=entry, age_then=40 + entry), {"entry": "joined"}
        table, time = table[time > entry][:rows], time[time > entry][:rows]
    return table.reset_index(drop=True), fields, time


def leaks(table, time, seed):
    """For each way of giving the outcome away, the columns that do so. The last is the leak."""
    random, rows = np.random.default_rng(seed), len(table)
    seen = np.isfinite(table.right)
    last = table.right.where(seen, table.left)
    enrolled = pd.Series(START + pd.to_timedelta(random.integers(0, 3000, rows), "D"))
    reasons = np.where(
        seen, random.choice(["death", "relapse"], rows), random.choice(["done", "lost"], rows)
    )
    return {
        "event flag": {"v": seen.astype(int)},
        "flag with 2% of slips": {"v": (seen ^ (random.random(rows) < 0.02)).astype(int)},
        "description in words": {"v": reasons},
        "codes of a reason": {"v": np.where(seen, random.choice([1, 3], rows), 2)},
        "blank without an event": {"v": np.where(seen, random.normal(size=rows), np.nan)},
        "0 without an event": {"v": np.where(seen, random.lognormal(size=rows), 0)},
        "one of two causes": {"v": (seen & (random.random(rows) < 0.7)).astype(int)},
        "follow-up time in another unit": {"v": last * 30.4},
        "log of the midpoint": {"v": np.log((table.left + last) / 2 + 1)},
        "rounded follow-up time": {"v": last.round()},
        "follow-up time with 5% noise": {"v": last * random.lognormal(0, 0.05, rows)},
        "true event time": {"v": time},
        "date of last contact": {
            "u": enrolled,
            "v": enrolled + pd.to_timedelta((last * 30.4).round(), "D"),
        },
        "age at last contact": {"v": table.age + last / 12},
    }
