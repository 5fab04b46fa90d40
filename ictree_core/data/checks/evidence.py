"""How unlikely by chance a pattern must be before a check speaks of it.

The bars are our own. With 100 features of pure noise, a fit loses one with a chance below 1 in 100
however few its rows are, and with 30 rows or more, practically never. `python -m benchmarks checks`
measures how often the checks speak of honest data.
"""

import math

CHANCE = 1e-4
"""For a perfect pattern."""
CHANCE_IF_NAMED = 0.25
"""For a perfect pattern in a column whose name or words suggest it too."""
BEYOND_CHANCE = 1e-6
"""For a pattern with exceptions, of which there are many more to come upon."""


def log_choose(total: int, part: int) -> float:
    """The log of the binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(part + 1) - math.lgamma(total - part + 1)
