"""A scene's animations as takes, and their results as changed curves."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...clips import mixing, timeline
from ...clips.motion import LOCATION, ROTATION, Motion, Points
from ...errors import RecoveryError
from ...job import Result
from ...maths.arrays import Array
from ..document import Document, Results
from ..limits import MAX_SAMPLES, Allowance, check_size
from ..text import unique
from . import groups
from .keys import RATE, Keys, nearest
from .model import Animation, Node, Target
from .posing import Rig, curves_of, stored

MOST_FRAMES_A_KEY = 100
SAMPLE_BYTES = 56  # a rotation and a location
# For each animation by its place, the targets that changed: their curves before, and after.
Edits: TypeAlias = dict[tuple[int, Target], tuple[list[Keys], list[Keys]]]


@dataclass(frozen=True, eq=False)
class Scene:
    nodes: Sequence[Node]
    animations: Sequence[Animation]
    metre: float  # in the file's units


@dataclass(frozen=True, eq=False)
class _Take:
    animation: int
    rig: Rig
    times: Array
    motion: Motion


def document(scene: Scene, allowance: Allowance, write: Callable[[Path, Edits], None], warnings: list[str]) -> Document:
    found = list(_takes(scene, allowance, warnings))
    takes = dict(zip(unique([name for name, _ in found]), (take for _, take in found)))
    if not takes:
        warnings.append("Holds no animated rotation, location or morph")

    def save(target: Path, results: Results) -> None:
        write(target, dict(edit for name, result in results.items() for edit in _edits(scene, takes[name], result)))

    clips: dict[str, Motion | Points] = {name: take.motion for name, take in takes.items()}
    return Document(clips, save, warnings)


def _takes(scene: Scene, allowance: Allowance, warnings: list[str]) -> Iterator[tuple[str, _Take]]:
    rigs: dict[int, Rig] = {}
    for group in groups.of_nodes(scene.nodes, scene.animations):
        check_size(allowance.path, 0, len(group.nodes))
        rigs |= dict.fromkeys(group.own, Rig(scene.nodes, group, scene.metre))
    for index, animation in enumerate(scene.animations):
        moving = defaultdict(list)
        for target in groups.varying(animation.channels):
            moving[rigs[target[0]]].append(target)
        actors = sum(not rig.group.plain for rig in moving)
        for rig in sorted(moving, key=lambda rig: rig.group.plain):
            title = [rig.group.name] if (len(moving) if rig.group.plain else actors) > 1 else []
            for place, targets in enumerate(groups.by_clock(animation.channels, moving[rig])):
                if (times := _grid(animation, targets)) is None:
                    warnings.append(f"Kept {animation.name} as it is for {rig.group.name}: its keys are far too uneven")
                    continue
                check_size(allowance.path, len(times), len(rig.members))
                allowance.spend(SAMPLE_BYTES * len(times) * len(rig.members))
                motion = rig.motion(animation.channels, times, 1 / timeline.spacing(times))
                motion = _with_keys(
                    motion, rig, animation, times, set(moving[rig]) - set(targets), targets * bool(place)
                )
                label = ", ".join(title + ([f"at {motion.fps:.4g} fps"] if place else []))
                yield f"{animation.name} ({label})" if label else animation.name, _Take(index, rig, times, motion)


def _grid(animation: Animation, targets: list[Target]) -> Array | None:
    """Evenly spaced times that pass through the keys."""
    alike = defaultdict(list)
    for curve in (curve for target in targets for curve in animation.channels[target] if curve.varies):
        alike[curve.times.tobytes()].append(curve.times)
    start = min(same[0][0] for same in alike.values())
    frames = [(same[0] - start) * RATE for same in alike.values()]
    try:
        most = min(MAX_SAMPLES, MOST_FRAMES_A_KEY * max(map(len, frames)))
        return start + timeline.grid(frames, [len(same) for same in alike.values()], most) / RATE
    except RecoveryError:
        return None


def _with_keys(
    motion: Motion, rig: Rig, animation: Animation, times: Array, others: set[Target], only: list[Target]
) -> Motion:
    """Marks where the keys are, and locks what another take cleans."""
    keyed, locked = np.zeros((len(times), len(rig.members), 2), bool), np.ones((len(rig.members), 2), bool)
    for bone, node in enumerate(rig.group.nodes):
        for kind in (ROTATION, LOCATION):
            is_ours = (node, kind) in only if only else (node, kind) not in others
            if is_ours and node in rig.group.own and rig.members[bone].can_move:
                locked[bone, kind] = bool(rig.members[bone].full_weight) and kind == ROTATION
                for curve in animation.channels.get((node, kind), ()):
                    keyed[:, bone, kind] |= curve.keyed(times) & curve.varies
    return replace(motion, keyed=keyed, locked=locked)


def _edits(
    scene: Scene, take: _Take, result: Result[Motion]
) -> Iterator[tuple[tuple[int, Target], tuple[list[Keys], list[Keys]]]]:
    assert take.motion.locked is not None and result.rebuilt is not None
    for kind, (old, new) in enumerate(zip(mixing.values(take.motion), mixing.values(result.clip))):
        changes = mixing.differs(old, new) & ~take.motion.locked[:, kind]
        for bone in np.flatnonzero(changes.any(axis=0)).tolist():
            index, node = take.rig.group.nodes[bone], take.rig.members[bone]
            curves = curves_of(scene.nodes, scene.animations[take.animation].channels, index, kind)
            source = node.decode(kind, stored(curves, take.times))
            cleaned = Keys.of(take.times, take.rig.value(take.motion, result.clip, bone, kind, source))
            rebuilt = result.rebuilt[:, bone] & changes[:, bone] & (not node.full_weight)
            edited = _edited(node, kind, curves, cleaned, changes[:, bone], rebuilt)
            if edited != curves:
                yield (take.animation, (index, kind)), (curves, edited)


def _edited(node: Node, kind: int, curves: list[Keys], cleaned: Keys, changed: Array, rebuilt: Array) -> list[Keys]:
    """The work is done at the keys' own times, which may lie between the frames."""
    frames, times = cleaned.times, np.unique(np.concatenate([curve.times for curve in curves]))
    if rebuilt.any():
        times = np.union1d(times, frames[~nearest(times, frames)[1]] if len(times) else frames)
    if not len(times):
        return curves
    frame, on_frame = nearest(frames, times)
    touched = np.where(on_frame, changed[frame], np.interp(times, frames, changed, 0, 0) > 0)
    old, curved = stored(curves, times), not np.isnan(curves[0].slopes).all()
    new = np.where(touched[:, None], cleaned.at(times), node.decode(kind, old))
    wanted = node.encode(kind, old, new, touched, curved=curved)
    parts = np.split(wanted, np.cumsum([curve.values.shape[1] for curve in curves])[:-1], axis=1)
    return [curve.edited(times, part, on_frame & rebuilt[frame]) for curve, part in zip(curves, parts)]
