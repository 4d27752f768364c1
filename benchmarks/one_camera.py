"""One camera on real video: the pose about the hips, beside Vicon's, with and without Correct Depth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_recovery.core import Motion, Skeleton, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.depth import landmarks, reading
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps, norm, unit
from mocap_recovery.core.models.body_features import LIMB_LANDMARKS
from mocap_recovery.core.skeleton import humanoid
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish

from . import paired, real_trackers
from .paired import PairedTake
from .tables import NEVER_WORSE_LIMIT, Limited, TableRow, check, format_number, print_table

OTHER_TRACKERS = ("wham", "kinect", "kinect rig", "three_cameras", "video_three_cameras")
SHAPE_LIMITS = (100, 285, 3.8)  # mm, mm/s and m/s²
LEAN_LIMIT = 4  # degrees
TRAVEL_SECONDS = 3
PLANTED_SPEED = 0.12  # metres a second, of the true ankle or toe
FOOT_POINTS = ("left_ankle", "left_foot_index", "right_ankle", "right_foot_index")
LEFT, UP, _ = np.eye(3)


class Fit(NamedTuple):
    """Positions after the one rotation and the one scale that bring them nearest to the truth."""

    positions: Array
    rotation: Rotation
    scale: float


def best_fitted(positions: Array, truth: Array) -> Fit:
    """The `positions` (frames, joints, 3) at the size of the `truth`, turned to match it. Both are about the hips."""
    is_known = np.isfinite(positions + truth).all(axis=-1)
    rotation = Rotation.align_vectors(truth[is_known], positions[is_known])[0]
    scale = float(np.linalg.norm(truth[is_known]) / np.linalg.norm(positions[is_known]))
    return Fit(scale * positions @ rotation.as_matrix().T, rotation, scale)


def hips(positions: Array, take: PairedTake) -> Array:
    """(frames, 1, 3): the point between the hips."""
    return positions[:, np.isin(take.points.names, ["left_hip", "right_hip"])].mean(axis=1, keepdims=True)


def fitted_to_take(positions: Array, take: PairedTake) -> Fit:
    """All the joints' `positions` about the hips, with the rotation and the scale that fit the scored ones best."""
    centred, truth = (each - hips(each, take) for each in (positions, take.truth))
    _, rotation, scale = best_fitted(centred[:, take.scored], truth[:, take.scored])
    return Fit(scale * centred @ rotation.as_matrix().T, rotation, scale)


def shape_errors(positions: Array, take: PairedTake) -> Array:
    """The errors of position, velocity and acceleration about the hips, after `fitted_to_take`."""
    centred = replace(take, truth=take.truth - hips(take.truth, take))
    return real_trackers.tracking_errors(fitted_to_take(positions, take).positions, centred)


def with_and_without_depth(take: PairedTake) -> tuple[Array, Array]:
    """The take's positions as cleaned by default, and with Correct Depth off."""
    return real_trackers.cleaned_positions(take), real_trackers.cleaned_positions(take, depth="off")


def other_outputs(take: PairedTake, with_depth: Array, without_depth: Array) -> dict[str, float]:
    """The errors of what the network gives beside the pose: its up, its hips' velocity, and its contacts."""
    source, fps = take.points, take.points.fps
    joints = landmarks.landmark_joints(Character.of(source))
    viewed = finish(reading.viewed(finish(reading.seen_in(source, joints)), without_depth[:, joints], None))
    body = finish(reading.read_body(viewed, len(source)))
    fit = fitted_to_take(with_depth, take)

    lag = round(TRAVEL_SECONDS * fps)
    path = fit.scale * fit.rotation.apply(np.cumsum(body.velocity, axis=0) / fps)
    true_path = hips(take.truth, take)[:, 0]
    feet = take.truth[:, [source.names.index(name) for name in FOOT_POINTS]]
    is_planted = norm(np.gradient(feet, axis=0)) * fps < PLANTED_SPEED
    return {
        "lean": _degrees_from_up(fit.rotation.apply(UP)),
        "lean after up": _degrees_from_up(fit.rotation.apply(unit(body.up.mean(axis=0)))),
        "travel": 1000 * np.nanmean(norm(true_path[lag:] - true_path[:-lag])),
        "travel after velocity": 1000 * np.nanmean(norm((path - true_path)[lag:] - (path - true_path)[:-lag])),
        "planted": 100 * is_planted.mean(),
        "contacts wrong": 100 * np.mean((body.contact_odds > 0) != is_planted),
    }


def _degrees_from_up(direction: Array) -> float:
    return float(np.degrees(np.arccos(direction @ UP)))


def turned(take: PairedTake) -> PairedTake:
    """The take as a file with Z up, turned about that axis by an angle that depends on its name."""
    angle = np.random.default_rng(list(take.name.encode())).uniform(0, 360)
    matrix = Rotation.from_euler("xz", [90, angle], degrees=True).as_matrix()
    return replace(take, points=replace(take.points, positions=take.points.positions @ matrix.T))


def only_limbs(take: PairedTake) -> PairedTake:
    """The take as a layout that has nothing but the limbs' twelve joints."""
    kept = np.flatnonzero(np.isin(take.points.names, LIMB_LANDMARKS))
    parents = np.array([kept.tolist().index(parent) if parent in kept else -1 for parent in take.points.parents[kept]])
    names = tuple(take.points.names[joint] for joint in kept)
    points = replace(take.points, names=names, parents=parents, positions=take.points.positions[:, kept])
    return replace(take, points=points, truth=take.truth[:, kept], scored=np.arange(len(kept)))


