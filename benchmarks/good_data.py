"""Whether `auto` leaves good data alone, and whether its verdicts are stable."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from mocap_recovery.core import Motion, RecoveryError, Result, Settings, formats
from mocap_recovery.core.clips import dead_frames, kinematics
from mocap_recovery.core.clips.motion import FEWEST_FRAMES, Points
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.recover import recover
from mocap_recovery.core.skeleton import anatomy, proportions
from mocap_recovery.core.steps import finish

from . import clips, damage, damaged_rotations, paired
from .tables import Limited, TableRow, format_number, print_table

CLEAN_FOLDERS = ("cmu/test", "cmu/train", "more_training/cmu", "more_training/accad", "cmu_slow", "rigs", "cases/sound")
REAL_FAULTS = Path(__file__).with_name("real_faults.txt")
HARM_MM = 2  # the mean move of the joints in a take's worst frame, above which it counts as harmed
HARMED_LIMIT_PERCENT = 1
BACKWARDS_LIMIT_MM = 1  # between the results for a take and for its reverse
SECOND_CLEAN_SHARE = 0.1  # of the first Clean's move, that a second may make
SECOND_CLEAN_FREE_MM = 0.5  # or this much, whatever the first did
TRACKERS = ("kinect", "kinect rig", "three_cameras", "video_three_cameras", "one_camera", "wham")
TAKES_PER_TRACKER = 5

REACH_METRES = 0.3
REACH_SECONDS = 0.4  # at most, for the way out and for the way back
REACH_NOISE_METRES = 0.08
LOST_REACH_SHARE = 0.35
LOST_REACHES_LIMIT_PERCENT = 10


def cleaned(clip: Any) -> Result[Any]:
    """What `auto` makes of a rig or of bare joints, with its defaults."""
    return finish(recover(clip, Settings(), Hints()))


def backwards(clip: Any) -> Any:
    """The clip with time reversed."""
    return clip.take(slice(None, None, -1))


def mirrored(motion: Motion) -> Motion:
    """The motion and its skeleton reflected along X, with the names of the two sides exchanged."""
    if motion.non_skeletal:  # sliders have no sides
        return motion
    vector, turn, skeleton = np.array([-1, 1, 1]), np.array([1, 1, -1, -1]), motion.skeleton
    skeleton = replace(
        skeleton,
        names=tuple(motion.names[twin] for twin in anatomy.mirror_twins(motion.names)),
        offsets=skeleton.offsets * vector,
        tips=skeleton.tips * vector,
        rest_rotations=skeleton.rest_rotations * turn,
    )
    return replace(
        motion, skeleton=skeleton, rotations=motion.rotations * turn, translations=motion.translations * vector
    )


VIEWS: dict[str, Callable[[Motion], Motion]] = {
    "as it is": lambda motion: motion,
    "backwards": backwards,
    "mirrored": mirrored,
    "faster": lambda motion: replace(motion, fps=1.1 * motion.fps),
    "slower": lambda motion: replace(motion, fps=0.9 * motion.fps),
}


def moves_mm(one: Motion | Points, other: Motion | Points) -> Array:
    """(frames,): the mean distance between two versions' joints, in millimetres at a person's size."""
    first, second = kinematics.points_of(one), kinematics.points_of(other)
    distances = np.nan_to_num(norm(first.positions - second.positions))
    return distances.mean(axis=1) * 1000 * clips.HUMAN_METRES / (proportions.size_of_points(first) or 1)


def clean_takes(folder: Path) -> Iterator[tuple[str, Motion]]:
    """The first seconds of every rig's take in the files below a folder, with its name."""
    for path in sorted(folder.rglob("*.*")):
        try:
            takes = formats.load(path).clips
        except RecoveryError:  # an index, or a file that holds no motion
            continue
        for name, take in takes.items():
            if isinstance(take, Motion):
                live = clips.first_seconds(take.take(dead_frames.live_frames(take)), clips.EXCERPT_SECONDS)
                if len(live) >= FEWEST_FRAMES:
                    yield f"{path.name.split('.')[0]} {name}".strip(), live


def _harm_rows(data: Path) -> Iterator[TableRow]:
    """A row for each folder of clean takes, and one for all. Each view of a take counts as a take."""
    lines = REAL_FAULTS.read_text(encoding="utf-8").splitlines()
    faulty = {name for line in lines if not line.startswith("#") for name in line.partition(":")[2].split()}
    everything = []
    for folder in CLEAN_FOLDERS:
        takes = dict(clean_takes(data / folder))
        sound = {name: take for name, take in takes.items() if name not in faulty}
        worst_frames = {
            name: [moves_mm(view(take), cleaned(view(take)).clip).max() for view in VIEWS.values()]
            for name, take in sound.items()
        }
        moves = np.ravel(list(worst_frames.values()))
        everything += moves.tolist()
        harmed = ", ".join(name for name, by_view in worst_frames.items() if max(by_view) > HARM_MM)
        percent = format_number(100 * (moves > HARM_MM).mean())
        yield [folder, str(len(takes)), str(len(takes) - len(sound)), percent, format_number(moves.max()), harmed]
    share = Limited(100 * float(np.mean(np.array(everything) > HARM_MM)), HARMED_LIMIT_PERCENT)
    yield ["All", "", "", share, format_number(max(everything)), ""]


