"""Long work as a generator that yields the share done and returns its result.

The progress bar, Esc and the terminal all drive the same generators, so no threads are needed.
"""

from collections.abc import Callable, Generator, Sequence
from itertools import accumulate, pairwise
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


class Progress:
    """A driver's stages in order, each weighted by about how long it takes. One may be skipped."""

    def __init__(self, **weights: int) -> None:
        edges = [done / sum(weights.values()) for done in accumulate(weights.values(), initial=0)]
        self._spans = dict(zip(weights, pairwise(edges)))

    def run(self, name: str, steps: Steps[T]) -> Steps[T]:
        return _span(steps, *self._spans[name])


def run_each(stages: Sequence[Steps[T]]) -> Steps[list[T]]:
    """Run equal stages one after another, and collect their results."""
    results = []
    for index, steps in enumerate(stages):
        results.append((yield from run_part(steps, index, len(stages))))
    return results


def run_part(steps: Steps[T], index: int, count: int) -> Steps[T]:
    """Run one of `count` equal stages."""
    return _span(steps, index / count, (index + 1) / count)


def _span(steps: Steps[T], start: float, end: float) -> Steps[T]:
    """Report the progress of `steps` between `start` and `end`."""
    try:
        while True:
            try:
                done = next(steps)
            except StopIteration as stop:
                return stop.value
            yield start + (end - start) * done
    finally:
        steps.close()
