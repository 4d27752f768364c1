"""Splitting a scene's animations into takes: one for each group of nodes, and for each rate that it is keyed at."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...clips import timeline
from ...clips.motion import LOCATION, ROTATION, Motion
from ...maths.arrays import Array
from ..limits import UnpackBudget, check_joint_count, check_size
from .groups import group_nodes
from .model import Channels, ChannelTarget, Scene, moving_targets
from .rig import SceneRig
from .sampling import frame_times, split_by_rate

BYTES_PER_SAMPLE = 56  # a quaternion and a location, in double precision


@dataclass(frozen=True, eq=False)
class SceneTake:
    """One rig's part of one animation, sampled as a clip."""

    animation: int  # an index into the scene's animations
    rig: SceneRig
    times: Array  # (frames,): seconds
    motion: Motion
    is_main: bool  # False for a take of the rig's curves that have another rate than most


def split_into_takes(scene: Scene, budget: UnpackBudget, warnings: list[str]) -> Iterator[tuple[str, SceneTake]]:
    """Each take of a scene with its name, such as "Walk (Alice)". Appends to `warnings` for any that is left out."""
    rig_of_node: dict[int, SceneRig] = {}
    for group in group_nodes(scene):
        check_joint_count(budget.path, len(group.nodes))
        rig_of_node |= dict.fromkeys(group.owned, SceneRig(scene.nodes, group, scene.units_per_metre))

    for index, animation in enumerate(scene.animations):
        targets_by_rig = defaultdict(list)
        for target in moving_targets(animation.channels):
            targets_by_rig[rig_of_node[target.node]].append(target)
        actors = [rig for rig in targets_by_rig if not rig.group.non_skeletal]
        rigs = actors + [rig for rig in targets_by_rig if rig.group.non_skeletal]
        for rig in rigs:
            # A lone actor's take has just the animation's name, even beside objects and morphs.
            needs_group_name = len(rigs if rig.group.non_skeletal else actors) > 1
            main, *other_rates = split_by_rate(animation.channels, targets_by_rig[rig])
            for targets in (main, *other_rates):
                is_main = targets is main
                times = frame_times(animation.channels, targets)
                if times is None:
                    warnings.append(f"Kept {animation.name} as it is for {rig.group.name}: its keys are far too uneven")
                    continue
                check_size(budget.path, len(times), len(rig.bone_nodes))
                budget.spend(BYTES_PER_SAMPLE * len(times) * len(rig.bone_nodes))
                # The main take may also write what does not move, which may yet be rebuilt.
                writable = _owned_targets(rig).difference(*other_rates) if is_main else set(targets)
                take = SceneTake(index, rig, times, _sample_clip(rig, animation.channels, times, writable), is_main)
                yield _take_name(animation.name, take, needs_group_name), take


def _owned_targets(rig: SceneRig) -> set[ChannelTarget]:
    """The rotation and the location of every node that the rig may change."""
    return {ChannelTarget(node, kind) for node in rig.group.owned for kind in (ROTATION, LOCATION)}


def _take_name(animation_name: str, take: SceneTake, needs_group_name: bool) -> str:
    """The animation's name, with the group and the rate in brackets where those tell its takes apart."""
    details = []
    if needs_group_name:
        details.append(take.rig.group.name)
    if not take.is_main:
        details.append(f"at {take.motion.fps:.4g} fps")
    label = ", ".join(details)
    return f"{animation_name} ({label})" if label else animation_name


def _sample_clip(rig: SceneRig, channels: Channels, times: Array, writable: set[ChannelTarget]) -> Motion:
    """The rig's motion at `times`, which also says which samples have keys. All but the `writable` is locked."""
    keyed = np.zeros((len(times), len(rig.bone_nodes), 2), bool)
    locked = np.ones((len(rig.bone_nodes), 2), bool)
    for bone, (index, node) in enumerate(zip(rig.group.nodes, rig.bone_nodes)):
        for kind in (ROTATION, LOCATION):
            target = ChannelTarget(index, kind)
            if target not in writable or not node.is_animatable:
                continue
            locked[bone, kind] = node.is_morph and kind == ROTATION
            for curve in channels.get(target, ()):
                if curve.varies:
                    keyed[:, bone, kind] |= curve.has_key_at(times)
    return replace(rig.to_motion(channels, times, 1 / timeline.spacing(times)), keyed=keyed, locked=locked)
