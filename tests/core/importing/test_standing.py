"""Working out a file's unit, axes and floor, and standing its takes in the scene."""

import numpy as np
import pytest
from hypothesis import given, settings
from landmark_takes import walking

from mocap_recovery.core import Motion, RecoveryError, Settings, formats, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.file_takes import recover_takes
from mocap_recovery.core.importing.capture import captures_of
from mocap_recovery.core.importing.options import ImportOptions
from mocap_recovery.core.importing.rigger import stand_takes
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import cross, norm, unit
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from mocap_recovery.core.steps import finish
from support import seeds, walk
from tracked_bodies import imported, joints, posed, tracked


def turned(positions, degrees):
    return rotations.rotate(rotations.from_vector(np.radians(degrees)), positions)


@settings(max_examples=25)
@given(seeds)
def test_any_unit_axes_and_place_give_the_same_armature(rng):
    positions = tracked(rng.choice(["MediaPipe", "Kinect v2", "Human3.6M", "MediaPipe limbs", "SMPL 22"]))
    axes = np.eye(3)[rng.permutation(3)] * rng.choice([-1, 1], 3)
    moved = turned(positions, (0, rng.uniform(-180, 180), 0)) + rng.uniform(2, 30, 3)
    take = imported(moved @ axes.T * rng.choice([1, 100, 1000, 1 / 0.0254]))
    assert ("mirrored" in take.notes[0]) == (np.linalg.det(axes) < 0)
    assert norm(joints(take.clip) - joints(imported(positions).clip)).max() < 0.005


def test_it_starts_at_the_origin_and_walks_forwards_on_the_floor():
    motion = imported(tracked("SMPL 22")).clip
    assert norm(joints(motion) - joints(walk(4))).max() < 0.05
    assert abs(np.median(joints(motion, ["LeftToeBase", "RightToeBase"])[..., 1].min(axis=1)) - 0.02) < 0.005


def test_an_unknown_unit_gives_an_ordinary_person():
    take = imported(tracked("COCO") * 7.3)
    assert "no known unit" in take.notes[0] and 1.35 < joints(take.clip, ["LeftArm"])[..., 1].mean() < 1.5


@pytest.mark.parametrize("tilt", [(20, 0, 0), (-15, 0, 0), (0, 0, 25)])
def test_a_tilted_camera_is_levelled_unless_the_user_names_the_axis(tilt):
    positions = turned(tracked("Kinect v2"), tilt) + np.array([0, -3, 3])
    take = imported(positions)
    assert "Levelled by" in take.notes[1]
    assert np.ptp(joints(take.clip, ["LeftToeBase", "RightToeBase"])[..., 1].min(axis=1)) < 0.06
    assert np.allclose(imported(positions, up="y").rigger.space.axes[1], (0, 1, 0))


@pytest.mark.parametrize("pitch", [-90, 90])
def test_someone_who_lies_on_the_files_floor_stays_lying(pitch):
    standing = tracked("Kinect v2", posed(LeftForeArm=(0, -20, 0)))
    take = imported(turned(standing - standing[0, 0], (pitch, 0, 0)) + np.array([0, 0.12, 0]))
    assert "Y up" in take.notes[0] and joints(take.clip, ["Head"])[..., 1].max() < 0.3


def test_someone_who_reclines_is_not_stood_up():
    sitting = posed(
        Hips=(-15, 0, 0), LeftUpLeg=(-55, 0, 0), RightUpLeg=(-55, 0, 0), LeftLeg=(15, 0, 0), RightLeg=(15, 0, 0)
    )
    take = imported(tracked("Kinect v1", sitting.take(slice(26, 34))) + np.array([0, -1.5, 2]))
    assert len(take.notes) == 1 and "Y up" in take.notes[0]


def test_overrides():
    positions = tracked("COCO")
    assert np.allclose(imported(positions, units="cm").clip.skeleton.offsets[-2], (0, -0.0042, 0))
    assert "Z up" in imported(positions, up="z").notes[0]
    assert "mirrored" in imported(positions, handedness="left").notes[0]
    assert "Human3.6M" in imported(positions, layout="human36m").notes[0]
    assert isinstance(imported(positions, layout="none").clip, Points)
    with pytest.raises(RecoveryError, match="has 33 points, but the file has 17"):
        imported(positions, layout="mediapipe")
    with pytest.raises(RecoveryError, match="Unknown up 'w'"):
        ImportOptions(up="w")


def test_points_of_no_body_keep_their_places():
    positions = np.random.default_rng(0).uniform((-400, -400, 0), (400, 400, 1700), (1, 7, 3)) + np.zeros((20, 1, 1))
    take = imported(positions)
    assert "millimetres, Z up" in take.notes[0]
    assert np.allclose(take.clip.positions, positions[..., [0, 2, 1]] * [0.001, 0.001, -0.001])


def test_picture_landmarks_become_a_body_of_one_size():
    picture = walking().picture
    hips = picture[:, [23, 24]].mean(axis=1, keepdims=True)
    nearing = (hips + (picture - hips) * np.linspace(1, 2, len(picture))[:, None, None]) * 1000
    take = imported(nearing)
    assert "picture landmarks" in take.notes[0] and take.rigger.capture.preset == "One Camera"
    bones = ["LeftFoot", "RightFoot", "LeftHand", "RightHand", "Hips"]
    played, truth = joints(take.clip, bones), joints(walk(3), bones)
    assert norm((played - played[:, -1:]) - (truth - truth[:, -1:])).mean() < 0.1


