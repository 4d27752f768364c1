"""Making a capture's clips, raw or cleaned, into what stands in the scene."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..clips import kinematics, unfilled
from ..clips.motion import Motion, Points
from ..ik import fitting
from ..ik.fitting import rest_pose
from ..ik.fitting.markers.body import measure_markers
from ..ik.fitting.markers.solver import MarkerBody
from ..ik.fitting.rest_pose import UP, RestPose
from ..maths.arrays import nan_median
from ..phrases import short_list
from ..skeleton.body_parts import BodyPaths
from ..skeleton.limb_ends import SIDES
from ..steps import Progress, Steps, run_each, run_repeated
from . import own_rigs, standing
from .capture import Capture, Kind, lead_take, parts_of_joints
from .conventions import is_on_files_floor
from .options import AUTO, ImportOptions
from .standing import Space

HAND_HEIGHT = 1.0  # metres above the floor, at which a hand without a body is put
_LIMB_PARTS = [f"{side}_{part}" for part in ("knee", "ankle", "elbow", "wrist") for side in SIDES]


@dataclass(frozen=True, eq=False)
class Rigger:
    """What all the versions of one capture share: their skeleton, and their place in the scene."""

    capture: Capture
    space: Space
    rest: RestPose | None = None  # of a fitted armature
    marker_body: MarkerBody | None = None  # what gives the joints for that, if the capture is of markers

    def rigged(self, clip: Motion | Points) -> Steps[Motion | Points]:
        """A version of the capture's clip in the scene: an armature's motion, moved points, or weights as they are."""
        source, parts = self.capture.clip, self.capture.parts
        if isinstance(clip, Motion):
            assert isinstance(source, Motion)
            return clip if self.capture.kind is Kind.SLIDERS else own_rigs.plain_motion(clip, source, parts, self.space)
        if self.marker_body:
            clip = yield from run_repeated(self.marker_body.joints(clip))
            parts = parts_of_joints(clip)
        positions = self.space.apply(clip.positions)
        if self.rest is None:
            return replace(clip, positions=positions, bone_lengths=None)
        return (yield from fitting.fit_motion(self.rest, BodyPaths(positions, parts), clip.fps))


@dataclass(frozen=True, eq=False)
class StandingTake:
    """A capture as it stands in the scene: in metres, with Y up."""

    rigger: Rigger
    clip: Motion | Points
    notes: list[str]  # what was worked out, and what is a guess


def markers_beside(take: StandingTake, markers: Motion | Points) -> Steps[StandingTake]:
    """A version of the labelled `markers` that a take's armature was fitted to, as bare points around it."""
    labelled = markers.without(unfilled.stray_points(markers)[None])
    rigger = Rigger(replace(take.rigger.capture, clip=labelled, kind=Kind.POINTS, sites={}), take.rigger.space)
    return StandingTake(rigger, (yield from rigger.rigged(labelled)), [])


class _Jointed(NamedTuple):
    """A capture and a version of its clip, with joints in place of a body's markers."""

    capture: Capture
    clip: Motion | Points
    marker_body: MarkerBody | None


def stand_takes(
    captures: Mapping[str, Capture], clips: Mapping[str, Motion | Points], options: ImportOptions
) -> Steps[dict[str, StandingTake]]:
    """Each of a file's captures standing in the scene, by name. `clips` has the version of each that is wanted.

    They are all turned and shifted as the `lead_take` is, so they keep their places together.
    """
    progress = Progress(joints=1, stand=3)
    found = yield from progress.run("joints", run_each([_as_joints(captures[name], clips[name]) for name in captures]))
    jointed = dict(zip(captures, found))
    lead = jointed[lead_take(captures)]
    space, notes = _shared_space(lead.capture, lead.clip, may_level=options.up == AUTO)

    def stand(name: str) -> Steps[StandingTake]:
        capture, clip, marker_body = jointed[name]
        take = yield from _stand(capture, clip, space, [capture.description, *notes, *_notes_on_unseen(capture, clip)])
        return replace(take, rigger=replace(take.rigger, capture=captures[name], marker_body=marker_body))

    return dict(zip(captures, (yield from progress.run("stand", run_each([stand(name) for name in captures])))))


