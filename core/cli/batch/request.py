"""What is asked for every file, and what that means for each of its takes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...clips.motion import Motion, Points
from ...errors import RecoveryError
from ...job import Hints
from ...maths.arrays import Array
from ...phrases import short_list
from ...settings import Settings

_RANGE = re.compile(r"(?:(.*):)?(\d{1,18})(?:-(\d{1,18}))?")


@dataclass(frozen=True)
class Request:
    settings: Settings
    missing: tuple[str, ...] = ()
    feet: tuple[str, ...] = ()
    bad: tuple[str, ...] = ()  # "BONE", "BONE:FIRST-LAST" or "FIRST-LAST"
    protect: tuple[str, ...] = ()
    bone_map: tuple[str, ...] = ()  # "JOINT=BONE"
    bones: str = ""
    reduce: float = 0.0  # mm; 0 leaves the keys where they are

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        return cls(Settings(**values.pop("settings")), **values)

    def hints(self, clips: Mapping[str, Motion | Points]) -> dict[str, Hints]:
        """A bone or a frame need be in only one of a file's takes."""
        if not clips:
            return {}
        known = list(dict.fromkeys(name for clip in clips.values() for name in clip.names))
        pairs = dict(pair.partition("=")[::2] for pair in self.bone_map)
        bad, protect = ([_Mark.parse(text, known) for text in texts] for texts in (self.bad, self.protect))
        for name in (*self.missing, *self.feet, *(mark.bone for mark in bad + protect if mark.bone)):
            if name not in known:
                raise RecoveryError(f"No bone is named {name!r}. The file has {short_list(known)}")
        for text, mark in zip((*self.bad, *self.protect), bad + protect):
            if not any(mark.mask(clip).any() for clip in clips.values()):
                raise RecoveryError(f"{text!r} holds none of the frames 0 to {max(map(len, clips.values())) - 1}")
        return {
            name: Hints(
                bad=_union(bad, clip),
                protected=_union(protect, clip),
                missing=[bone for bone in self.missing if bone in clip.names],
                feet=[bone for bone in self.feet if bone in clip.names],
                bone_map={joint: bone for joint, bone in pairs.items() if bone in clip.names or bone not in known},
            )
            for name, clip in clips.items()
        }


@dataclass(frozen=True)
class _Mark:
    bone: str  # empty for all
    frames: slice

    @classmethod
    def parse(cls, text: str, known: list[str]) -> Self:
        match = None if text in known else _RANGE.fullmatch(text)
        if not match or (match[1] is None and match[3] is None):  # a lone number is a joint's name
            return cls(text, slice(None))
        return cls(match[1] or "", slice(int(match[2]), int(match[3] or match[2]) + 1))

    def mask(self, clip: Motion | Points) -> Array:
        mask = np.zeros((len(clip), len(clip.names)), bool)
        mask[self.frames] = [self.bone in ("", name) for name in clip.names]
        return mask


def _union(marks: list[_Mark], clip: Motion | Points) -> Array | None:
    return np.logical_or.reduce([mark.mask(clip) for mark in marks]) if marks else None
