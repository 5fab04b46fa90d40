"""Newton's method for a few parameters under a normal prior."""

import math

from ictree_core.arrays import Floats
from ictree_core.kernels import kernel


@kernel
def penalty(point: Floats, mean: Floats, precision: Floats) -> float:
    """`(point - mean)' precision (point - mean) / 2`: the negated log density, less a constant."""
    total = 0.0
    for j in range(len(point)):
        for k in range(len(point)):
            total += (point[j] - mean[j]) * precision[j, k] * (point[k] - mean[k])
    return total / 2


@kernel
def newton_step(
    point: Floats,
    mean: Floats,
    precision: Floats,
    score: Floats,
    information: Floats,
    factor: Floats,
    step: Floats,
) -> float:
    """Fill in `step`, and the curvature's Cholesky `factor`. Returns gradient times step."""
    size, gain = len(point), 0.0
    for j in range(size):
        for k in range(j + 1):
            entry = information[j, k] + precision[j, k]
            for earlier in range(k):
                entry -= factor[j, earlier] * factor[k, earlier]
            if k < j:
                factor[j, k] = entry / factor[k, k]
            else:
                factor[j, j] = math.sqrt(max(entry, 1e-12 * abs(information[j, j]), 1e-12))
        gradient = score[j]
        for k in range(size):
            gradient -= precision[j, k] * (point[k] - mean[k])
        for k in range(j):
            gradient -= factor[j, k] * step[k]
        step[j] = gradient / factor[j, j]
        gain += step[j] ** 2
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            step[j] -= factor[k, j] * step[k]
        step[j] /= factor[j, j]
    return gain
