"""Compiling every kernel ahead of the work that needs it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ictree_core.data import Limits, as_table, prepare
from ictree_core.errors import InputError
from ictree_core.evaluation import score_dataset
from ictree_core.kernels import announcing_compiles
from ictree_core.models.registry import MODELS
from ictree_core.prediction import PredictOptions, predict
from ictree_core.training import FitOptions, fit_model

OPTIONAL_READINGS: tuple[dict[str, Any], ...] = (
    {"bounds": True},
    {"hazard": True},
    {"confidence": 0.95},
    {"given": 1.0, "quantiles": [0.25], "restricted_mean": 2.0},
)


def compile_kernels(announce: Callable[[str], None] | None = None) -> None:
    """Fit and use every kind of model once. `announce` is called only if compiling is needed."""
    table = as_table(_sample())
    data = prepare(table, FitOptions(ordered={"stage": ["early", "late"]}), Limits())
    with announcing_compiles(announce):
        for kind, model_class in MODELS.items():
            for params in model_class.warmup_params:
                model = fit_model(data, FitOptions(kind=kind, params=params))
                score_dataset(model, data)
                for reading in OPTIONAL_READINGS:
                    # No model offers every reading.
                    with suppress(InputError):
                        predict(model, table, PredictOptions(**reading), Limits())


def _sample() -> dict[str, list[Any]]:
    """Rows that split on a number and on a level, with every kind of censoring."""
    random = np.random.default_rng(0)
    dose, treated = random.random(120), random.random(120) < 0.5
    times = random.weibull(3, 120) * (1 + 2 * dose + 2 * treated)
    left = np.maximum(times - random.random(120) * (dose < 0.9), 0)
    right = np.where(times > 4, np.inf, times + random.random(120) * (dose < 0.9))
    arm = np.where(treated, "treated", "control")
    return {
        "dose": dose.tolist(),
        "arm": arm.tolist(),
        "stage": np.where(dose < 0.4, "early", "late").tolist(),
        "left": left.tolist(),
        "right": right.tolist(),
    }
