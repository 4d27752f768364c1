"""Measuring time and memory, and the limits on how they grow."""

import time
import tracemalloc
from collections.abc import Callable

TIME_GROWTH_LIMIT = 12  # the most that ten times the frames or the markers may multiply the time by
MEMORY_GROWTH_LIMIT = 10  # the most that ten times the frames or the markers may multiply the memory by


def elapsed_seconds(work: Callable[[], object]) -> float:
    """Call `work`, and return the wall-clock time that it took."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def allocated_megabytes(work: Callable[[], object]) -> float:
    """Call `work`, and return the peak of the memory that Python and numpy allocated meanwhile."""
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6