def print_harm_table(data: Path) -> None:
    """Print how many clean takes `auto` moves, over all `VIEWS` of each."""
    header = ["Folder", "Takes", "With real faults", f"% moved by over {HARM_MM} mm", "Worst, mm", "Which"]
    print_table("Clean takes, also backwards, mirrored, faster and slower", header, _harm_rows(data))


def instability(take: Motion | Points) -> tuple[float, float]:
    """The mean mm between the results for a take and its reverse, and a second Clean's move over what it may be."""
    result = cleaned(take).clip
    by_direction = moves_mm(result, backwards(cleaned(backwards(take)).clip)).mean()
    allowed = max(SECOND_CLEAN_SHARE * moves_mm(take, result).mean(), SECOND_CLEAN_FREE_MM)
    return by_direction, moves_mm(result, cleaned(result).clip).mean() / allowed


def _stability_row(name: str, takes: Sequence[Motion | Points]) -> TableRow:
    by_direction, second = np.array([instability(take) for take in takes]).T
    worst_by_direction = Limited(by_direction.max(), BACKWARDS_LIMIT_MM)
    return [
        name,
        format_number(by_direction.mean()),
        worst_by_direction,
        format_number(second.mean()),
        Limited(second.max(), 1),
    ]


def print_stability_table(data: Path) -> None:
    """Print how far results depend on the direction of time, and what a second Clean does. Freezes have a direction."""

    def rows() -> Iterator[TableRow]:
        truths = damaged_rotations.load_truths(data / "cmu" / "test")[30]
        for case in damage.CASES:
            if case != "freezes":
                takes = damaged_rotations.damaged_takes(truths, case, damage.Severity())
                yield _stability_row(case, [take.damaged for take in takes])
        for tracker in TRACKERS:
            tracked = paired.load_takes(data, tracker, "test")
            some = tracked[:: max(1, len(tracked) // TAKES_PER_TRACKER)]
            yield _stability_row(tracker, [take.motion or take.points for take in some])

    header = ["Takes", "Backwards, mm", "Worst take", "Second Clean, over its allowance", "Worst take"]
    print_table("Stability", header, rows())


def reaches_kept(truth: Points, hand: int, rng: np.random.Generator) -> list[float]:
    """Blur a hand all through each of its quick reaches, clean the take, and return the share of each that is kept.

    A reach goes out from the hips and comes back. The truth is in metres, with the hips as its first joint.
    """
    from_hips = truth.positions[:, hand] - truth.positions[:, 0]
    span = round(REACH_SECONDS * truth.fps)
    frames = np.arange(span, len(truth) - span)
    reaches = from_hips[frames] - (from_hips[frames - span] + from_hips[frames + span]) / 2
    peaks, _ = find_peaks(norm(reaches), height=REACH_METRES, distance=3 * span)
    if not len(peaks):
        return []
    seen = truth.positions.copy()
    for frame in frames[peaks]:
        seen[frame - span : frame + span + 1, hand] += rng.normal(0, REACH_NOISE_METRES, (2 * span + 1, 3))
    errors = (cleaned(replace(truth, positions=seen, bone_lengths=None)).positions - truth.positions)[
        frames[peaks], hand
    ]
    return (1 + (errors * reaches[peaks]).sum(axis=1) / norm(reaches[peaks]) ** 2).tolist()


def print_reaches_table(folder: Path) -> None:
    """Print how much is kept of the quick reaches in the CMU test clips at 30 fps, with heavy noise on the hand."""
    rng, kept = np.random.default_rng(0), []
    for path in clips.paths_of_test_subjects(folder):
        truth = clips.paper_joints(clips.cmu_at_rate(clips.read_cmu(path), 30))
        for hand in ("LeftHand", "RightHand"):
            kept += reaches_kept(truth, truth.names.index(hand), rng)
    lost = Limited(100 * float(np.mean(np.array(kept) < 1 - LOST_REACH_SHARE)), LOST_REACHES_LIMIT_PERCENT)
    row: TableRow = [str(len(kept)), format_number(float(np.median(kept))), f"{min(kept):.2f}", lost]
    print_table("Blurred reaches", ["Reaches", "Median share kept", "Least", "% that lose over 35%"], [row])
