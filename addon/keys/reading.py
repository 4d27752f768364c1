"""From an action's F-curves to a `Motion`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Action, Scene

from ...core.clips import timeline
from ...core.clips.motion import Motion, Skeleton
from ...core.errors import NothingToClean
from ...core.formats.limits import MAX_SAMPLES
from ...core.maths import rotations
from ...core.maths.arrays import Array
from ...core.steps import Progress, Steps
from . import rig
from .actions import Owner
from .channels import SCALE, Channel, channels


@dataclass(frozen=True, eq=False)
class Take:
    """One owner's part of one action, sampled."""

    motion: Motion
    frames: Array  # the scene frame of each sample
    channels: list[Channel]
    values: list[Array]  # for each channel, its curves' values (frames, components)
    scene_fps: float


def scene_rate(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def key_frames(found: list[Channel]) -> Steps[Array]:
    """Evenly spaced frames that pass through the keys."""
    times: dict[bytes, list[Array]] = {}
    for done, channel in enumerate(found):
        for keys in channel.keys if channel.kind != SCALE else ():
            # Exporters put two keys on what never moves.
            if keys is not None and (len(keys) > 2 or keys[0, 1] != keys[-1, 1]):
                alike = times.setdefault(keys[:, 0].tobytes(), [])
                alike.append(alike[0] if alike else keys[:, 0])
        yield done / len(found)
    if not times:
        raise NothingToClean("Nothing to clean: no rotation, location or shape key is animated over time")
    most = MAX_SAMPLES * 3 // len(found)
    return timeline.sample_grid([alike[0] for alike in times.values()], [len(alike) for alike in times.values()], most)


def read(owner: Owner, action: Action, slot: str, scene_fps: float, frames: Array | None = None) -> Steps[Take]:
    progress = Progress(frames=2, sample=1, assemble=2)
    found = list(channels(owner, action, slot))
    if frames is None:
        frames = yield from progress.run("frames", key_frames(found))
    values, keyed = yield from progress.run("sample", _sample(found, frames.astype(np.float32)))
    fps = scene_fps / timeline.spacing(frames)
    motion = yield from progress.run("assemble", assemble(rig.skeleton(owner), found, values, fps, keyed))
    return Take(motion, frames, found, values, scene_fps)


def _sample(found: list[Channel], frames: Array) -> Steps[tuple[list[Array], list[Array]]]:
    """Each channel's values (frames, components), and where it has keys."""
    sampled = []
    for done, channel in enumerate(found):
        sampled.append(channel.sample(frames))
        yield done / len(found)
    return [values for values, _ in sampled], [keyed for _, keyed in sampled]


def assemble(
    skeleton: Skeleton, found: list[Channel], values: list[Array], fps: float, keyed: Sequence[Array] = ()
) -> Steps[Motion]:
    """What has no channel, as a shape key's rotation, is at rest and locked. A single row of values holds."""
    frames, bones = max(map(len, values)), len(skeleton.names)
    turns, moves = np.full((frames, bones, 4), rotations.IDENTITY, order="F"), np.empty((frames, bones, 3), order="F")
    varies = any(c.kind == SCALE and any(c.curves) and np.ptp(v, axis=0).max() > 1e-4 for c, v in zip(found, values))
    scales = np.ones((frames if varies else 1, bones, 3), order="F")
    has_keys, locked = np.zeros((bones, 3, frames), bool), np.ones((bones, 3), bool)
    for done, (channel, columns) in enumerate(zip(found, values)):
        target = (turns, moves, scales)[channel.kind]
        target[:, channel.joint] = channel.decode(columns[: len(target) if any(channel.curves) else 1])
        locked[channel.joint, channel.kind] = channel.locked or channel.is_ignored
        has_keys[channel.joint, channel.kind] = keyed[done] if keyed else True
        yield done / len(found)
    scales = np.broadcast_to(np.nan_to_num(scales, nan=1.0), moves.shape)
    return Motion(skeleton, fps, turns, moves, scales, has_keys.transpose(2, 0, 1)[..., :SCALE], locked[:, :SCALE])