def as_rig(take: PairedTake) -> PairedTake:
    """The take's twelve limb joints as a rig with fixed bones, aimed at them as a simple solver would."""
    take = only_limbs(take)
    seen = dict(zip(take.points.names, interpolate_gaps(take.points.positions).swapaxes(0, 1)))
    seen |= {"pelvis": (seen["left_hip"] + seen["right_hip"]) / 2}
    seen |= {"chest": (seen["left_shoulder"] + seen["right_shoulder"]) / 2}
    # Each bone's parent, and its direction from there in the rest pose.
    links = {"pelvis": ("", 0 * UP), "spine": ("pelvis", 0 * UP), "chest": ("spine", UP)}
    seen["spine"] = seen["pelvis"]
    for top, parts in (("chest", humanoid.ARM), ("pelvis", humanoid.LEG)):
        for side, outwards in (("left", LEFT), ("right", -LEFT)):
            along = outwards if top == "chest" else -UP
            first, middle, last = humanoid.limb_roles(side, parts[:3])
            links |= {first: (top, outwards), middle: (first, along), last: (middle, along)}
    names = tuple(links)
    parents = np.array([names.index(parent) if parent else -1 for parent, _ in links.values()])
    offsets = np.array(
        [np.median(norm(seen[name] - seen[parent or name])) * way for name, (parent, way) in links.items()]
    )
    at_rest = np.tile(rotations.IDENTITY, (len(take.points), len(names), 1))
    translations = np.zeros((len(take.points), len(names), 3))
    motion = Motion(Skeleton(names, parents, offsets, at_rest[0], 0 * offsets), take.points.fps, at_rest, translations)

    aimed_at = {"pelvis": ("left_hip", "right_hip", "chest"), "spine": ("chest",)}
    aims = {
        bone: [(names.index(point), seen[point] - seen["pelvis"]) for point in points]
        for bone, name in enumerate(names)
        if (points := aimed_at.get(name) or [child for child in names if links[child][0] == name])
    }
    motion = finish(look_at.aim_bones(motion, aims))
    bones = np.array([names.index(name) for name in take.points.names])
    posed = replace(take.points, positions=kinematics.joint_positions(motion)[:, bones])
    return replace(take, points=posed, motion=motion, bones=bones)


def with_picture(take: PairedTake, **settings: Any) -> Array:
    """The positions that cleaning gives if it has the picture landmarks and the confidence too."""
    points = take.points
    given: dict[str, Any] = {"names": points.names, "confidence": take.confidence, "picture": take.picture}
    return recover_positions(points.positions, points.parents, fps=points.fps, **given, **settings).positions


def shape_row(
    name: str,
    takes: Sequence[PairedTake],
    clean: Callable[..., Array] = real_trackers.cleaned_positions,
    limits: Sequence[float | None] = (None, None, None),
    **settings: Any,
) -> TableRow:
    """A set's shape errors as it came, with `depth` off, and with the `settings`; and its worst take."""
    tracked = np.array([shape_errors(interpolate_gaps(take.points.positions), take) for take in takes])
    without = np.array([shape_errors(clean(take, **settings | {"depth": "off"}), take) for take in takes])
    corrected = np.array([shape_errors(clean(take, **settings), take) for take in takes])
    before = [", ".join(map(format_number, errors.mean(axis=0))) for errors in (tracked, without)]
    after = [check(error, limit) for error, limit in zip(corrected.mean(axis=0), limits)]
    return [name, *before, *after, Limited((corrected / without)[:, 0].max(), NEVER_WORSE_LIMIT)]


def print_one_camera_tables(data: Path) -> None:
    """Print the shape's errors for each way that a take may come, and the errors of the network's other outputs."""
    takes = paired.load_takes(data, "video_one_camera", "test")

    def rows() -> Iterator[TableRow]:
        yield shape_row("World landmarks", takes, limits=SHAPE_LIMITS)
        yield shape_row("with confidence", takes, with_confidence=True)
        yield shape_row("with confidence and picture landmarks", takes, with_picture)
        yield shape_row("turned, with Z up", [turned(take) for take in takes])
        yield shape_row("12 joints, `depth=on`", [only_limbs(take) for take in takes], depth="on")
        yield shape_row("a rig solved from those, `depth=on`", [as_rig(take) for take in takes], depth="on")
        for tracker in OTHER_TRACKERS:
            yield shape_row(f"{tracker}, `depth=on`", paired.load_takes(data, tracker, "test"), depth="on")

    header = ["Take", "Input", "Depth off", "Shape", "Velocity", "Shake", "Worst take / depth off"]
    print_table("One camera: errors about the hips after one rotation, in mm, mm/s and m/s²", header, rows())

    outputs = [other_outputs(take, *with_and_without_depth(take)) for take in takes]
    limits = {"lean after up": LEAN_LIMIT}
    columns = {name: np.array([each[name] for each in outputs]) for name in outputs[0]}
    print_table(
        "One camera: the network's other outputs, in degrees, mm over 3 s, and percent of the samples",
        ["Measure", "Mean", "Worst take"],
        [[name, check(each.mean(), limits.get(name)), format_number(each.max())] for name, each in columns.items()],
    )
