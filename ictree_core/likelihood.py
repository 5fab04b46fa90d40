"""The terms of the interval likelihood, from which every model's fit is built.

With H the cumulative hazard, a row that enters at E and has its event in (L, R] has

    a = H(L) - H(E)    the hazard that it survived
    b = H(R) - H(L)    the hazard within which its event came; infinite if it is right-censored

and the log-likelihood `-a + log(1 - exp(-b))`. Its derivative in `a` is -1, so every other
derivative comes from `b`. The functions are inlined into kernels, and can be called from Python.
"""

import math

from ictree_core.kernels import inline

CERTAIN = 40.0
"""Within this much hazard an event is certain to the last bit, since exp(-40) < 2^-53."""


@inline
def log_likelihood(a: float, b: float) -> float:
    """`-a + log(1 - exp(-b))`."""
    return math.log(-math.expm1(-b)) - a if b < CERTAIN else -a


@inline
def odds(b: float) -> float:
    """`1 / (exp(b) - 1)`: the derivative in `b`, which is also `S(R) / (S(L) - S(R))`."""
    return 1.0 / math.expm1(b) if b < CERTAIN else 0.0


@inline
def log_chance(odds: float) -> float:
    """`log(1 - exp(-b))`, from `odds(b)`."""
    return -math.log(1.0 + odds)


@inline
def curvature(odds: float) -> float:
    """`odds * (1 + odds)`: minus the second derivative in `b`."""
    return odds * (1.0 + odds)


@inline
def event_score(b: float) -> float:
    """`b / (exp(b) - 1)`: the derivative in log b. It runs from 1, at an exact time, down to 0."""
    if b < 0.1:
        # The series of the Bernoulli numbers, which is quicker here and good to 1e-14.
        return 1.0 - b / 2 + b * b * (1 / 12 - b * b * (1 / 720 - b * b * (1 / 30240)))
    return b / math.expm1(b) if b < CERTAIN else 0.0


@inline
def event_information(b: float, score: float) -> float:
    """`score * (score + b - 1)`: minus the second derivative in log b, given `event_score(b)`."""
    return score * (score + b - 1.0) if b < CERTAIN else 0.0


@inline
def logrank_score(a: float, b: float) -> float:
    """`-a + b / (exp(b) - 1)`: the derivative in the log of a factor on the row's whole hazard.

    With no delayed entry it is equation (1) of Fu and Simonoff (2017),
    `(S(L) log S(L) - S(R) log S(R)) / (S(L) - S(R))`, which they credit to Pan (1998).
    """
    return event_score(b) - a


@inline
def logrank_score_from_odds(a: float, b: float, odds: float) -> float:
    """`logrank_score`, without an exponential, where `odds(b)` is at hand as a ratio of curves."""
    if b < 1e-5:
        # The ratio has lost its digits, and the series is good to 1e-11.
        return 1.0 - b / 2 - a
    return min(b, CERTAIN) * odds - a
