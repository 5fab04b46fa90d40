"""Names for the types that travel between modules."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Ranks = NDArray[np.uint32]
"""Positions in hot loops: unsigned, so that indexing needs no check for a negative value."""
Sides = NDArray[np.uint8]
Records = NDArray[np.void]
"""A structured array, whose fields are read by name, in kernels too."""

Seed = int | np.random.RandomState | None
"""What `random_state` takes."""

Progress = Callable[[float], None]
"""Told the share of the work that is done, from 0 to 1."""
