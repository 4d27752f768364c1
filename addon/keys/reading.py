"""From an action's F-curves to a `Motion`."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Action, FCurve, Object, Scene

from ...core.clips import timeline
from ...core.clips.motion import Motion, Skeleton
from ...core.errors import NothingToClean
from ...core.formats.limits import MAX_SAMPLES
from ...core.job import some_of
from ...core.maths.arrays import Array
from ...core.steps import Stages, Steps
from . import rig
from .channels import SCALE, Channel, channels


@dataclass(frozen=True, eq=False)
class Take:
    """One object's part of one action, sampled."""

    motion: Motion
    frames: Array  # the scene frame of each sample
    channels: list[Channel]
    values: list[Array]  # for each channel, its curves' values (frames, components)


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
        raise NothingToClean("Nothing to clean: no bone's rotation or location is animated over time")
    most = MAX_SAMPLES * 3 // len(found)
    return timeline.grid([alike[0] for alike in times.values()], [len(alike) for alike in times.values()], most)


def read(obj: Object, action: Action, slot: str, scene_fps: float, frames: Array | None = None) -> Steps[Take]:
    stages = Stages(frames=2, sample=1, assemble=2)
    found = list(channels(obj, action, slot))
    if frames is None:
        frames = yield from stages.run("frames", key_frames(found))
    values, keyed = yield from stages.run("sample", _sample_channels(found, frames))
    fps = scene_fps / timeline.spacing(frames)
    motion = yield from stages.run("assemble", assemble(rig.skeleton(obj), found, values, fps, keyed))
    return Take(motion, frames, found, values)


def _sample_channels(found: list[Channel], frames: Array) -> Steps[tuple[list[Array], Array]]:
    """Each channel's values (frames, components), and where (channels, frames) it has keys."""
    values, single = [], frames.astype(np.float32)
    keyed = np.zeros((len(found), len(frames)), bool)
    for done, channel in enumerate(found):
        columns = np.broadcast_to(np.array(channel.unkeyed, np.float32), (len(frames), len(channel.unkeyed)))
        if any(channel.curves):
            columns = columns.copy()
            for component, (curve, keys) in enumerate(zip(channel.curves, channel.keys)):
                if keys is not None:
                    columns[:, component], on_key = _sample(curve, keys, single)
                    keyed[done] |= on_key
        values.append(columns)
        yield done / len(found)
    return values, keyed


def _sample(curve: FCurve, keys: Array, frames: Array) -> tuple[Array, Array]:
    """The curve's values at `frames`, and which of them are keys."""
    times, values = keys.T
    if np.array_equal(times, frames):
        return values, np.ones(len(frames), bool)
    nearest, on_key = timeline.nearest(times, frames)
    sampled = values[nearest]
    if len(curve.modifiers):  # `evaluate` would mix their effect into the keys
        sampled[~on_key] = np.interp(frames[~on_key], times, values)
    elif (values != values[0]).any():
        sampled[~on_key] = [curve.evaluate(frame) for frame in frames[~on_key].tolist()]
    return sampled, on_key


def assemble(
    skeleton: Skeleton, found: list[Channel], values: list[Array], fps: float, keyed: Array | None = None
) -> Steps[Motion]:
    frames, bones = len(values[0]), len(skeleton.names)
    turns, moves = np.empty((frames, bones, 4)), np.empty((frames, bones, 3))
    scales = np.array([channel.unkeyed for channel in found if channel.kind == SCALE])
    varies = any(c.kind == SCALE and any(c.curves) and np.ptp(v, axis=0).max() > 1e-4 for c, v in zip(found, values))
    scales = np.tile(scales, (frames if varies else 1, 1, 1))
    for done, (channel, columns) in enumerate(zip(found, values)):
        target = (turns, moves, scales)[channel.kind]
        target[:, channel.joint] = channel.decode(columns[: len(target) if any(channel.curves) else 1])
        yield done / len(found)
    scales = np.broadcast_to(np.nan_to_num(scales, nan=1.0), moves.shape)
    locked = np.array([channel.locked for channel in found]).reshape(bones, 3)[:, :SCALE]
    if keyed is not None:
        keyed = keyed.T.reshape(frames, bones, 3)[..., :SCALE]
    return Motion(skeleton, fps, turns, moves, scales, keyed, locked)


def overrides(obj: Object, take: Take) -> list[str]:
    """Notes on what keeps the cleaned keys from being the whole story."""
    names = take.motion.names
    animated = [channel for channel in take.channels if channel.kind != SCALE]
    reasons = {
        "Left alone, as locked, muted or driven": [names[c.joint] for c in animated if c.locked],
        "F-curve modifiers act on the result": [
            names[c.joint] for c in animated if any(f and len(f.modifiers) for f in c.curves)
        ],
        "Constraints can override the result": [
            name
            for name, joint in zip(names, rig.joints(obj))
            if any(c.enabled and c.influence for c in joint.constraints)
        ],
    }
    return [f"{reason}: {some_of(list(dict.fromkeys(bones)))}" for reason, bones in reasons.items() if bones]
