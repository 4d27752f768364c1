"""Long work as a generator that yields the share done and returns its result.

The progress bar, Esc and the terminal all drive the same generators, so no threads are needed.
"""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Steps: TypeAlias = Generator[float, None, T]


def finish(steps: Steps[T], on_progress: Callable[[float], None] | None = None) -> T:
    """Run the work to its end."""
    while True:
        try:
            done = next(steps)
        except StopIteration as stop:
            return stop.value
        if on_progress:
            on_progress(done)


def span(steps: Steps[T], start: float, end: float) -> Steps[T]:
    """Run one stage of a larger job, reporting its progress between `start` and `end`."""
    try:
        while True:
            try:
                done = next(steps)
            except StopIteration as stop:
                return stop.value
            yield start + (end - start) * done
    finally:
        steps.close()


def part(steps: Steps[T], index: int, count: int) -> Steps[T]:
    """Run one of `count` equal stages."""
    return span(steps, index / count, (index + 1) / count)
