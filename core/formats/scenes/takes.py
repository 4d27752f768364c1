"""A scene's animations as takes, and their results as changed curves."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...clips import mixing, timeline
from ...clips.keyed import Reducer, Saving
from ...clips.motion import LOCATION, ROTATION, Motion, Points
from ...errors import RecoveryError
from ...job import Result
from ...maths.arrays import Array
from ..document import Document, Results, by_name
from ..limits import MAX_SAMPLES, Allowance, check_size
from . import groups, thinning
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
    sure_cubics: bool  # they are read exactly, and players can be trusted with new ones


@dataclass(frozen=True, eq=False)
class _Take:
    animation: int
    rig: Rig
    times: Array
    motion: Motion
    is_main: bool  # of those that its rig has in the animation


def document(scene: Scene, allowance: Allowance, write: Callable[[Path, Edits], None], warnings: list[str]) -> Document:
    takes = by_name(_takes(scene, allowance, warnings))
    if not takes:
        warnings.append("Holds no animated rotation, location or morph")

    def edits_for(results: Results) -> Edits:
        return dict(ChainMap(*(_edits(scene, takes[name], result) for name, result in results.items())))

    def save_reduced(target: Path, results: Results, reducer: Reducer) -> dict[str, Saving]:
        edits, fixed = edits_for(results), _fixed(scene, takes.values())
        # A rig's curves at other rates go with its main take, or the errors of several would add up.
        mains = {(take.animation, take.rig): name for name, take in takes.items() if take.is_main}
        savings = {key: _reduce(scene, name, takes[name], edits, fixed, reducer) for key, name in mains.items()}
        write(target, edits)
        return {name: savings.get((take.animation, take.rig), Saving(0, 0, 0)) for name, take in takes.items()}

    clips: dict[str, Motion | Points] = {name: take.motion for name, take in takes.items()}
    return Document(clips, lambda target, results: write(target, edits_for(results)), warnings, True, save_reduced)


def _fixed(scene: Scene, takes: Iterable[_Take]) -> set[tuple[int, Target]]:
    """What keeps its keys: a curve that drives two things, and a node that is an object but carries a body."""
    users = Counter(curve for one in scene.animations for curves in one.channels.values() for curve in curves)
    carriers = {
        node for take in takes if not take.rig.group.plain for node in set(take.rig.group.nodes) - take.rig.group.own
    }
    return {
        (index, target)
        for index, animation in enumerate(scene.animations)
        for target, curves in animation.channels.items()
        if target[0] in carriers or scene.nodes[target[0]].full_weight or any(users[curve] > 1 for curve in curves)
    }


def _reduce(
    scene: Scene, name: str, take: _Take, edits: Edits, fixed: set[tuple[int, Target]], reducer: Reducer
) -> Saving:
    """Adds to the `edits`."""
    index, given, rig = take.animation, scene.animations[take.animation].channels, take.rig
    channels = given | {target: new for (place, target), (_, new) in edits.items() if place == index}
    own = [target for target in channels if target[0] in rig.group.own]
    free = [target for target in own if (index, target) not in fixed]
    curves = thinning.Curves(rig, channels, free, take.times, take.motion.fps, sure_cubics=scene.sure_cubics)
    reduced = curves.reduced(reduction := reducer(name, curves.keyed))
    edits |= {(index, target): (curves_of(scene.nodes, given, *target), new) for target, new in reduced.items()}
    before, after = (
        sum(len(curve.times) * curve.values.shape[1] for target in own for curve in version[target])
        for version in (channels, channels | reduced)
    )
    left = [scene.nodes[node].name for node, _ in groups.varying({one: channels[one] for one in {*own} - {*free}})]
    return Saving(before, after, reduction.millimetres, sorted(left + curves.left))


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
            main, *others = groups.by_clock(animation.channels, moving[rig])
            # The main take also owns what does not move, which may yet be rebuilt.
            rest = set(product(rig.group.own, (ROTATION, LOCATION))).difference(*others)
            for targets, own in [(main, rest), *((targets, set(targets)) for targets in others)]:
                if (times := _grid(animation, targets)) is None:
                    warnings.append(f"Kept {animation.name} as it is for {rig.group.name}: its keys are far too uneven")
                    continue
                check_size(allowance.path, len(times), len(rig.members))
                allowance.spend(SAMPLE_BYTES * len(times) * len(rig.members))
                motion = _with_keys(rig, animation, times, own)
                label = ", ".join(title if targets is main else [*title, f"at {motion.fps:.4g} fps"])
                yield (
                    f"{animation.name} ({label})" if label else animation.name,
                    _Take(index, rig, times, motion, targets is main),
                )


def _grid(animation: Animation, targets: list[Target]) -> Array | None:
    """Evenly spaced times that pass through the keys."""
    alike = defaultdict(list)
    for curve in (curve for target in targets for curve in animation.channels[target] if curve.varies):
        alike[curve.times.tobytes()].append(curve.times)
    start = min(same[0][0] for same in alike.values())
    frames = [(same[0] - start) * RATE for same in alike.values()]
    try:
        most = min(MAX_SAMPLES, MOST_FRAMES_A_KEY * max(map(len, frames)))
        return start + timeline.sample_grid(frames, [len(same) for same in alike.values()], most) / RATE
    except RecoveryError:
        return None


def _with_keys(rig: Rig, animation: Animation, times: Array, own: set[Target]) -> Motion:
    """The motion, marked with where the keys are. What is not the take's `own` is locked."""
    keyed, locked = np.zeros((len(times), len(rig.members), 2), bool), np.ones((len(rig.members), 2), bool)
    for (bone, node), kind in product(enumerate(rig.group.nodes), (ROTATION, LOCATION)):
        if (node, kind) in own and rig.members[bone].can_move:
            locked[bone, kind] = bool(rig.members[bone].full_weight) and kind == ROTATION
            for curve in animation.channels.get((node, kind), ()):
                keyed[:, bone, kind] |= curve.keyed(times) & curve.varies
    return replace(rig.motion(animation.channels, times, 1 / timeline.spacing(times)), keyed=keyed, locked=locked)


def _edits(scene: Scene, take: _Take, result: Result[Motion]) -> Edits:
    assert take.motion.locked is not None and result.rebuilt is not None
    channels, edits = scene.animations[take.animation].channels, {}
    values = take.rig.values(channels, take.times, result.clip)
    for kind, changes in enumerate(map(mixing.differs, take.motion.values, result.clip.values)):
        for bone in np.flatnonzero(changes.any(axis=0) & ~take.motion.locked[:, kind]).tolist():
            index, node = take.rig.group.nodes[bone], take.rig.members[bone]
            curves, cleaned = curves_of(scene.nodes, channels, index, kind), Keys.of(take.times, values[kind][:, bone])
            rebuilt = result.rebuilt[:, bone] & changes[:, bone] & (not node.full_weight)
            if (edited := _edited(node, kind, curves, cleaned, changes[:, bone], rebuilt)) != curves:
                edits[take.animation, (index, kind)] = curves, edited
    return edits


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
