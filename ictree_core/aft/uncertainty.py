"""The covariance from which an accelerated failure time model's bands are drawn."""

import math

import numpy as np

from ictree_core.aft.profile import AFTProfile
from ictree_core.aft.state import LARGEST, Uncertainty
from ictree_core.arrays import Floats
from ictree_core.outcome import Outcome
from ictree_core.regression.inference import Judgement, count_events

DF_PER_EVENT = 3.0
"""Wald's interval is too short where few events bear on a term, so a band takes Student's t with
this many degrees of freedom for each. The rule is our own. For the log of a constant hazard, its
95% interval covers 96%, 95% and 95% with 1, 3 and 10 events."""


def uncertainty_of(
    profile: AFTProfile, judged: Judgement, outcome: Outcome, units: Floats, pivot: Floats
) -> Uncertainty | None:
    """`judged` has the intercept, the location and the terms. None if nothing could be judged."""
    if not any(estimate.standard_error for estimate in judged.estimates):
        return None
    covariance = profile.covariance
    if judged.totals is not None:
        covariance = _robust(profile.covariance, judged, units, len(outcome))
    residual = count_events(outcome) - profile.parameters + 1
    df = np.minimum(judged.degrees_of_freedom, DF_PER_EVENT * judged.events)
    # The scale is known about as well as the location.
    df = np.maximum(np.minimum(np.append(df[1:], df[1]), residual), 1.0)
    return Uncertainty(
        pivot=pivot.tolist(),
        spans=units[2:].tolist(),
        covariance=np.clip(np.nan_to_num(covariance[1:, 1:]), -LARGEST, LARGEST).tolist(),
        degrees_of_freedom=[None if value == math.inf else value for value in df.tolist()],
    )


def _robust(plain: Floats, judged: Judgement, units: Floats, rows: int) -> Floats:
    """The sandwich, with each variance that it understates raised along that term's own direction.

    A term with a standard error gets that. One without gets the variance that it would have if a
    cluster's rows were copies of each other.
    """
    assert judged.totals is not None
    covariance: Floats = judged.totals @ judged.totals.T
    for k, estimate in enumerate(judged.estimates[1:], 1):
        wanted = plain[k, k] * rows / judged.totals.shape[1]
        if estimate.standard_error:
            wanted = (estimate.standard_error * units[k]) ** 2
        if wanted > covariance[k, k] and plain[k, k] > 0:
            direction = plain[k] / plain[k, k]
            covariance += np.outer(direction, direction) * (wanted - covariance[k, k])
    return covariance
