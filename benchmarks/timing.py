"""Timing and tables, shared by the benchmarks."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence


def seconds(work: Callable[[], object], budget: float = 1.0, most: int = 200) -> float:
    """The median time of `work`, run for about `budget` seconds. Warm it up first."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < most):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def duration(value: float | None) -> str:
    """Seconds, to three figures, in the unit that reads best."""
    if value is None:
        return "-"
    return f"{value:.3g} s" if value >= 0.9995 else f"{value * 1000:.3g} ms"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(str(cell) for cell in row)} |", flush=True)
