"""What the command line asks for every file, and what that means for each of a file's takes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...clips.motion import Motion, Points
from ...errors import RecoveryError
from ...importing.options import ImportOptions
from ...job import Hints
from ...maths.arrays import Array
from ...phrases import short_list
from ...settings import Settings

_FRAME_RANGE = re.compile(r"(?:(?P<bone>.*):)?(?P<first>\d{1,18})(?:-(?P<last>\d{1,18}))?")


@dataclass(frozen=True)
class BatchRequest:
    """The settings and marks for a whole batch, in plain values that can be sent to a worker as JSON."""

    settings: Settings
    missing: tuple[str, ...] = ()  # bones that were lost for the whole take
    feet: tuple[str, ...] = ()  # the ankles
    bad: tuple[str, ...] = ()  # marks to rebuild: "BONE", "BONE:FIRST-LAST" or "FIRST-LAST"
    protect: tuple[str, ...] = ()  # marks to leave unchanged, in the same forms
    airborne: tuple[str, ...] = ()  # "FIRST-LAST"
    bone_map: tuple[str, ...] = ()  # "JOINT=BONE"
    bones: str = ""  # the path of a file that gives bare joint positions their parents
    reduce: float = 0.0  # the tolerance for key reduction, in millimetres; 0 leaves the keys where they are
    only_converts: bool = False  # nothing is cleaned
    importing: ImportOptions = field(default_factory=ImportOptions)  # for an output in another format
    mannequin: bool = False  # such an output gets a mesh, if it can hold one

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        """The request that `dataclasses.asdict` made these `values` of."""
        plain = dict(values)
        return cls(Settings(**plain.pop("settings")), importing=ImportOptions(**plain.pop("importing")), **plain)

    def hints(
        self, clips: Mapping[str, Motion | Points], renamed: Mapping[str, Mapping[str, str]] | None = None
    ) -> dict[str, Hints]:
        """The marks and bone choices for each of a file's takes, by name.

        `renamed` has each take's new name for the joints that a layout has named, which may be given either way.
        Raises RecoveryError for a bone or a range of frames that is in none of the takes. One take is enough.
        """
        if not clips:
            return {}
        in_use = {bone for clip in clips.values() for bone in clip.names}
        new_names = {old: new for each in (renamed or {}).values() for old, new in each.items() if old not in in_use}
        return self._with_names(new_names)._hints(clips)

    def _with_names(self, new_names: Mapping[str, str]) -> Self:
        """The request with each bone in it that has one of the `new_names` called by that."""

        def mark(text: str) -> str:
            bone = _MarkArgument.parse(text, list(new_names)).bone
            return text.replace(bone, new_names.get(bone, bone), 1)

        pairs = (pair.partition("=") for pair in self.bone_map)
        return replace(
            self,
            missing=tuple(new_names.get(bone, bone) for bone in self.missing),
            feet=tuple(new_names.get(bone, bone) for bone in self.feet),
            bad=tuple(map(mark, self.bad)),
            protect=tuple(map(mark, self.protect)),
            bone_map=tuple(joint + equals + new_names.get(bone, bone) for joint, equals, bone in pairs),
        )

    def _hints(self, clips: Mapping[str, Motion | Points]) -> dict[str, Hints]:
        file_bones = list(dict.fromkeys(bone for clip in clips.values() for bone in clip.names))
        bad = [_MarkArgument.parse(text, file_bones) for text in self.bad]
        protected = [_MarkArgument.parse(text, file_bones) for text in self.protect]
        airborne = [_MarkArgument.parse(text, ()) for text in self.airborne]
        if named := [mark.text for mark in airborne if mark.bone]:
            raise RecoveryError(f"--airborne takes frames as FIRST-LAST, not {named[0]!r}")
        marks = bad + protected + airborne
        for bone in (*self.missing, *self.feet, *(mark.bone for mark in marks if mark.bone)):
            if bone not in file_bones:
                raise RecoveryError(f"No bone is named {bone!r}. The file has {short_list(file_bones)}")
        for mark in marks:
            if not any(mark.mask(clip).any() for clip in clips.values()):
                last_frame = max(map(len, clips.values())) - 1
                raise RecoveryError(f"{mark.text!r} holds none of the frames 0 to {last_frame}")
        return {
            name: Hints(
                bad=_combined_mask(bad, clip),
                protected=_combined_mask(protected, clip),
                airborne=np.any([mark.mask(clip)[:, 0] for mark in airborne], axis=0) if airborne else None,
                missing=[bone for bone in self.missing if bone in clip.names],
                feet=[bone for bone in self.feet if bone in clip.names],
                bone_map=self._bone_map_for(clip, file_bones),
            )
            for name, clip in clips.items()
        }

    def _bone_map_for(self, clip: Motion | Points, file_bones: Sequence[str]) -> dict[str, str]:
        """The bone map from joint to bone, without the bones that only the file's other takes have."""
        bone_map = {}
        for pair in self.bone_map:
            joint, _, bone = pair.partition("=")
            bone_map[joint] = bone
        return {joint: bone for joint, bone in bone_map.items() if bone in clip.names or bone not in file_bones}


@dataclass(frozen=True)
class _MarkArgument:
    """One value of --bad, --protect or --airborne."""

    text: str  # as it was given
    bone: str  # empty for all bones
    frames: slice

    @classmethod
    def parse(cls, text: str, file_bones: Sequence[str]) -> Self:
        """Read "BONE", "BONE:FRAME", "BONE:FIRST-LAST" or "FIRST-LAST". A bone's own name is never read as a range."""
        match = None if text in file_bones else _FRAME_RANGE.fullmatch(text)
        if not match or (match["bone"] is None and match["last"] is None):  # a lone number is a joint's name
            return cls(text, bone=text, frames=slice(None))
        first = int(match["first"])
        last = int(match["last"] or first)
        return cls(text, bone=match["bone"] or "", frames=slice(first, last + 1))

    def mask(self, clip: Motion | Points) -> Array:
        """(frames, bones): True for the samples of `clip` that are marked."""
        mask = np.zeros((len(clip), len(clip.names)), bool)
        mask[self.frames] = [self.bone in ("", name) for name in clip.names]
        return mask


def _combined_mask(marks: Sequence[_MarkArgument], clip: Motion | Points) -> Array | None:
    """(frames, bones): True where any of the marks is. None if there are no marks."""
    if not marks:
        return None
    return np.logical_or.reduce([mark.mask(clip) for mark in marks])
