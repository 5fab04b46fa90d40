"""The variance of a curve, put as *effective rows*: `S (1 - S) / variance`.

That is the size of a fully observed sample that would estimate S as well at that time.
"""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.design_effects import design_effects
from ictree_core.curves.npmle.windows import value_information
from ictree_core.curves.smooth.fit import Posterior
from ictree_core.curves.step import StepCurve
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome

MIN_ROWS, MAX_ROWS = 1e-6, 1e12
"""The range within which the limits can be computed."""


def npmle_effective_rows(rows: Outcome, npmle: StepCurve) -> Floats:
    """Before the first mass, and after each. The rows are in order of their left ends."""
    effects = information = np.empty(0)
    if rows.entry is not None:
        # Those who entered after the curve had collapsed belong to one of its restarts.
        in_time = (rows.entry < npmle.ends[-1]) | (rows.entry == 0)
        rows = rows.take(in_time & (npmle.identified_from <= rows.entry))
    if rows.needs_robust_variance:
        effects = design_effects(rows, npmle, np.append(npmle.identified_from, npmle.ends))
    left, right, weight = rows.left, rows.right, rows.weight
    if rows.origin_width is not None:
        information = value_information(rows, npmle)
        # For the numbers at risk, a row is the widest interval that it allows, in whole bins.
        left = np.maximum(left - rows.origin_width, 0.0)
        right = np.maximum(right, npmle.ends[np.maximum(npmle.starts.searchsorted(right) - 1, 0)])
    if rows.entry is not None:
        late = rows.entry > 0
        # Dividing by S(entry) is the same as taking away a row that is censored then.
        left, weight = np.append(left, rows.entry[late]), np.append(weight, -weight[late])
        right = np.append(right, np.full(late.sum(), np.inf))
    if left is not rows.left:
        order = left.argsort()
        left, right, weight = left[order], right[order], weight[order]
    start, ends, masses = npmle.starts[0], npmle.ends, npmle.masses
    return _effective_rows(left, right, weight, start, ends, masses, effects, information)


@kernel
def _effective_rows(
    left: Floats,
    right: Floats,
    weight: Floats,
    start: float,
    ends: Floats,
    masses: Floats,
    effects: Floats,
    known_information: Floats,
) -> Floats:
    """`S_j (1 - S_j) / (D_j S_j^2 G_j + 1 / I_j)`, where S_j is the curve after its j-th mass p_j.

    `G_j = sum over k <= j of p_k / (S_k n_k)`, with n_k the expected number at risk, is Greenwood's
    sum: what would remain if the events that were seen had exact times. `I_j = sum(w / P^2)`, over
    the rows with an end between masses j and j + 1, is the observed information for S_j with all
    other values held. Its inverse shrinks at the NPMLE's own slower rate. `effects` are the design
    effects D_j, and `known_information` stands for I_j; either may be empty.

    Before the first mass the curve is 1 and has no variance. There, a row that covers that mass
    counts by how much of the time before it the row rules out; and likewise after the last.
    """
    count = len(masses)
    values, information, censored = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for j in range(count - 1, -1, -1):
        values[j] = values[j + 1] + masses[j]
    rows, followed, passed = np.zeros(count + 1), 0.0, 0
    late = False
    for i in range(len(left)):
        while passed < count and ends[passed] <= left[i]:
            passed += 1
        # A binary search with no branch to mispredict.
        stop, size = 0, count
        while size > 1:
            half = size >> 1
            stop += half * (ends[stop + half - 1] <= right[i])
            size -= half
        stop += int(ends[stop] <= right[i])
        first = max(min(passed, stop - 1), 0)
        inverse = 1 / (values[first] - values[stop])
        information[first] += weight[i] * inverse**2
        information[stop] += weight[i] * inverse**2
        followed += weight[i]
        late |= weight[i] < 0.0
        if first == 0:
            rows[0] += weight[i] * inverse * (left[i] / start if left[i] < start else 1.0)
        if stop == count:
            rows[-1] += weight[i] * inverse * (ends[-1] / right[i] if right[i] > ends[-1] else 1.0)
            censored[first] += weight[i] * inverse
    if len(known_information):
        information = known_information
    if len(effects):
        rows[0], rows[-1] = rows[0] / effects[0], rows[-1] / effects[-1]
    # With late entrants, S at the first entry is no better pinned than any other value is.
    greenwood = 1 / max(information[0], MIN_ROWS) if late else 0.0
    for j in range(1, count):
        # By self-consistency, `followed` times S is the expected number at risk.
        followed -= censored[j - 1]
        greenwood += masses[j - 1] / (values[j - 1] * values[j] * max(followed, MIN_ROWS))
        variance = values[j] ** 2 * greenwood * (effects[j] if len(effects) else 1.0)
        rows[j] = values[j] * (1 - values[j]) / (variance + 1 / max(information[j], MIN_ROWS))
    for j in range(count + 1):
        rows[j] = min(rows[j], MAX_ROWS) if rows[j] > MIN_ROWS else MIN_ROWS
    return rows


def smooth_effective_rows(rows: Outcome, posterior: Posterior) -> Floats:
    """At each knot, `S (1 - S) / (S^2 H^2 v)`, where v is the posterior variance of log H.

    No more than there are subjects: what the spline knows beyond that is assumption.
    """
    curve, subjects = posterior.curve, rows.weight
    if rows.subject is not None:
        subjects = subjects[np.unique(rows.subject, return_index=True)[1]]
    hazards = np.exp(np.clip(curve.spline.heights, -100, 5))
    found = np.fmin(np.expm1(hazards) / (hazards**2 * posterior.height_variances()), subjects.sum())
    if rows.needs_robust_variance:
        found /= design_effects(rows, curve, curve.identified_from + np.exp(curve.spline.knots))
    return np.asarray(found.clip(MIN_ROWS, MAX_ROWS))
