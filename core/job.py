"""What a method is given beside the clip, and what it gives back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic

from .clips import kinematics
from .clips.motion import Clip, Motion
from .maths.arrays import Array
from .phrases import counted

JITTER = "jitter"  # all of a bone's small changes. Other faults may lie within it
FAULT_NAMES = {
    "spike": "spike",
    "pop": "pop",
    "flip": "flip",
    "dropout": "dropout",
    "missing": "gap",
    "glitch": "whole-body glitch",
    "jump": "root jump",
    "swap": "left-right swap",
    "limit": "impossible bend",
    "collision": "collision",
    JITTER: "jitter",
}


@dataclass(frozen=True)
class IkChain:
    """A limb that inverse kinematics poses, by its bones' names."""

    top: str
    middle: str
    target: str
    control: str  # what the animator keys to move the target
    lower_share: float  # the shin's length over the thigh's


@dataclass(frozen=True, kw_only=True)
class RigFacts:
    """What a rig in Blender has beyond its bones and keys."""

    chains: Sequence[IkChain] = ()
    constrained: frozenset[str] = frozenset()  # bones that are not where their keys put them
    girths: Mapping[str, float] = field(default_factory=dict)  # the mesh's radius around a bone, in the world


@dataclass(frozen=True, eq=False, kw_only=True)
class Hints:
    """What the user knows about one clip."""

    bad: Array | None = None  # (frames, bones): rebuild these
    protected: Array | None = None  # (frames, bones): never change these
    planted: Array | None = None  # (frames, bones): hold these still
    lifted: Array | None = None  # (frames, bones): do not hold these
    missing: Sequence[str] = ()  # bones lost for the whole take
    feet: Sequence[str] = ()  # ankles to lock; found if empty
    bone_map: Mapping[str, str] = field(default_factory=dict)  # a prior's joint: the clip's bone, or ""
    rig: RigFacts = field(default_factory=RigFacts)


@dataclass(frozen=True, eq=False)
class Job(Generic[Clip]):
    """A clip, and the part of it that a method works on."""

    whole: Clip
    bad: Array  # (frames, bones): to be rebuilt
    free: Array  # (frames, bones): neither protected nor dead, so they may change
    live: slice  # the frames that are motion
    source: Clip  # those frames, at the rate of the capture
    hints: Hints  # for those frames

    @property
    def dead_frames(self) -> tuple[int, int]:
        """How many were set aside at the start, and at the end."""
        return self.live.start, len(self.whole) - self.live.stop


@dataclass(frozen=True, slots=True)
class Fault:
    """One stretch of damage. Frames count from 0, and `end` is the last bad one."""

    kind: str  # a key of FAULT_NAMES
    bone: str  # empty for the whole body
    start: int
    end: int
    size: float  # the largest correction: degrees for a rotation, else percent of the body's size
    channel: str = "rotation"  # or "location"
    impact: float = 0.0  # how far, and for how long, it displaced the body; for ranking only
    others: tuple[str, ...] = ()  # bones that were mended along with `bone`, and make no sense without it

    def where(self, names: Sequence[str]) -> tuple[slice, slice | list[int]]:
        """Its samples in an array of (frames, bones)."""
        frames = slice(self.start, self.end + 1)
        if not self.bone:
            return frames, slice(None)
        bone = names.index(self.bone)
        return frames, [bone, *map(names.index, self.others)] if self.others else slice(bone, bone + 1)

    @property
    def unit(self) -> str:
        return "°" if self.channel == "rotation" else "%"


@dataclass(frozen=True, slots=True)
class Contact:
    """A stretch in which a foot, a hand or a knee is planted, counted as a fault's frames are."""

    bone: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Result(Generic[Clip]):
    clip: Clip
    faults: Sequence[Fault] = ()
    jitter: Mapping[str, float] | None = None  # noise per axis of the smoothed bones; None if not measured
    notes: Sequence[str] = ()
    figures: Mapping[str, float] = field(default_factory=dict)  # the values the method chose
    changed: Array | None = None  # (frames, bones): differs from the source
    rebuilt: Array | None = None  # (frames, bones): needs keys even where the source had none
    contacts: Sequence[Contact] = ()  # those that were locked

    @property
    def motion(self) -> Motion:
        if not isinstance(self.clip, Motion):
            raise AttributeError("Joint positions were recovered, not rotations: use .positions")
        return self.clip

    @property
    def positions(self) -> Array:
        """(frames, joints, 3). For a motion: the bones' heads, then the leaves' tips."""
        return kinematics.points_of(self.clip).positions

    def summary(self, verb: str = "mended", noun: str = "") -> str:
        """One sentence, such as "14 spikes and 2 dropouts mended on 9 bones; no jitter found"."""
        noun = noun or ("channel" if self.clip.non_skeletal else "bone")
        if self.jitter is None and not self.faults:
            if self.changed is None or not self.changed.any():
                return "Nothing to change"
            return f"{self.changed.mean():.1%} of poses {verb} on {counted(self.changed.any(0).sum(), noun)}"
        faults = [fault for fault in self.faults if fault.kind != JITTER]
        kinds, bones = Counter(fault.kind for fault in faults), {fault.bone for fault in faults}
        text = fault_tally(kinds, bones, verb, noun) or "No faults found"
        if self.jitter is None:
            return text
        if not self.jitter:
            return f"{text}; no jitter found"
        return f"{text}; jitter {'smoothed' if verb == 'mended' else verb} on {counted(len(self.jitter), noun)}"


def fault_tally(kinds: Counter[str], bones: set[str], verb: str, noun: str) -> str:
    """Such as "14 spikes and 2 dropouts mended on 9 bones"; empty for no faults."""
    if not (listed := [counted(kinds[kind], name) for kind, name in FAULT_NAMES.items() if kinds[kind]]):
        return ""
    text = " and ".join(filter(None, [", ".join(listed[:-1]), listed[-1]])) + f" {verb}"
    return f"{text} on {counted(len(named), noun)}" if (named := bones - {""}) else text
