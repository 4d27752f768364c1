"""Tables that hold both MediaPipe's world landmarks and its picture's."""

import numpy as np
import pytest
from landmark_takes import NAMES, walking

from mocap_recovery.core import formats
from mocap_recovery.core.skeleton import point_bones
from support import cleaned_file
from table_files import cells, frame_rows, table_text

WORLD, PICTURE, VISIBILITY = walking()
BOTH = np.dstack([PICTURE, VISIBILITY, WORLD])
LONG_HEADER = "frame,landmark,x,y,z,visibility,world_x,world_y,world_z"


def wide(picture, visibility, world, values=BOTH, axes="xyz"):
    """One row a frame. The patterns of the titles may hold a landmark's {name} or its {number}, and the {axis}."""
    titles = [
        pattern.format(name=name, number=number, axis=axis)
        for number, name in enumerate(NAMES)
        for pattern, components in ((picture, axes), (visibility, "v"), (world, "xyz"))
        for axis in components
    ]
    return table_text(["frame", *titles], *frame_rows(values))


def long(header=LONG_HEADER, skipped=()):
    """One row a landmark, but for the `skipped` (frame, landmark) pairs."""
    places = (place for place in np.ndindex(VISIBILITY.shape) if place not in skipped)
    return table_text([header], *([frame, NAMES[joint], *cells(BOTH[frame, joint])] for frame, joint in places))


def written(tmp_path, text):
    (path := tmp_path / "pose.csv").write_text(text)
    return path


TABLES = {
    "world after the name": lambda: wide("{name}_{axis}", "{name}_visibility", "{name}_world_{axis}"),
    "world first": lambda: wide("{name}_{axis}", "{name}_visibility", "world_{name}_{axis}"),
    "world last": lambda: wide("{name}_{axis}", "{name}_visibility", "{name}_{axis}_world (m)"),
    "both last": lambda: wide("{name}_{axis}_norm", "{name}_visibility", "{name}_{axis}_world"),
    "the world's visibility": lambda: wide("{name}_img_{axis}", "{name}_world_vis", "{name}_world_{axis}"),
    "a letter": lambda: wide("{name}_{axis}", "{name}_visibility", "{name}_w{axis}"),
    "numbered": lambda: wide("{axis}{number}", "v{number}", "w{axis}{number}"),
    "long": long,
    "long, world last": lambda: long("frame,landmark,x,y,z,visibility,x_world,y_world,z_world"),
    "long, a letter": lambda: long("frame,landmark,x,y,z,visibility,wx,wy,wz"),
}


@pytest.mark.parametrize("table", TABLES)
def test_the_world_landmarks_get_their_picture_which_is_a_take_too(tmp_path, table):
    document = formats.load(written(tmp_path, TABLES[table]()))
    clips, _ = point_bones.all_with_bones(document.clips)
    assert list(clips) == ["world", "picture"] and not document.warnings
    for clip, positions in zip(clips.values(), (WORLD, PICTURE)):
        assert clip.names == NAMES
        assert np.array_equal(clip.positions, positions) and np.array_equal(clip.confidence, VISIBILITY)
    assert np.array_equal(clips["world"].picture, PICTURE[..., :2]) and clips["picture"].picture is None


def test_a_picture_without_depth_helps_and_is_kept(tmp_path):
    text = wide("{name}_{axis}", "{name}_visibility", "{name}_world_{axis}", np.delete(BOTH, 2, axis=-1), "xy")
    document = formats.load(written(tmp_path, text))
    (clip,) = document.clips.values()
    assert np.array_equal(clip.positions, WORLD) and np.array_equal(clip.picture, PICTURE[..., :2])
    assert "they have no z" in document.warnings[0]


def test_a_lost_frames_placeholder_is_no_place_in_the_picture(tmp_path):
    values = BOTH.copy()
    values[10:12, :, :3] = values[10:12, :, 4:] = -1
    path = written(tmp_path, wide("{name}_{axis}", "{name}_visibility", "{name}_world_{axis}", values))
    assert np.isnan(formats.load(path).clips["world"].picture).any(axis=(1, 2)).nonzero()[0].tolist() == [10, 11]


def test_points_that_are_no_pairs_stay_one_take(tmp_path):
    path = written(tmp_path, wide("{name}_local_{axis}", "{name}_local_visibility", "{name}_world_{axis}"))
    (clip,) = formats.load(path).clips.values()
    assert len(clip.names) == 2 * len(NAMES) and clip.picture is None


def test_both_kinds_are_written_back_and_share_a_lost_landmarks_new_row(tmp_path):
    source = written(tmp_path, long(skipped={(20, 15)}))
    target = cleaned_file(source)
    clips = formats.load(target).clips
    assert np.abs(clips["world"].positions - WORLD)[20, 15, :2].max() < 0.2
    assert np.abs(clips["picture"].positions - PICTURE)[20, 15, :2].max() < 0.02
    assert clips["picture"].positions[..., 2].std() < 0.7 * PICTURE[..., 2].std()

    def other_cells(path):
        return [(*row[:2], row[5]) for row in (line.split(",") for line in path.read_text().splitlines())]

    after = other_cells(target)
    after.remove(("20", NAMES[15], ""))
    assert after == other_cells(source)


def test_each_person_has_both_takes(tmp_path):
    header, *rows = long().splitlines()
    lines = [f"person,{header}", *(f"{person},{row}" for person in (0, 1) for row in rows)]
    document = formats.load(written(tmp_path, "\n".join(lines)))
    assert list(document.clips) == ["person 0 world", "person 1 world", "person 0 picture", "person 1 picture"]
    assert not document.stamps  # or a person's two takes would be searched for swaps with each other
