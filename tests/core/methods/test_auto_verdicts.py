"""The three verdicts: what is clearly wrong is mended, what is fine stays, and what is doubtful is listed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from benchmarks import clips, fault_kinds, good_data, paired, real_trackers, tool_damage
from benchmarks.good_data import backwards, moves_mm
from mocap_recovery.core import formats, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import accelerations, interpolate_gaps, norm, smoothstep
from support import LEFT_LEG, degrees, millimetres, points, spoiled, standing, turned, walk

UP = np.array([0.0, 1, 0])
LEFT_ARM = ("LeftArm", "LeftForeArm", "LeftHand")


def kinds(faults):
    return {fault.kind for fault in faults}


def jolt(clip, truth):
    errors = kinematics.points_of(clip).positions - kinematics.points_of(truth).positions
    return norm(np.diff(errors, 2, axis=0)).mean(axis=1).max()


def with_heading_reset(motion, frame, angle):
    return tool_damage.with_world_turned(motion, rotations.from_vector(np.radians(angle) * UP), frame)


@pytest.mark.parametrize(
    ("fps", "angle", "noisy"), [(30, 50, False), (24, -110, False), (120, 75, False), (30, 90, True)]
)
def test_a_lasting_turn_of_the_world_is_listed_with_a_repair_that_joins_it(fps, angle, noisy):
    truth = walk(6, fps)
    damaged = with_heading_reset(truth, 4 * fps, angle)
    result = recover_motion(spoiled(damaged, "jitter", size=0.4) if noisy else damaged)
    # Smoothing has blurred the step of a noisy take, so its repair begins a little earlier.
    start = 4 * fps - (fps // 3 if noisy else 0)
    assert [(fault.kind, fault.bone, fault.start) for fault in result.remaining] == [("jump", "Hips", start)]
    assert millimetres(result.motion, damaged) < 10 if noisy else not result.changed.any()
    assert jolt(result.proposed, truth) < jolt(damaged, truth) / 4
    assert "1 root jump left to check" in result.summary()


@pytest.mark.parametrize("seed", range(4))
def test_a_turn_of_the_world_is_still_offered_where_smoothing_has_blurred_it(seed):
    truth, damaged, _ = tool_damage.heading_reset(walk(8), np.random.default_rng(seed))
    result = recover_motion(spoiled(damaged, "jitter"))
    assert result.jitter and "jump" in kinds(result.remaining)
    assert jolt(result.proposed, truth) < jolt(damaged, truth) / 10
    assert degrees(result.proposed, truth)[:, 0].max() < 15


def test_protected_frames_settle_a_doubt():
    damaged = with_heading_reset(walk(), 120, 70)
    result = recover_motion(damaged, protected=np.ones(damaged.missing.shape, bool))
    assert not result.remaining and result.proposed is None


def test_what_remains_counts_its_frames_from_a_kept_t_pose():
    damaged = with_heading_reset(walk(), 120, 70).take(np.r_[0, :180])
    damaged.rotations[0], damaged.translations[0] = rotations.IDENTITY, 0
    result = recover_motion(damaged)
    assert result.remaining[0].start == 121
    assert np.flatnonzero(degrees(result.proposed, damaged)[:, 0] > 0)[0] == 121


@pytest.mark.parametrize(("fps", "period", "size"), [(30, 34, 3), (24, 20, 4), (60, 100, 2)])
def test_a_generators_seams_are_blended(fps, period, size):
    truth = walk(8, fps).take(slice((8 * fps // period - 1) * period + period // 2))
    windows = np.random.default_rng(period).normal(0, np.radians(size), (len(truth), len(truth.names), 3))
    steps = rotations.from_vector(windows[np.arange(len(truth)) // period])
    damaged = replace(truth, rotations=rotations.multiply(truth.rotations, steps))
    result = recover_motion(damaged)
    assert [fault.bone for fault in result.faults if fault.kind == "cut"] == [""] * (len(truth) // period)
    assert jolt(result.motion, truth) < 0.4 * jolt(damaged, truth)
    assert millimetres(result.motion, truth) < millimetres(damaged, truth)


@pytest.mark.parametrize("as_joints", [False, True])
@pytest.mark.parametrize(("starts", "lost"), [((50, 95, 170), 7), ((40, 90, 140, 190), 4), ((120,), 12)])
def test_lost_rows_are_listed_as_cuts_and_the_rest_stay(starts, lost, as_joints):
    damaged = walk(8).take(np.delete(np.arange(240), np.add.outer(starts, np.arange(lost))))
    result = good_data.cleaned(kinematics.points_of(damaged) if as_joints else damaged)
    assert not result.changed.any() and kinds(result.remaining) == {"cut"}
    for earlier, start in enumerate(starts):
        assert any(fault.start < start - earlier * lost < fault.end for fault in result.remaining)


@pytest.mark.parametrize("seconds", [0.4, 0.7])
def test_a_step_that_the_body_could_have_travelled_is_only_offered(seconds):
    motion = walk(8)
    motion.translations[120:, 0] += (motion.translations[-1, 0] - motion.translations[0, 0]) * seconds / 8
    result = recover_motion(motion)
    assert not result.changed.any() and kinds(result.remaining) == {"jump"}
    assert jolt(result.proposed, walk(8)) < jolt(motion, walk(8)) / 10


@pytest.mark.parametrize(("fps", "bone", "angle"), [(30, "RightUpLeg", 35), (60, "LeftArm", 25), (120, "Spine", 20)])
def test_a_drift_that_snaps_back_is_listed_with_its_ramp_taken_out(fps, bone, angle):
    truth = walk(7, fps)
    damaged = turned(truth, bone, slice(4 * fps), np.outer(np.linspace(0, angle, 4 * fps), [0.6, 0, 0.8]))
    result = recover_motion(damaged)
    assert [(fault.kind, fault.bone, fault.end + 1) for fault in result.remaining] == [("snap", bone, 4 * fps)]
    assert not result.changed.any() and millimetres(result.proposed, truth) < 0.3 * millimetres(damaged, truth)


@pytest.mark.parametrize("bone", ["LeftLeg", "RightUpLeg"])
def test_a_drift_about_the_parents_axes_is_taken_out_about_those(bone):
    truth, damaged = walk(7), walk(7)
    drift = rotations.from_vector(np.outer(np.radians(np.linspace(0, 35, 120)), [0, 0.6, 0.8]))
    samples = slice(120), truth.names.index(bone)
    damaged.rotations[samples] = rotations.multiply(drift, truth.rotations[samples])
    assert degrees(recover_motion(damaged).proposed, truth).max() < 3


@pytest.mark.parametrize(("fps", "seconds"), [(30, 0.05), (30, 0.1), (24, 0.06), (60, 0.04)])
def test_a_root_smoothed_across_half_a_turn_stops_tumbling(fps, seconds):
    headings = 180 + 25 * np.sin(np.arange(8 * fps) / fps * 1.7 + 1)
    truth = walk(8, fps)
    truth.rotations[:, 0] = rotations.multiply(
        rotations.from_vector(np.outer(np.radians(headings), UP)), truth.rotations[:, 0]
    )
    damaged = truth.editable()
    smoothed = gaussian_filter1d(rotations.to_vector(truth.rotations[:, 0]), seconds * fps, axis=0)
    damaged.rotations[:, 0] = rotations.from_vector(smoothed)
    assert millimetres(recover_motion(damaged).motion, truth) < 0.3 * millimetres(damaged, truth)


@pytest.mark.parametrize("seed", range(12))
def test_tumbles_of_any_filter_in_an_upright_or_a_cameras_world(seed):
    fps = (24, 30, 60)[seed % 3]
    sway = np.sin(np.outer(np.arange(8 * fps) / fps, [1.9, 1.3, 0.7]) + seed) * [12, 40, 8]
    planted = tool_damage.tumbles(turned(walk(8, fps), "Hips", slice(None), sway), np.random.default_rng(seed))
    result = recover_motion(planted.damaged)
    mended = result.proposed if "flip" in kinds(result.remaining) else result.motion
    assert millimetres(mended, planted.truth) < 0.3 * millimetres(planted.damaged, planted.truth)


@pytest.mark.parametrize("seed", range(4))
def test_spikes_and_flips_of_a_root_that_faces_away_are_no_tumbles(seed):
    truth, rng = with_heading_reset(walk(8), 0, 175), np.random.default_rng(seed)
    damaged = turned(truth, "Hips", slice(100, 110), 180 * np.eye(3)[seed % 3])
    frames = rng.choice(90, 8, replace=False) + 130
    damaged = turned(damaged, "Hips", frames, rng.normal(0, 60, (8, 3)))
    assert degrees(recover_motion(damaged).motion, truth)[:, 0].max() < 5


@pytest.mark.parametrize("seconds", [0.6, 1])
def test_a_pirouette_that_begins_facing_away_is_no_tumble(seconds):
    yaw = 175 + 360 * smoothstep((np.arange(90) / 30 - 1) / seconds)
    assert not recover_motion(turned(standing(), "Hips", slice(None), np.outer(yaw, UP))).changed.any()


@pytest.mark.parametrize(
    ("fps", "bones", "easing"), [(30, LEFT_ARM, 0.15), (60, LEFT_ARM[:2], 0.2), (30, LEFT_LEG[:3], 0.1)]
)
def test_a_limb_that_eases_to_its_rest_pose_is_a_dropout(fps, bones, easing):
    truth, damaged = walk(8, fps), walk(8, fps)
    limb, time = [truth.names.index(name) for name in bones], np.arange(8 * fps) / fps
    share = smoothstep((time - 3) / easing) * smoothstep((4.2 - time) / easing)
    eased = rotations.slerp(truth.rotations[:, limb], rotations.IDENTITY, share[:, None])
    damaged.rotations[np.ix_(share > 0, limb)] = eased[share > 0]
    result = recover_motion(damaged)
    assert kinds(result.faults) == {"dropout"} and millimetres(result.motion, truth) < 0.3 * millimetres(damaged, truth)


@pytest.mark.parametrize("lost", [LEFT_ARM, LEFT_LEG[:3]])
def test_a_straight_knee_neither_hides_a_lost_limb_nor_is_taken_for_one(lost):
    truth = walk(8)
    knee, limb = truth.names.index("LeftLeg"), [truth.names.index(name) for name in lost]
    bends = np.maximum(-np.cos(np.arange(240) * 2 * np.pi / 120) + 0.3, 0) ** 2
    truth.rotations[:, knee] = rotations.from_vector(np.outer(bends, [0.5, 0, 0]))
    damaged = truth.editable()
    share = smoothstep((20 - np.abs(np.arange(240) - 120)) / 5)
    damaged.rotations[101:140, limb] = rotations.slerp(truth.rotations[:, limb], rotations.IDENTITY, share[:, None])[
        101:140
    ]
    dropouts = {fault.bone for fault in recover_motion(damaged).faults if fault.kind == "dropout"}
    assert {lost[0], lost[-1]} <= dropouts <= set(lost)


@pytest.mark.parametrize("fps", [24, 30, 120])
@pytest.mark.parametrize("hertz", [0.15, 0.8])
def test_a_joint_that_rests_at_its_stop_is_no_dropout(fps, hertz):
    motion = walk(5, fps)
    # An IK solver's elbow leaves straight as the root of the hand's approach, so with a leap.
    bends = np.sqrt(np.maximum(np.cos(2 * np.pi * hertz * np.arange(5 * fps) / fps) + 0.3, 0))
    motion.rotations[:, motion.names.index("LeftForeArm")] = rotations.from_vector(np.outer(bends, -UP / 2))
    assert not recover_motion(motion).changed.any()


@pytest.mark.parametrize("fps", [24, 30, 33, 60])
@pytest.mark.parametrize(("hertz", "metres"), [(2.5, 0.08), (3.5, 0.04)])
def test_a_dancers_bounce_stays(fps, hertz, metres):
    motion, time = walk(8, fps), np.arange(8 * fps) / fps
    motion.translations[:, 0] += np.outer(np.sin(2 * np.pi * hertz * time) * smoothstep(time - 2), [metres, 0, metres])
    assert not recover_motion(motion).changed.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fps", [30, 60])
def test_blurred_punches_keep_their_reach(fps, seed):
    out = np.maximum(np.sin(2 * np.pi * np.arange(8 * fps) / fps / 1.4), 0) ** 2 * (
        np.arange(8 * fps) / fps % 2.8 > 1.4
    )
    truth = kinematics.points_of(turned(walk(8, fps), "LeftArm", slice(None), np.outer(out, [0, -75, 45])))
    kept = good_data.reaches_kept(truth, truth.names.index("LeftHand"), np.random.default_rng(seed))
    assert len(kept) >= 2 and min(kept) > 0.75


@pytest.mark.parametrize("seconds", [1.5, 3])
def test_a_gap_with_nobody_in_view_is_little_worse_than_a_line(seconds):
    truth, parents = points(walk(8))
    truth = truth + np.outer(np.sin(np.pi * np.arange(240) / 240), [3, 0, 0])[:, None]
    seen = truth.copy()
    seen[120 - round(15 * seconds) : 120 + round(15 * seconds)] = np.nan
    result = recover_positions(seen, parents, fps=30)
    assert norm(result.positions - truth).mean() < 1.03 * norm(interpolate_gaps(seen) - truth).mean()
    gaps = [fault.end + 1 - fault.start for fault in result.faults if fault.kind == "missing"]
    assert gaps == [np.isnan(seen[:, 0, 0]).sum()]


@pytest.mark.parametrize("frames", [slice(40, 45), slice(60, 110)])
def test_a_props_flip_is_listed_and_not_mended(frames):
    truth = replace(walk(), plain=True)
    damaged = turned(truth, "LeftArm", frames, (0, 180, 0))
    result = recover_motion(damaged)
    assert not result.changed.any() and kinds(result.remaining) == {"flip"}
    assert degrees(result.proposed, truth).max() < 5


@pytest.mark.parametrize("case", ["spikes", "pops", "jitter", "wobble", "mixed"])
@pytest.mark.parametrize("as_joints", [False, True])
def test_the_direction_of_time_and_a_second_clean_change_little(case, as_joints):
    # The walk's planted toes are exactly still, so a pop beside them would be a freeze, which has a direction in time.
    swaying = turned(walk(), "Hips", slice(None), np.outer(np.sin(np.arange(180) / 9), [0, 4, 1]))
    damaged = spoiled(swaying, case)
    by_direction, second = good_data.instability(kinematics.points_of(damaged) if as_joints else damaged)
    assert by_direction < good_data.BACKWARDS_LIMIT_MM and second < 1


@pytest.mark.parametrize(
    "name", ["dab.bvh.xz", "respond.bvh.xz", "respond.fbx", "respond.glb", "straight_elbow.bvh.xz"]
)
def test_real_clean_takes_stay_in_every_view(data, name):
    (take,) = formats.load(data / "cases" / "sound" / name).clips.values()
    for view in good_data.VIEWS.values():
        assert not recover_motion(view(take)).changed.any()


@pytest.mark.parametrize(("name", "most"), [("tumble", 0.3), ("eased_to_rest", 0.3), ("window_seams", 1)])
def test_planted_faults_in_real_motion(data, name, most):
    damaged, truth = (
        clips.read_at_human_size(data / "cases" / "motion" / f"{name}{twin}.bvh.xz") for twin in ("", ".truth")
    )
    result = recover_motion(damaged).motion
    assert millimetres(result, truth) < most * millimetres(damaged, truth) and jolt(result, truth) < 0.4 * jolt(
        damaged, truth
    )


@pytest.mark.parametrize(
    ("name", "kind"), [("heading_reset", "jump"), ("sensor_drift", "snap"), ("skipped_frames", "cut")]
)
def test_doubtful_faults_in_real_motion_are_listed(data, name, kind):
    result = recover_motion(clips.read_at_human_size(data / "cases" / "motion" / f"{name}.bvh.xz"))
    assert not result.changed.any() and kind in kinds(result.remaining)


def test_every_cut_of_a_real_take_has_a_repair_that_joins_its_path_too(data):
    result = recover_motion(clips.read_at_human_size(data / "cases" / "motion" / "skipped_frames.bvh.xz"))
    assert "jump" not in kinds(result.remaining)
    assert (
        accelerations(result.proposed.translations[:, 0]).max()
        < accelerations(result.motion.translations[:, 0]).max() / 4
    )


@pytest.mark.parametrize("name", fault_kinds.KINDS)
def test_each_kind_of_fault_in_many_real_takes(data, name):
    kind = fault_kinds.KINDS[name]
    found, left = np.array(list(fault_kinds.outcomes(fault_kinds.load_truths(data / "cmu" / "test"), kind))).T
    assert found.mean() > 0.9 and left.mean() < (kind.limit or 0.5)


@pytest.mark.parametrize("name", ["test/09_02.bvh", "train/16_40.bvh.xz", "test/05_12.bvh"])
@pytest.mark.parametrize("as_joints", [False, True])
def test_a_runs_bounce_and_an_optical_solves_noise_are_no_jitter(data, name, as_joints):
    take = clips.cmu_at_rate(clips.first_seconds(clips.read_cmu(data / "cmu" / name), 8), 30)
    take = clips.paper_joints(take) if as_joints else take
    assert moves_mm(take, good_data.cleaned(take).clip).mean() < 0.5


def test_bones_whose_pops_and_noise_cancel_are_not_mended_apart(data):
    take = clips.first_seconds(clips.read_cmu(data / "cmu" / "train" / "01_03.bvh.xz"), 8)
    result = recover_motion(take)
    added = accelerations(result.positions) - accelerations(kinematics.joint_positions(take))
    assert result.jitter and added.max() < 0.02


def test_no_take_of_real_video_ends_worse_than_with_its_gaps_bridged(data):
    takes = paired.load_takes(data, "video_three_cameras", "test")
    assert real_trackers.score_takes(takes).worst < 1
    points = takes[0].points
    assert moves_mm(good_data.cleaned(points).clip, backwards(good_data.cleaned(backwards(points)).clip)).mean() < 1
