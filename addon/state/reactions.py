"""Routes a change of a stored property to the function that reacts to it.

Blender needs a property's update callback when the property is declared, but the code that reacts is in `ui`, which
imports this package. So the callbacks look their function up here.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

from bpy.types import Context, PropertyGroup

Change: TypeAlias = Literal[
    "slider",  # one of a method's sliders
    "blend",  # the strength, or a fault's tick
    "fault",  # the chosen row in the list of faults
    "filter",  # which faults that list shows
    "contact",  # the chosen row in the list of contacts
    "mark",  # the chosen row in the list of marks
    "result",  # the chosen row in the list of results
    "view",  # how Compare is drawn
]
Reaction: TypeAlias = Callable[[Any, Context], None]  # given the property group in which a value changed
Reactions: TypeAlias = Mapping[Change, Reaction]

_reactions: dict[Change, Reaction] = {}
_pause_depth = 0


def connect(reactions: Reactions) -> None:
    """Set the function that runs after each kind of change."""
    _reactions.update(reactions)


def update_callback(change: Change) -> Callable[[PropertyGroup, Context], None]:
    """A property's `update` callback, which calls the function that is connected to `change`."""
    return lambda group, context: _reactions[change](group, context)


@contextmanager
def paused() -> Iterator[None]:
    """A block in which code can set the strength, ticks or a list's chosen row without the reaction to each."""
    global _pause_depth
    _pause_depth += 1
    try:
        yield
    finally:
        _pause_depth -= 1


def are_paused() -> bool:
    """Whether a `paused` block is running."""
    return _pause_depth > 0