def test_someone_who_stands_still_is_not_taken_for_pinned_hips():
    positions = tracked("Kinect v2", posed(LeftArm=(0, 0, 50)))
    swaying = positions + np.outer(np.sin(np.arange(len(positions)) / 9), [0.004, 0, 0])[:, None]
    assert [imported(each).rigger.capture.preset for each in (positions, swaying)] == ["One Camera", "Video or Kinect"]


def test_legs_that_were_never_seen_are_a_guess_and_are_not_locked():
    positions = tracked("MediaPipe")
    positions[:, 25:] = np.nan
    layout = LAYOUTS["MediaPipe"]
    result = recover_positions(positions, layout.parents, fps=30, names=layout.names, lock_feet=True)
    assert np.isfinite(result.positions[:, 27]).all() and not result.contacts
    assert any(note.startswith("Never seen, so wholly a guess: left_knee") for note in result.notes)


@pytest.mark.parametrize("mirror", [1, -1])
def test_guessed_legs_bend_forwards_in_a_mirrored_file_too(tmp_path, mirror):
    positions = tracked("MediaPipe") * [1, 1, mirror]
    positions[:, 25:] = np.nan
    np.save(tmp_path / "in.npy", positions)
    knees, toes = bends_of(stood(tmp_path / "in.npy", Settings())[1])
    assert knees > 0.05 and toes > 0.5


def stood(path, settings=None):
    """A file's first capture, and its armature."""
    document = formats.load(path)
    captures = captures_of(document, ImportOptions())
    clips = {name: capture.clip for name, capture in captures.items()}
    if settings:
        results = finish(recover_takes(clips, document.stamps, settings, dict.fromkeys(clips, Hints())))
        clips = {name: result.clip for name, result in results.items()}
    take = next(iter(finish(stand_takes(captures, clips, ImportOptions())).values()))
    return take.rigger.capture, take.clip


def bends_of(motion):
    """How clearly the knees bend as knees do, and the toes point forwards: both are positive if so."""
    hip, knee, ankle, toe, other = joints(
        motion, ["LeftUpLeg", "LeftLeg", "LeftFoot", "LeftToeBase", "RightUpLeg"]
    ).swapaxes(0, 1)
    left, shin = unit(hip - other), unit(ankle - knee)
    return [(cross(one, shin) * left).sum(axis=1).mean() for one in (unit(knee - hip), unit(toe - ankle))]


@pytest.mark.parametrize(
    ("name", "description", "preset"),
    [
        ("files/exports/freemocap.npy", "FreeMoCap 543: millimetres, -Y up, right-handed", "Video or Kinect"),
        ("files/exports/caliscope.trc", "MediaPipe with hands: metres, X up, right-handed", "Video or Kinect"),
        ("files/exports/caliscope.csv", "MediaPipe with hands: metres, X up, right-handed", "Video or Kinect"),
        ("files/exports/opencap.trc", "OpenPose: metres, Y up, right-handed, 60 fps", "Video or Kinect"),
        ("files/exports/gvhmr.npz", "SMPL: metres, Y up", "Default"),
        ("noisy/3d_pose.npy", "Human3.6M: millimetres, Z up, right-handed", "One Camera"),
        ("noisy/a08_s01_e01_skeleton_proj.txt", "Kinect v1: metres, Y up, right-handed", "Video or Kinect"),
        ("noisy/S00_P00_T01_BalancingTrial_0-100.trc", "Halpe: metres, Y up, right-handed", "Video or Kinect"),
        ("noisy/cxk.bvh", "a rig: millimetres, Z up", "Default"),
        ("cases/trackers/AnimationFile.txt", "MediaPipe: picture landmarks, Y up, mirrored", "One Camera"),
        ("cases/trackers/gvhmr_tennis.npz", "SMPL: metres, Z up", "Default"),
        ("cases/trackers/kpts_3d.dat", "MediaPipe limbs: no known unit", "Video or Kinect"),
        ("cases/trackers/kimodo.npz", "SOMA 30: metres, Y up, right-handed", "Default"),
        ("cases/trackers/humanml.npy", "SMPL 22: metres, Y up, right-handed, 20 fps", "Default"),
        ("cases/trackers/smpl22.npy", "SMPL 22: metres, Y up, right-handed", "Default"),
    ],
)
def test_real_files_stand(data, name, description, preset):
    capture, motion = stood(data / name)
    assert isinstance(motion, Motion) and description in capture.description and capture.preset == preset
    parts = [Character.of(motion).roles[role] for role in ("pelvis", "head", "left_hip", "right_hip")]
    hips, head, left, right = kinematics.joint_positions(motion)[:, parts].swapaxes(0, 1)
    assert np.median(unit(head - hips)[:, 1]) > 0.8 and 0.4 < np.median(hips[:, 1]) < 1.15
    assert abs(np.median(kinematics.joint_positions(motion)[..., 1].min(axis=1))) < 0.1
    facing = unit(cross(left - right, np.array([0, 1.0, 0])))[:, 2]
    assert max(np.median(facing), np.median(facing[:10])) > 0.85


@pytest.mark.parametrize(
    ("name", "description"),
    [
        ("files/exports/PlugInC3D.c3d", "millimetres, Z up"),
        ("files/exports/nexus.csv", "millimetres, Z up"),
        ("files/exports/motive.csv", "metres, Y up"),
    ],
)
def test_real_markers_of_no_full_body_stay_points(data, name, description):
    capture, clip = stood(data / name)
    assert isinstance(clip, Points) and f"no known body: {description}" in capture.description
    assert capture.preset == "Optical" and "No armature, since" in capture.description