def _as_joints(capture: Capture, clip: Motion | Points) -> Steps[_Jointed]:
    """A capture and a version of its clip: as they are, or for a body's markers as the joints that those give."""
    if capture.kind is not Kind.MARKERS:
        return _Jointed(capture, clip, None)
    assert isinstance(clip, Points)
    marker_body = measure_markers(clip, capture.sites)
    joints = yield from marker_body.joints(clip)
    return _Jointed(replace(capture, clip=joints, kind=Kind.FITTED, parts=parts_of_joints(joints)), joints, marker_body)


def _shared_space(capture: Capture, clip: Motion | Points, *, may_level: bool) -> tuple[Space, list[str]]:
    """The space that stands a capture up, but for its floor, and a note if that levels it."""
    space = Space.of(capture.conventions)
    if not capture.parts:
        return space, []
    positions = kinematics.points_of(clip).positions
    is_seen = ~kinematics.points_of(capture.clip).missing.all(axis=0)  # what a prior has guessed is no evidence

    def body_in(space: Space) -> BodyPaths:
        return BodyPaths(
            space.apply(positions), {part: joint for part, joint in capture.parts.items() if is_seen[joint]}
        )

    if not capture.is_person:
        return space.shifted(nan_median(space.apply(positions).reshape(-1, 3)) - HAND_HEIGHT * UP), []
    notes = []
    if may_level:
        tilt = standing.tilt_of(body_in(space))
        space = space.rotated(tilt)
        if degrees := standing.tilt_degrees(tilt):
            notes.append(f"Levelled by {degrees:.0f}°, as the body's posture suggests: a guess")
    return standing.facing_front(space, body_in(space), clip.fps), notes


def _stand(capture: Capture, clip: Motion | Points, space: Space, notes: list[str]) -> Steps[StandingTake]:
    """One take in the `space`, with a skeleton that is measured on it, and if it is a person on its own floor."""
    rigger = Rigger(capture, space)
    if capture.kind is Kind.FITTED:
        body = BodyPaths(space.apply(clip.locations), capture.parts)
        side = "left" if "left_palm" in body else "right"
        rigger = replace(
            rigger, rest=rest_pose.measure_body(body) if capture.is_person else rest_pose.measure_hand(body, side)
        )
    rigged = yield from rigger.rigged(clip)
    if capture.is_person and not _is_on_labs_floor(capture, clip, space):
        assert isinstance(rigged, Motion)
        floor = standing.floor_height(rigged) * UP
        rigger = replace(rigger, space=space.shifted(floor))
        rigged = rigged.with_locations(rigged.translations - np.outer(rigged.parents < 0, floor))
    return StandingTake(rigger, rigged, notes)


def _is_on_labs_floor(capture: Capture, clip: Motion | Points, space: Space) -> bool:
    """Whether the joints come from markers, and stand on a floor at 0. That was measured, so it beats any estimate."""
    if not (isinstance(clip, Points) and clip.are_markers):
        return False
    body = BodyPaths(space.apply(clip.positions), capture.parts)
    return is_on_files_floor(np.fmin(body["left_ankle"][:, 1], body["right_ankle"][:, 1]))


def _notes_on_unseen(capture: Capture, clip: Motion | Points) -> list[str]:
    """Notes on what an armature has to make up, since the `clip` that it is fitted to lacks it."""
    if capture.kind is not Kind.FITTED:
        return []
    body = BodyPaths(clip.locations, capture.parts)
    notes = []
    with_gaps = [
        clip.names[joint] for part, joint in capture.parts.items() if part in body and np.isnan(body[part]).any()
    ]
    if with_gaps:
        notes.append(f"Bones move evenly across gaps, which is a guess, in {short_list(with_gaps)}")
    if capture.is_person:
        if unseen := [part for part in _LIMB_PARTS if part not in body]:
            notes.append(f"Never seen, so those limbs only hang: {short_list(unseen)}")
        elif not body.first_of("left_toe", "left_toe_end", "right_toe", "right_toe_end"):
            notes.append("There are no toes, so the feet's angles are a guess")
    return notes
