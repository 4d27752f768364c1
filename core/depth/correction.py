"""The stage that corrects one camera's depth, after the method has mended what is quick."""

from dataclasses import replace

import numpy as np

from ..clips import kinematics, mixing
from ..clips.motion import Clip, Points
from ..detect import listing
from ..draft import Draft
from ..job import DEPTH, Job
from ..maths.arrays import Array
from ..models.body_features import about_hips
from ..steps import Progress, Steps, run_part
from . import evidence, following, holding_back, landmarks, reading
from .landmarks import LIMBS

SCREENED_SECONDS = 10  # from the middle of a take, in which `auto` looks for a sign of one camera
LEAST_SEEN_SHARE = 0.2  # of the frames, on which all the limbs must have been seen
LEAST_NOTED_SHARE = 0.02  # of the frames, from which holding back is worth a note
NOT_CORRECTED = "The pose's depth is left as it is"
GUESS = "One camera cannot measure depth, so its correction is a guess"
SUGGESTION = "This may come from one camera. If so, set Correct Depth to On (--depth on)"


def correct_depth(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """The draft with the network's corrections made, if its settings and the evidence ask for that."""
    if draft.settings.depth == "off" or draft.clip.non_skeletal:
        return draft
    joints = landmarks.landmark_joints(draft.character)
    if draft.settings.depth == "auto" and not draft.one_camera:
        seems_one_camera = yield from _seems_one_camera(draft, job, joints)
        return draft.reporting(notes=[SUGGESTION]) if seems_one_camera else draft

    progress = Progress(correct=9, fade=1)
    corrected = yield from progress.run("correct", _corrected(draft, job.source.without(job.bad[job.live]), joints))
    has_scaled_depth = draft.one_camera is not None and draft.one_camera.is_picture
    if corrected.clip is draft.clip and not has_scaled_depth:
        return corrected
    before = job.source if has_scaled_depth else draft.clip
    share = holding_back.share_beside_protected(job.free[job.live], draft.clip.fps)
    if share.min() < 1:
        corrected = corrected.with_clip((yield from progress.run("fade", mixing.mix(before, corrected.clip, share))))
    fault = listing.fault_of_change(DEPTH, before, corrected.clip, slice(0, len(before)), None, draft.character.size)
    return corrected.reporting(faults=[fault], notes=[GUESS])


def _corrected(draft: Draft[Clip], source: Clip, joints: Array) -> Steps[Draft[Clip]]:
    """The draft with its pose corrected, and with notes on where it is not. `source` is what was really seen."""
    progress = Progress(source=1, cleaned=1, view=3, read=9, move=3, steady=3)
    clip = draft.clip
    seen = yield from progress.run("source", reading.seen_in(source, joints))
    if not _shows_a_whole_person(seen.positions):
        return draft.reporting(notes=[f"{NOT_CORRECTED}: that needs a person's arms and legs in view"])
    cleaned = yield from progress.run("cleaned", kinematics.gather_positions(clip, joints))
    take = yield from progress.run("view", reading.viewed(seen, cleaned, draft.one_camera))
    if take.camera_odds < evidence.needed_odds(seen.positions, joints, draft):
        return draft.reporting(notes=[f"{NOT_CORRECTED}: one camera's errors were not recognised in it"])
    body = yield from progress.run("read", reading.read_body(take, len(clip)))

    pose = np.nan_to_num(about_hips(cleaned)) + body.corrections
    doubts = holding_back.doubts(pose, body.up, seen.trust, clip.fps)
    share = (1 - np.sum(list(doubts.values()), axis=0)).clip(0, 1)
    draft = replace(draft, body=body).reporting(notes=_notes(doubts))
    if not share.any():
        return draft
    corrections = body.corrections * share[:, None, None]

    if not isinstance(clip, Points):
        return draft.with_posed_clip((yield from progress.run("move", following.posed_rig(clip, joints, corrections))))
    moved = yield from progress.run("move", following.moved_points(clip, joints, corrections))
    if draft.one_camera and draft.one_camera.is_picture:
        # Perspective changes the bones' lengths in a picture, so only depth may move.
        is_depth = np.arange(3) == draft.one_camera.depth_axis
        return draft.with_clip(replace(moved, positions=np.where(is_depth, moved.positions, clip.positions)))
    return draft.with_clip((yield from progress.run("steady", following.with_steady_bones(moved, clip, joints))))


def _seems_one_camera(draft: Draft[Clip], job: Job[Clip], joints: Array) -> Steps[bool]:
    """Whether a short excerpt has some sign of one camera, and the network agrees on the frames that it would judge."""
    screened, judged = (
        landmarks.middle_frames(len(draft.clip), round(seconds * draft.clip.fps))
        for seconds in (SCREENED_SECONDS, reading.JUDGED_SECONDS)
    )
    positions = landmarks.landmark_positions(job.source.take(screened), joints)
    if not (_shows_a_whole_person(positions) and evidence.may_be_one_camera(positions, draft.is_noisy)):
        return False
    seen = yield from run_part(reading.seen_in(job.source.take(judged), joints), 0, 2)
    cleaned = landmarks.landmark_positions(draft.clip.take(judged), joints)
    take = yield from run_part(reading.viewed(seen, cleaned, None), 1, 2)
    return take.camera_odds >= evidence.needed_odds(seen.positions, joints, draft)


def _shows_a_whole_person(positions: Array) -> bool:
    """Whether landmarks (frames, LANDMARKS, 3) often show all the limbs together."""
    is_whole = np.isfinite(positions[:, LIMBS]).all(axis=(1, 2))
    return bool(is_whole.mean() >= LEAST_SEEN_SHARE)


def _notes(doubts: dict[str, Array]) -> list[str]:
    """A note for each of the `doubts` that holds the correction back on a fair share of the frames."""
    shares = {cause: np.mean(doubt > 1 / 2) for cause, doubt in doubts.items()}
    return [
        f"Depth is left as it is on {share:.0%} of the frames, where {cause}"
        for cause, share in shares.items()
        if share >= LEAST_NOTED_SHARE
    ]
