"""What every edit checks of its take first, and what it gives back."""

from collections.abc import Sequence
from typing import NamedTuple

from ..clips.motion import Motion
from ..clips.non_skeletal import PERSON_METRES
from ..errors import RecoveryError
from ..phrases import short_list

FEWEST_EDITED_FRAMES = 4
NOTICEABLE_MISS = 0.01  # body sizes


class Edited(NamedTuple):
    """A new take, with what the user should know about it."""

    motion: Motion
    summary: str
    notes: Sequence[str] = ()


def require_whole(motion: Motion) -> None:
    """Raise `RecoveryError` if the take has gaps, or is too short to tell how its feet move."""
    if len(motion) < FEWEST_EDITED_FRAMES:
        raise RecoveryError(f"The take is too short: it needs at least {FEWEST_EDITED_FRAMES} frames")
    if gapped := [name for name, has_gap in zip(motion.names, motion.missing.any(axis=0)) if has_gap]:
        raise RecoveryError(f"The take has keys that are no numbers, on {short_list(gapped)}. Clean it first")


def miss_notes(largest_miss: float) -> list[str]:
    """A note if a planted foot or hand could not be kept in place, given by how many body sizes it fell short."""
    if largest_miss < NOTICEABLE_MISS:
        return []
    return [f"A planted limb is too short to stay put, by up to {100 * PERSON_METRES * largest_miss:.0f} cm"]
