"""The other implementations, each timed on the same data and made to show its answer."""

import multiprocessing
import resource
import subprocess
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.r import has_r, run_r
from benchmarks.timing import seconds

PATIENCE = 40
"""Seconds after which a Python peer counts as not running. R's are given five times as long."""
MEMORY = 12 * 2**30


class Timed(NamedTuple):
    answer: Any
    seconds: float


def ltrctrees(frame: pd.DataFrame) -> Timed | None:
    """The answer is each row's leaf."""
    script = """
    library(survival)
    fit <- timed(function() LTRCtrees::ICtree(Surv(left, right, type = "interval2") ~ ., rows))
    result <- list(unname(partykit::fitted_node(fit$value$node, fit$value$data)), fit$seconds)
    """
    return _in_r("LTRCtrees", script, frame)


def ic_np(frame: pd.DataFrame) -> Timed | None:
    """The answer is the log-likelihood."""
    script = """
    y <- as.matrix(rows)
    fit <- timed(function() icenReg::ic_np(y, B = c(0, 1)))
    result <- list(fit$value$llk, fit$seconds)
    """
    return _in_r("icenReg", script, frame[["left", "right"]])


def surpyval_tree(frame: pd.DataFrame) -> Timed | None:
    """The answer is the tree as text. It takes numbers only."""
    features = frame.drop(columns=["left", "right", "entry"], errors="ignore")
    if find_spec("surpyval") is None or features.select_dtypes("number").shape != features.shape:
        return None
    from surpyval.ml import SurvivalTree

    settings = {"kind": "non-parametric", "selection": "ctree", "n_features_split": "all"}
    outcome = _surpyval_outcome(frame)
    if "entry" in frame:
        outcome["tl"] = frame["entry"].to_numpy()
    return _in_child(
        lambda: SurvivalTree.fit(Z=features, min_leaf_samples=7, **outcome, **settings),
        lambda tree: tree.describe(),
    )


def surpyval_turnbull(frame: pd.DataFrame, times: Any) -> Timed | None:
    """The answer is the curve at `times`."""
    if find_spec("surpyval") is None:
        return None
    from surpyval import Turnbull

    outcome = _surpyval_outcome(frame)
    return _in_child(
        lambda: Turnbull.fit(**outcome, turnbull_estimator="Kaplan-Meier"),
        lambda curve: curve.sf(times),
    )


def lifelines_npmle(frame: pd.DataFrame, times: Any) -> Timed | None:
    """The answer is the curve at `times`."""
    if find_spec("lifelines") is None:
        return None
    from lifelines import KaplanMeierFitter

    return _in_child(
        lambda: KaplanMeierFitter().fit_interval_censoring(frame["left"], frame["right"]),
        lambda fit: fit.survival_function_["NPMLE_estimate_lower"].asof(times).to_numpy(),
    )


def _surpyval_outcome(frame: pd.DataFrame) -> dict[str, Any]:
    left, right = frame["left"].to_numpy(), frame["right"].to_numpy()
    censoring = np.select([left == right, np.isinf(right), left == 0], [0, 1, -1], 2)
    lower, upper = np.where(censoring == -1, right, left), np.where(censoring == 1, left, right)
    return {"x": np.column_stack([lower, upper]), "c": censoring}


def _in_r(package: str, script: str, frame: pd.DataFrame) -> Timed | None:
    if not has_r(package):
        return None
    try:
        return Timed(*run_r(script, timeout=5 * PATIENCE, rows=frame))
    except (RuntimeError, subprocess.TimeoutExpired):
        return None


def _in_child(fit: Callable[[], Any], answer: Callable[[Any], Any]) -> Timed | None:
    """Time `fit` in a process that can be stopped, since some peers take hours or all memory."""

    def work(pipe: Connection) -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        warnings.simplefilter("ignore")
        try:
            start = time.perf_counter()
            fitted = fit()
            first = time.perf_counter() - start
            pipe.send(Timed(answer(fitted), first if first > PATIENCE / 4 else seconds(fit)))
        except Exception:  # whatever stops a peer, it has not run
            pipe.send(None)

    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=work, args=(theirs,))
    child.start()
    result: Timed | None = ours.recv() if ours.poll(PATIENCE) else None
    child.kill()
    child.join()
    return result
