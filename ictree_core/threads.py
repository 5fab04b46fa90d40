"""How many threads a fit may use."""

import os
from functools import cache


def thread_count(n_jobs: int | None = None) -> int:
    """The threads for `n_jobs`, which counts back from all cores when it is negative.

    `ICTREE_THREADS` is the ceiling. Failing that `OMP_NUM_THREADS` is, which joblib and most
    batch systems set in their workers so that parallel jobs do not fight for the cores.
    """
    stated = os.environ.get("ICTREE_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    ceiling = int(stated) if stated.isdecimal() and int(stated) > 0 else _cores()
    if n_jobs is None:
        return ceiling
    return max(1, min(ceiling, n_jobs if n_jobs > 0 else ceiling + 1 + n_jobs))


@cache
def _cores() -> int:
    # Unlike os.cpu_count, joblib heeds a container's CPU quota and the process's affinity.
    from joblib import cpu_count

    return int(cpu_count())
