"""A file's takes made ready to clean and to fit, each with what was worked out about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..clips import kinematics
from ..clips.motion import ROTATION, Motion, Points
from ..errors import RecoveryError
from ..formats.document import Document
from ..ik.fitting.markers.body import measure_markers
from ..maths import tree
from ..maths.arrays import Array, cross, dot, nan_median, norm, unit
from ..skeleton import body_parts, marker_sets, point_bones, proportions
from ..skeleton.body_parts import BodyPaths
from ..skeleton.character import Character
from ..skeleton.layouts import ONE_HAND
from ..steps import finish
from . import own_rigs, picture
from .conventions import Conventions, find_conventions
from .options import AUTO, LAYOUT_TITLES, NO_LAYOUT, ImportOptions

# Hips were pinned by a tracker if they stay so near the origin, or over one spot. No one stands as still as that.
AT_ORIGIN_METRES = 0.01
ON_ONE_SPOT_METRES = 0.0005
PINNED_SHARE = 0.9  # of the frames that show them
LATEST_START = 200_000  # frames. A take that would begin later has a clock of its own
GENERATED_LAYOUTS = ("SMPL", "SOMA")  # how the titles of layouts begin whose joints come from a body model


class Kind(Enum):
    """What a capture becomes."""

    FITTED = "an armature that is fitted to its points"
    MARKERS = "an armature that is fitted to the joints that its markers give"
    RIG = "an armature with its own bones"
    POINTS = "bare points"
    SLIDERS = "a face's weights"


@dataclass(frozen=True, eq=False)
class Capture:
    """One take of a file, still in the file's own space, but never mirrored."""

    clip: Motion | Points  # with bones, and with only the points that matter to its armature
    kind: Kind
    parts: Mapping[str, int]  # indices into `kinematics.points_of(clip)`; empty but for a person's or a hand's joints
    conventions: Conventions
    layout: str  # its title, or what stands in for one
    states_rate: bool = True  # False if the rate is only assumed
    start: int = 0  # the frames by which it begins after the file's first take
    is_picture: bool = False  # it was picture landmarks
    sites: Mapping[str, Sequence[int]] = field(default_factory=dict)  # the markers on each, if they are a full body's
    remark: str = ""  # a further sentence on how it was read
    former_names: Mapping[str, str] = field(default_factory=dict)  # a layout's name for each of the file's own

    @property
    def is_person(self) -> bool:
        """Whether it shows a person's body, and not just a hand or something else."""
        return "left_hip" in self.parts or bool(self.sites)

    @property
    def description(self) -> str:
        """Such as "Read as Kinect v1: metres, Y up, right-handed, 30 fps (assumed)"."""
        phrases = [] if self.kind is Kind.SLIDERS else self.conventions.phrases()
        if self.is_picture:
            phrases[0] = "picture landmarks"
        rate = f"{self.clip.fps:.5g} fps" + ("" if self.states_rate else " (assumed)")
        return f"Read as {self.layout}: {', '.join([*phrases, rate])}" + (f". {self.remark}" if self.remark else "")

    @property
    def preset(self) -> str:
        """The name of the built-in preset that suits it."""
        if isinstance(self.clip, Motion) or self.layout.startswith(GENERATED_LAYOUTS):
            return "Default"
        if self.kind is Kind.MARKERS:
            return "Optical"
        if self.kind is Kind.POINTS:
            return "Optical" if self.clip.are_markers else "Default"
        hips = BodyPaths(self.clip.positions, self.parts)["hips"] @ self.conventions.axes.T * self.conventions.metres
        is_near = (norm(hips) < AT_ORIGIN_METRES) | (norm((hips - nan_median(hips))[:, ::2]) < ON_ONE_SPOT_METRES)
        is_pinned = is_near.sum() > PINNED_SHARE * np.isfinite(hips[:, 0]).sum()
        return "One Camera" if is_pinned else "Video or Kinect"


class _Recognised(NamedTuple):
    """A take's points with bones, the title of the layout that gave those or "", and its parts if it is a body."""

    points: Points
    title: str
    parts: dict[str, int]


