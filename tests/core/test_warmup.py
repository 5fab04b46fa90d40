"""Once warm, no fit or prediction needs a kernel that would have to be compiled for it."""

import gc
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product

import pandas as pd
from numba.core.dispatcher import Dispatcher

from ictree_core import InputError
from ictree_core.data import Limits, as_table, prepare
from ictree_core.estimators.registry import KINDS
from ictree_core.evaluation import score_dataset
from ictree_core.model_file import dumps, loads
from ictree_core.prediction import PredictOptions, predict
from ictree_core.training import FitOptions, train
from ictree_core.warmup import compile_kernels
from tests.support.reference import load_case

CASES = ["current_status", "missing_features", "mixed_types", "right_censored", "weights"]
MODELS = [
    {"kind": "tree", "params": {"max_surrogates": 2}, "cv": 2},
    {"kind": "tree", "params": {"curve": "smooth", "min_samples_leaf": 10}},
    {"kind": "forest", "params": {"n_estimators": 3, "max_features": 1, "max_depth": 2}},
    {"kind": "boost", "params": {"n_estimators": 3, "max_depth": 3, "subsample": 0.5}},
    {"kind": "cox", "params": {"n_bootstrap": 2}},
    {"kind": "cox", "params": {"n_bootstrap": 0, "curve": "smooth"}},
]
DESIGNS = [
    {"entry": "entry"},
    {"cluster": "site"},
    {"origin": "start", "origin_end": "end"},
]
READINGS = [
    {"times": [1]},
    {"bounds": True},
    {"hazard": True, "given": 0.1},
    {"confidence": 0.9, "explain": True},
    {"confidence": 0.9, "given": 0.5},
    {"given": "left", "quantiles": [0.1, 0.9], "restricted_mean": 3},
]


def signatures():
    kernels = [found for found in gc.get_objects() if isinstance(found, Dispatcher)]
    return {f"{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}


def signatures_at_and_after_warmup():
    compile_kernels()
    warm = signatures()
    for case, settings in product(map(load_case, CASES), MODELS):
        frame = pd.read_csv(case.csv).head(150)
        options = FitOptions(**case.request | settings)
        data = prepare(as_table(frame), options, Limits())
        model = loads(dumps(train(data, options)))
        score_dataset(model, data)
        for rows, reading in product((1, 5), READINGS):
            with suppress(InputError):
                predict(model, as_table(frame.head(rows)), PredictOptions(**reading), Limits())
        model.predict(frame.dropna(subset=options.features).head(2))
    frame = (
        pd.read_csv(load_case("mixed_types").csv)
        .head(150)
        .assign(site=[k // 5 for k in range(150)])
    )
    frame = frame.assign(entry=frame.left.fillna(0) / 2, start=0.0, end=frame.site / 100)
    for kind, fields in product(KINDS, DESIGNS):
        options = FitOptions(**load_case("mixed_types").request | fields, kind=kind)
        data = prepare(as_table(frame), options)
        if KINDS[kind].warmup_params and data.intervals.designs <= KINDS[kind].designs:
            options.params = KINDS[kind].warmup_params[0]
            score_dataset(model := train(data, options), data)
            model.predict_median(frame.head(1), since="entry", id="site")
    return warm, signatures()


def test_warming_up_reaches_every_kernel():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        warm, later = fresh.submit(signatures_at_and_after_warmup).result()
    assert warm
    assert later - warm == set()


def test_a_python_caller_is_told_of_the_wait_once_and_not_when_it_is_cached(tmp_path):
    script = (
        "import numpy as np; from ictree_core.curves.npmle.candidates import gather; "
        "[gather(np.ones(1), np.zeros(1, kind)) for kind in (np.uint32, np.int64)]"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for times in (1, 0):
        run = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True)
        assert (run.returncode, run.stderr.count(b"Compiling ictree's kernels")) == (0, times)
