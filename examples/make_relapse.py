"""Write relapse.csv: a simulated trial in which relapse is found only at clinic visits.

In stage I and II, relapse comes sooner with a high marker, and then sooner again without
treatment. In stage III and IV, treatment alone matters. Age and site have no effect.
"""

from pathlib import Path

import numpy as np

from ictree_core.data import write_csv

PATIENTS = 600
VISITS = 12


def make(seed: int = 1) -> bytes:
    random = np.random.default_rng(seed)
    age = np.clip(random.normal(61, 11, PATIENTS), 25, 89).round()
    arm = random.choice(["A", "B"], PATIENTS)
    stage = random.choice(["I", "II", "III", "IV"], PATIENTS, p=[0.3, 0.35, 0.2, 0.15])
    site = random.choice(["Central", "East", "North", "South", "West"], PATIENTS)
    marker = random.lognormal(np.log(2.2), 0.55, PATIENTS).round(1)

    treated, advanced = arm == "B", np.isin(stage, ["III", "IV"])
    early = np.where(marker <= 2, 48, np.where(treated, 28, 16))
    median = np.where(advanced, np.where(treated, 13, 7), early)
    relapse = median * (random.exponential(size=PATIENTS) / np.log(2)) ** (1 / 1.8)

    # Visits are about three months apart, for three years or until the patient drops out.
    visits = np.cumsum(random.uniform(2, 4, (PATIENTS, VISITS)), axis=1).round(1)
    attended = np.minimum(random.geometric(0.02, PATIENTS), VISITS)
    kept = np.arange(VISITS) < attended[:, None]
    clear = visits < relapse[:, None]
    return write_csv(
        {
            "id": [f"P{number:03}" for number in range(1, PATIENTS + 1)],
            "age": age,
            "arm": arm,
            "stage": stage,
            "site": site,
            "marker": marker,
            "left": np.where(kept & clear, visits, 0).max(axis=1),
            "right": np.where(kept & ~clear, visits, np.inf).min(axis=1),
        }
    )


if __name__ == "__main__":
    Path(__file__).with_name("relapse.csv").write_bytes(make())
