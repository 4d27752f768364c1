"""Counts and lists as they read in a message."""

from collections.abc import Sequence

NAMES_SHOWN = 3


def counted(number: int, noun: str) -> str:
    """The number with its noun, in the plural where needed: "1 bone", "2 glitches"."""
    if number == 1:
        return f"{number} {noun}"
    plural = f"{noun}es" if noun.endswith("ch") else f"{noun}s"
    return f"{number} {plural}"


def short_list(names: Sequence[str]) -> str:
    """The first few names, and how many are left out: "Hips, Spine, Neck and 4 more"."""
    shown = ", ".join(names[:NAMES_SHOWN])
    if len(names) <= NAMES_SHOWN:
        return shown
    return f"{shown} and {len(names) - NAMES_SHOWN} more"