def captures_of(document: Document, options: ImportOptions, fps: float = 0, bones: str = "") -> dict[str, Capture]:
    """A capture for each of a file's takes, by name. `fps` overrides their rate, and `bones` names a bones file.

    Picture landmarks that came beside world ones are left out. Raises `RecoveryError` if no take holds anything.
    """
    clips = {
        name: replace(clip, fps=fps or clip.fps)
        for name, clip in _by_person(document.clips).items()
        if not clip.missing.all() and not _has_world_twin(name, document)
    }
    if not clips:
        raise RecoveryError("it holds no motion to import")
    starts = _first_frames(document)
    recognised = _recognised({name: clip for name, clip in clips.items() if isinstance(clip, Points)}, options, bones)
    captures = {}
    for name, clip in clips.items():
        if isinstance(clip, Points):
            capture = _of_points(clip, recognised[name], document.unit, options)
        else:
            capture = _of_motion(clip, options)
        start = starts.get(name, 0)
        captures[name] = replace(capture, states_rate=document.states_rate or bool(fps), start=start)
    conventions = captures[lead_take(captures)].conventions
    return {name: _with_conventions(capture, conventions) for name, capture in captures.items()}


def _by_person(clips: Mapping[str, Motion | Points]) -> Mapping[str, Motion | Points]:
    """The clips; or if they are one take of several people's markers, a take for each person and one of the rest."""
    points = clips.get("")
    if len(clips) > 1 or not isinstance(points, Points) or len(people := marker_sets.people_among(points.names)) < 2:
        return clips
    markers: dict[str, list[int]] = {}
    for marker, name in enumerate(points.names):
        person = next((prefix[:-1] for prefix in people if name.startswith(prefix)), "others")
        markers.setdefault(person, []).append(marker)
    return {person: _only(points, own) for person, own in markers.items()}


def are_together(document: Document, captures: Mapping[str, Capture]) -> bool:
    """Whether a file's captures are people who were recorded at once, and not separate animations."""
    return bool(document.stamps) or not captures.keys() <= document.clips.keys()


def lead_take(captures: Mapping[str, Capture]) -> str:
    """The name of the capture that tells the most of how its file stands: a person's, and then the largest."""
    return max(captures, key=lambda name: (captures[name].is_person, captures[name].clip.missing.size))


def _with_conventions(capture: Capture, conventions: Conventions) -> Capture:
    """The capture with its file's conventions. A mirror is undone now, since the priors know only the real world."""
    clip = capture.clip
    if conventions.is_mirrored:
        clip = clip.with_locations(clip.locations * conventions.mirror)
    return replace(capture, clip=clip, conventions=conventions)


def _has_world_twin(name: str, document: Document) -> bool:
    """Whether a take is the picture landmarks of a person whose world landmarks are another take."""
    return name.endswith("picture") and f"{name.removesuffix('picture')}world" in document.clips


def _first_frames(document: Document) -> dict[str, int]:
    """For takes that were recorded together, the frame on which each begins, counted from the earliest."""
    stamps = {name: each for name, each in document.stamps.items() if len(each) > 1}
    step = nan_median(np.concatenate([np.diff(each) for each in stamps.values()])) if stamps else 0
    if not step > 0:
        return {}
    earliest = min(each[0] for each in stamps.values())
    starts = {name: (each[0] - earliest) / step for name, each in stamps.items()}
    return {name: round(float(start)) for name, start in starts.items() if 0 <= start < LATEST_START}


def _of_motion(motion: Motion, options: ImportOptions) -> Capture:
    """The capture of a take that has rotations or weights."""
    roles = Character.of(motion).roles
    parts = roles if roles.keys() >= set(body_parts.TORSO_PARTS) else {}
    body = BodyPaths(kinematics.joint_positions(motion), parts) if parts else None
    is_smpl = own_rigs.is_smpl(motion)
    conventions = find_conventions(motion, body, "m" if is_smpl else "", options)
    can_turn = any(motion.is_writable([bone], ROTATION) for bone in range(len(motion.names)))
    if motion.non_skeletal and not can_turn and not np.nan_to_num(motion.translations[..., 1:]).any():
        return Capture(motion, Kind.SLIDERS, {}, conventions, "a face's weights")
    return Capture(motion, Kind.RIG, parts, conventions, "SMPL" if is_smpl else "a rig")


def _recognised(takes: Mapping[str, Points], options: ImportOptions, bones: str) -> dict[str, _Recognised]:
    """What is recognised in each take. One that moves too little to show its bones gets those of one like it."""
    all_joints = {joint for points in takes.values() for joint in points.names}
    found = {}
    for name, bare in takes.items():
        points, title = _with_layout(bare, options.layout, bones, all_joints)
        found[name] = _Recognised(points, title, {} if options.layout == NO_LAYOUT else _parts_of(points, title))
    bodies = {each.points.names: each for each in found.values() if each.parts}
    for name, (points, title, parts) in found.items():
        body = bodies.get(points.names)
        if body and not parts and points.inferred and not points.missing.all(axis=0).any():
            found[name] = _Recognised(replace(points, parents=body.points.parents), title, body.parts)
    return found


