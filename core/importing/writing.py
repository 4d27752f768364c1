"""Takes that stand in the scene, written as new BVH or GLB files: in metres, with Y up."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..clips.motion import ROTATION, Motion, Points, Skeleton
from ..errors import RecoveryError
from ..formats import atomic, bvh
from ..formats.gltf import export
from ..maths import rotations
from ..maths.arrays import interpolate_gaps
from .bone_axes import with_bone_axes
from .capture import Kind
from .mannequin import mannequin
from .rigger import StandingTake

MOST_LABEL_CHARACTERS = 40  # of a take's name, in that of its file


@dataclass(frozen=True, eq=False)
class ImportedFile:
    """All that a file has become."""

    name: str  # the file's, without its ending
    takes: Mapping[str, StandingTake]
    are_together: bool  # the takes are people who were recorded at once, and not separate animations
    has_mannequins: bool = False

    def title_of(self, take: str) -> str:
        """What a take's object or action is called: after the file, and the take if that has a name."""
        return f"{self.name} {take}".strip()


# Writes the takes at a scratch path from `atomic.replacing`, and returns warnings for the user.
Writer: TypeAlias = Callable[[Path, ImportedFile], list[str]]


def write_bvh(target: Path, file: ImportedFile) -> list[str]:
    """Write the first take at `target`. BVH holds only one, so each other gets a file of its own beside it."""
    (first, *others), warnings = _without_sliders(file)
    final = target.with_name(atomic.final_name(target))
    labels = [re.sub(r"\W+", "_", name).strip("_")[:MOST_LABEL_CHARACTERS] for name in others]
    paths = [final.with_name(f"{final.stem}.{number}.{label}{final.suffix}") for number, label in enumerate(labels, 2)]
    for path in paths:
        if path.exists() and not final.exists():  # so no earlier run of this command has left it
            raise RecoveryError(f"{path} is in the way of a further take. Choose another output")
    for name, path in zip(others, paths):
        with atomic.replacing(path) as scratch:
            _write_one_bvh(scratch, file.takes[name])
        warnings.append(f"BVH holds one take, so {name} is in {path.name}")
    _write_one_bvh(target, file.takes[first])
    return warnings


def _write_one_bvh(path: Path, take: StandingTake) -> None:
    """A take that starts late holds its first pose until then, so that the files play in time together."""
    motion = _as_motion(take.clip)
    waiting = take.rigger.capture.start
    bvh.write(path, bvh.from_motion(motion.take(np.arange(-waiting, len(motion)).clip(0))))


def write_glb(target: Path, file: ImportedFile) -> list[str]:
    """Write all the takes into one GLB file: people side by side in one animation, and a rig's takes as several."""
    names, warnings = _without_sliders(file)
    actors: list[export.Actor] = []
    skeletons: list[tuple[str, Skeleton]] = []  # of the actors, each with what the file calls its owner
    for name in names:
        take = file.takes[name]
        # A scene's takes are named like "Walk" or "Walk (Alice)".
        animation, _, owner = ("", "", name) if file.are_together else name.removesuffix(")").partition(" (")
        motion = _as_motion(take.clip)
        rig = with_bone_axes(motion) if isinstance(take.clip, Motion) else None
        played = {animation or file.name: (rig.motion if rig else motion, take.rigger.capture.start / motion.fps)}
        known = [
            index for index, each in enumerate(skeletons) if each[0] == owner and _is_same(each[1], motion.skeleton)
        ]
        if known and not played.keys() & actors[known[0]].motions.keys():
            actors[known[0]] = actors[known[0]]._replace(motions={**actors[known[0]].motions, **played})
            continue
        skeletons.append((owner, motion.skeleton))
        rest_poses = (rig.heads, rig.orientations) if rig else None
        mesh = mannequin(rig) if rig and file.has_mannequins else None
        actors.append(export.Actor(file.title_of(owner), played, rest_poses, mesh))
    target.write_bytes(export.glb_bytes(actors))
    return warnings


WRITERS: Mapping[str, Writer] = {".bvh": write_bvh, ".glb": write_glb}  # those that need no Blender, by extension


def _is_same(one: Skeleton, other: Skeleton) -> bool:
    return one.names == other.names and np.allclose(one.offsets, other.offsets, atol=1e-4)


def _without_sliders(file: ImportedFile) -> tuple[list[str], list[str]]:
    """The names of the takes that have bones or points, and warnings of what is lost. Raises if there are none."""
    names = [name for name, take in file.takes.items() if take.rigger.capture.kind is not Kind.SLIDERS]
    if not names:
        raise RecoveryError("it holds only a face's weights, which need a mesh. Write a .blend or an .fbx instead")
    warnings = [f"Left out {name}, whose weights need their mesh" for name in file.takes if name not in names]
    if any(isinstance(take.clip, Points) and take.clip.missing.any() for take in file.takes.values()):
        warnings.append("The output cannot hold gaps, so points cross theirs in straight lines")
    return names, warnings


def _as_motion(clip: Motion | Points) -> Motion:
    """A motion as it is, or each point that was ever seen as a bone that moves without turning."""
    if isinstance(clip, Motion):
        return clip
    seen = np.flatnonzero(~clip.missing.all(axis=0))
    positions = interpolate_gaps(clip.positions[:, seen])
    unturned = np.tile(rotations.IDENTITY, (*positions.shape[:2], 1))
    names = tuple(clip.names[point] for point in seen)
    skeleton = Skeleton(names, np.full(len(seen), -1), positions[0], unturned[0], np.zeros((len(seen), 3)))
    locked = np.zeros((len(seen), 2), bool)
    locked[:, ROTATION] = True
    return Motion(skeleton, clip.fps, unturned, positions - positions[0], locked=locked)
