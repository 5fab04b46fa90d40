"""What the regressions' solvers share: a ridge, a line search, and the test for separation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ictree_core.arrays import Bools, Floats
from ictree_core.errors import FitError
from ictree_core.regression.design import Design
from ictree_core.regression.state import Estimate, Status

RIDGE = 1e-8
"""A penalty on the whitened coefficients. It moves a finite estimate in about its eighth digit,
and gives the climb somewhere to stop when the likelihood has no maximum."""
TOLERANCE = 1e-12
"""The climb ends when its steps promise less than this, for each unit of weight. It is a hundred
times `ROUNDING`, so that such a gain can still be seen."""
ROUNDING = 1e-14
"""The relative error of a computed log-likelihood: some tens of a float's last digit."""
MAX_HALVINGS = 50
"""After this many, a step is lost in rounding."""
STILL_MOVING = 0.01
"""A change in the linear predictor that no Newton step makes at a finite maximum. There it is
near `RIDGE`, and under separation it is near 1."""


class HasObjective(Protocol):
    @property
    def objective(self) -> float: ...


Point = TypeVar("Point", bound=HasObjective)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are thin, so that BLAS threads only get in each other's way."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def halve_until_no_lower(point: Point, at: Callable[[float], Point]) -> tuple[Point, float]:
    """Halve a step until it loses no height. Returns where it ends, and the share taken."""
    least = point.objective - ROUNDING * abs(point.objective)
    for halvings in range(MAX_HALVINGS):
        trial = at(0.5**halvings)
        if trial.objective >= least:
            return trial, 0.5**halvings
    return point, 0.0


def unbounded_terms(design: Design, beta: Floats, response: Callable[[Floats], Floats]) -> Bools:
    """The terms whose coefficients only the ridge holds in place. The test is our own.

    `response(push)` is the Newton step in `beta`, were `push` added to its gradient.
    """
    loose = np.zeros(len(design.to_spans), bool)
    if not len(beta):
        return loose
    # Under separation, Newton's method would go on as soon as the ridge let go.
    released = response(RIDGE * beta)
    if np.ptp(design.columns @ released * design.damping) > STILL_MOVING:
        loose |= np.abs(design.to_spans @ released) > STILL_MOVING
    # Where the likelihood is flat, any push meets no resistance but the penalty's.
    pushed = response(RIDGE * np.sqrt(2.0 + np.arange(len(beta))))
    if np.abs(pushed - released).max() > STILL_MOVING:
        loose |= np.abs(design.to_spans @ (pushed - released)) > STILL_MOVING
    return loose


def estimates_of(design: Design, beta: Floats, unbounded: Bools, converged: bool) -> list[Estimate]:
    """Each term's coefficient in its own unit, from the whitened ones, and its status."""
    coefficients = design.to_spans @ beta / design.spans
    if not np.isfinite(coefficients).all():
        raise FitError("a coefficient overflows; give the features in more ordinary units")
    otherwise: Status = "estimated" if converged else "not_converged"
    return [
        Estimate(
            coefficient=coefficients[k],
            standard_error=None,
            status="redundant" if k in design.redundant else "unbounded" if loose else otherwise,
        )
        for k, loose in enumerate(unbounded)
    ]