def _of_points(bare: Points, recognised: _Recognised, unit_name: str, options: ImportOptions) -> Capture:
    """The capture of a take of points, which is a body if its layout, its names or its bones say so."""
    points, title, parts = recognised
    renamed = dict(zip(bare.names, points.names))
    if not parts and not title and options.layout != NO_LAYOUT:
        return _of_markers(points, unit_name, options)
    if not parts:
        conventions = find_conventions(points, None, unit_name, options)
        layout = f"{title} with too little of a body" if title else "points of no known body"
        return Capture(points, Kind.POINTS, {}, conventions, layout, former_names=renamed)

    points = replace(points, are_markers=False)  # a tracker's joints also come in the formats of markers
    needed = _needed_points(points, parts)
    if len(needed) < len(points.names):
        parts = {part: needed.index(joint) for part, joint in parts.items()}
        points = _only(points, needed)
        if points.inferred and (match := point_bones.find_layout(points)):
            points, title = replace(match.points, inferred=False), match.title
    metric = picture.in_metres(points)
    if metric:
        points, options = metric, replace(options, units="m")
    conventions = find_conventions(points, BodyPaths(points.positions, parts), unit_name, options)
    layout = title or "a person's joints"
    return Capture(points, Kind.FITTED, parts, conventions, layout, is_picture=bool(metric), former_names=renamed)


def _of_markers(points: Points, unit_name: str, options: ImportOptions) -> Capture:
    """The capture of points that are no known joints: a full body's markers, or else bare points and the reason."""
    sites, remark = marker_sets.find_marker_set(points)
    if sites:
        joints = finish(measure_markers(points, sites).joints(proportions.sampled_points(points)))
        body = BodyPaths(joints.positions, parts_of_joints(joints))
        if not np.isnan(body.vector("hips", "shoulders")).all():
            conventions = find_conventions(joints, body, unit_name, options)
            markers = replace(points, are_markers=True)
            return Capture(markers, Kind.MARKERS, {}, conventions, "a person's markers", sites=sites, remark=remark)
        remark = "No armature, since too few of the trunk's markers are seen together"
    layout = f"{'markers' if points.are_markers else 'points'} of no known body"
    return Capture(points, Kind.POINTS, {}, find_conventions(points, None, unit_name, options), layout, remark=remark)


def parts_of_joints(joints: Points) -> dict[str, int]:
    """The parts of the joints that markers have given, which are named after them."""
    return {part: joint for joint, part in enumerate(joints.names)}


def _with_layout(points: Points, choice: str, bones: str, all_joints: set[str]) -> tuple[Points, str]:
    """The points with bones, and the title of the layout that gave those, if one did."""
    if choice in LAYOUT_TITLES:
        return point_bones.in_layout(points, LAYOUT_TITLES[choice]), LAYOUT_TITLES[choice]
    if choice == AUTO and not bones and (match := point_bones.find_layout(points)):
        return match.points, match.title
    return replace(point_bones.with_bones(points, bones, all_joints)[0], names=points.names), ""


def _parts_of(points: Points, title: str) -> dict[str, int]:
    """The parts of a person or of a lone hand, or none. A hand is the left one if it bends as that does."""
    if title != ONE_HAND:
        return body_parts.find_parts(points)
    hand = BodyPaths(points.positions, body_parts.hand_parts(points.names, "left"))
    if not all(part in hand for part in ("left_palm", "left_index1", "left_pinky1")):
        return {}
    inwards = cross(hand.vector("left_palm", "left_index1"), hand.vector("left_pinky1", "left_palm"))
    tips = [unit(hand.vector("left_palm", f"left_{finger}4")) for finger in body_parts.FINGERS]
    return body_parts.hand_parts(points.names, "left" if np.nansum(dot(np.array(tips), inwards)) >= 0 else "right")


def _needed_points(points: Points, parts: Mapping[str, int]) -> list[int]:
    """The points that are parts, or that a layout's bones join. A face's mesh or further markers would only slow it."""
    needed = set(parts.values())
    if not points.inferred:
        needed.update(np.flatnonzero(points.parents >= 0).tolist(), points.parents[points.parents >= 0].tolist())
    return sorted(needed)


def _only(points: Points, joints: list[int]) -> Points:
    """The points with only these `joints`."""

    def of_joints(values: Array | None) -> Array | None:
        return None if values is None else values[:, joints]

    return replace(
        points,
        names=tuple(points.names[joint] for joint in joints),
        parents=tree.parents_among(points.parents, np.array(joints)),
        positions=points.positions[:, joints],
        bone_lengths=None if points.bone_lengths is None else points.bone_lengths[joints],
        confidence=of_joints(points.confidence),
        picture=of_joints(points.picture),
    )
