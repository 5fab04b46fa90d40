"""The weighted mean of several models' curves."""

from collections.abc import Callable, Sequence

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.base import RowCurves
from ictree_core.curves.conditional import ConditionalCurves

EARLIEST, LATEST = 1e-300, 1e300
TOLERANCE, MAX_STEPS = 1e-12, 200
"""A time is searched for to this relative error. At least each third step halves the bracket."""


class MixtureCurves(RowCurves):
    """`S(t) = sum of weight * S_k(t)`, for positive weights that add up to 1."""

    def __init__(self, members: Sequence[RowCurves], weights: Sequence[float]) -> None:
        self.members, self.weights = members, weights

    def _mean(self, read: Callable[[RowCurves], Floats]) -> Floats:
        pairs = zip(self.weights, self.members, strict=True)
        # Over the sum of the weights, so that a mean of ones is 1 to the last bit.
        return np.asarray(
            sum(weight * read(member) for weight, member in pairs) / sum(self.weights)
        )

    @property
    def identified_until(self) -> Floats:
        return np.asarray(np.min([member.identified_until for member in self.members], axis=0))

    @property
    def identified_from(self) -> Floats:
        return np.asarray(np.max([member.identified_from for member in self.members], axis=0))

    def survival(self, times: Floats) -> Floats:
        return self._mean(lambda member: member.survival(times))

    def survival_before(self, times: Floats) -> Floats:
        return self._mean(lambda member: member.survival_before(times))

    def area(self, times: Floats) -> Floats:
        return self._mean(lambda member: member.area(times))

    def _shares(self, times: Floats) -> tuple[Floats, Floats]:
        """Each member's `weight * S_k(t)` over `exp(-least)`, and `least`: the lowest -log S_k."""
        lost = np.minimum([member.cumulative_hazard(times) for member in self.members], LATEST)
        least = lost.min(axis=0)
        return np.exp(least - lost) * np.array(self.weights)[:, None, None], least

    def cumulative_hazard(self, times: Floats) -> Floats:
        shares, least = self._shares(times)
        found = least - np.log(shares.sum(axis=0) / sum(self.weights))
        return np.where(least < LATEST, found, np.inf)

    def hazard(self, times: Floats) -> Floats:
        shares = self._shares(times)[0]
        hazards = np.where(shares > 0, [member.hazard(times) for member in self.members], 0.0)
        return np.asarray((shares * hazards).sum(axis=0) / shares.sum(axis=0))

    def time_at(self, levels: Floats) -> Floats:
        """It lies between the members' own times, and is found by the Illinois method."""
        own = np.array([member.time_at(levels) for member in self.members])
        first, last = own.min(axis=0), own.max(axis=0)

        def excess(log_times: Floats) -> Floats:
            """Above 0 once S is below the level. For a Weibull curve it is a straight line."""
            lost = np.clip(self.cumulative_hazard(np.exp(log_times)), EARLIEST, LATEST)
            return np.asarray(np.log(lost) - wanted)

        wanted = np.log(np.clip(-np.log(np.maximum(levels, EARLIEST)), EARLIEST, None))
        low, high = np.log(np.clip([first, last], EARLIEST, LATEST))
        at_low, at_high = excess(low), excess(high)
        known = np.where(at_low >= 0, first, np.where(at_high < 0, last, np.nan))
        known = np.where((first == last) | (levels <= 0), last, known)
        side, searching = np.zeros(low.shape), np.isnan(known)
        for step in range(MAX_STEPS):
            searching &= (high - low > TOLERANCE) & (at_high != 0)
            if not searching.any():
                break
            along = np.divide(at_low, at_low - at_high, out=np.zeros(low.shape), where=searching)
            room = np.minimum(TOLERANCE, high - low) / 2
            middle = low + (high - low) * (0.5 if step % 3 == 2 else along)
            middle = np.clip(middle, low + room, high - room)
            found = excess(middle)
            past, short = searching & (found >= 0), searching & (found < 0)
            at_low = np.where(short, found, np.where(past & (side > 0), at_low / 2, at_low))
            at_high = np.where(past, found, np.where(short & (side < 0), at_high / 2, at_high))
            low, high, side = np.where(short, middle, low), np.where(past, middle, high), found
        return np.where(np.isnan(known), np.exp(high), known)


def mixture(members: Sequence[RowCurves], weights: Sequence[float]) -> RowCurves:
    """The weighted mean of these curves, conditional on the latest time that any of them is."""
    if len(members) == 1:
        return members[0]
    mean = MixtureCurves(members, weights)
    start = mean.identified_from
    if all(np.array_equal(member.identified_from, start) for member in members):
        return mean
    return ConditionalCurves(mean, start)
