import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mocap_recovery.core import RecoveryError, formats
from mocap_recovery.core.formats.text import unique
from mocap_recovery.core.terminal.cli import main
from support import WALK, points, walk

TRUTH, PARENTS = points(walk(2))
TRUTH = (TRUTH + 1).round(5)
NAMES = [f"a{n}" for n in range(len(PARENTS))]
HOLED = TRUTH.copy()
HOLED[20:23, 8] = np.nan


def cells(values):
    return ["" if np.isnan(value) else str(value) for value in values.ravel()]


def wide(pattern="{joint}_{axis}", extra=True):
    header = [pattern.format(joint=name, axis=axis) for name in NAMES for axis in "xyz"]
    rows = [header, *map(cells, HOLED)]
    return (
        "\n".join(",".join([*([str(n / 30 - 1 / 30) if n else "time"] * extra), *row]) for n, row in enumerate(rows))
        + "\n"
    )


def long():
    rows = [[str(t), name, *cells(HOLED[t, j]), "0.9"] for t in range(len(HOLED)) for j, name in enumerate(NAMES)]
    return "\n".join(map(",".join, [["Frame", "Landmark", "X", "Y", "Z", "visibility"], *rows])) + "\n"


def trc():
    head = [
        "PathFileType\t4\t(X/Y/Z)\tclip.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits",
        "30\t30\t60\t26\tm",
    ]
    head += [
        "Frame#\tTime\t" + "\t\t\t".join(NAMES),
        "\t\t" + "\t".join(f"{a}{n}" for n in range(26) for a in "XYZ"),
        "",
    ]
    return (
        "\n".join([*head, *("\t".join([str(t + 1), str(t / 30), *cells(row)]) for t, row in enumerate(HOLED))]) + "\n"
    )


FILES = {
    "plain.csv": wide(),
    "axis first.csv": wide("{axis}_{joint}"),
    "units.CSV": wide("{joint} {axis} (m)").upper(),
    "semicolons.csv": "Take 7, by the window\n\n" + wide().replace(",", ";").replace(".", ","),
    "units row.csv": wide().replace("\n", "\n" + ",".join(["s", *"-" * 78]) + "\n", 1),
    "tabs.tsv": wide().replace(",", "\t").replace("\n", "\r\n"),
    "zeros.csv": wide().replace(",,,,", ",0,0,0,"),
    "no header.txt": wide(extra=False).split("\n", 1)[1].replace(",,,,", ",NaN,NaN,NaN,").replace(",", "  "),
    "by joint.csv": long(),
    "absent rows.csv": "".join(line for line in long().splitlines(keepends=True) if ",,," not in line),
    "clip.trc": trc(),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_read_alike_and_only_the_gap_is_written(tmp_path, name, encoding):
    source, target = tmp_path / name, tmp_path / "out" / name
    source.write_bytes(FILES[name].encode(encoding))
    clip = formats.load(source).clips[""]
    assert np.array_equal(clip.positions, HOLED, equal_nan=True)
    assert clip.fps == 30
    assert main(["clean", str(source), "-o", str(target)]) == 0
    cleaned = formats.load(target).clips[""].positions
    assert np.abs(cleaned - TRUTH).max() < 0.005
    assert np.array_equal(cleaned[~np.isnan(HOLED)], TRUTH[~np.isnan(HOLED)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide().replace(cells(HOLED[3])[5], "oops", 1), "line 5: .*oops"),
        (wide().replace("," + cells(HOLED[3])[5], "", 1), "line 5: expected"),
        (long() + long().splitlines()[1], "twice"),
        ("Some words\nand more", "no rows"),
    ],
    ids=["word", "short row", "two bodies", "prose"],
)
def test_bad_tables_name_the_cause(tmp_path, text, message):
    (path := tmp_path / "clip.csv").write_text(text)
    with pytest.raises(RecoveryError, match=rf"clip\.csv.*{message}"):
        formats.load(path)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (["a0", "a1", "a0", "a0"], ("a0", "a1", "a0.2", "a0.3")),
        (["a0", "a0.2", "a0", "a0.2"], ("a0", "a0.2", "a0.3", "a0.2.3")),
    ],
)
def test_repeated_trc_markers_are_numbered_by_place_and_none_is_lost(tmp_path, header, expected):
    (path := tmp_path / "clip.trc").write_text(trc().replace("\t\t\t".join(NAMES[:4]), "\t\t\t".join(header)))
    clip = formats.load(path).clips[""]
    assert clip.names[:4] == expected and np.array_equal(clip.positions, HOLED, equal_nan=True)


def test_other_repeated_names_are_numbered_as_in_blender():
    assert unique(["a", "b", "a", "a.001", "a"]) == ("a", "b", "a.001", "a.001.001", "a.002")


def test_npy_keeps_its_type_and_confidence(tmp_path):
    np.save(tmp_path / "in.npy", np.pad(HOLED, [(0, 0), (0, 0), (0, 1)], constant_values=0.5).astype(np.float32))
    assert main(["clean", str(tmp_path / "in.npy"), "-o", str(tmp_path / "out.npy"), "--fps", "30"]) == 0
    cleaned = np.load(tmp_path / "out.npy")
    assert cleaned.dtype == np.float32 and (cleaned[..., 3] == 0.5).all()
    assert np.abs(cleaned[..., :3] - TRUTH).max() < 0.005


@pytest.mark.parametrize(("value", "is_used"), [(0.25, True), (1, True), (0, False), (-1, False), (80, False)])
def test_a_fourth_value_is_a_confidence_only_if_it_can_be(tmp_path, value, is_used):
    np.save(tmp_path / "in.npy", np.pad(TRUTH, [(0, 0), (0, 0), (0, 1)], constant_values=value))
    confidence = formats.load(tmp_path / "in.npy").clips[""].confidence
    assert (confidence == value).all() if is_used else confidence is None


def test_npy_never_unpickles_or_trusts_a_huge_shape(tmp_path):
    np.save(path := tmp_path / "in.npy", np.array([{}]))
    with pytest.raises(RecoveryError):
        formats.load(path)
    np.save(path, TRUTH)
    path.write_bytes(path.read_bytes().replace(b"(60, 26, 3), }         ", b"(60000000000, 26, 3), }"))
    with pytest.raises(RecoveryError):
        formats.load(path)


def c3d_bytes(path, scale):
    c3d = pytest.importorskip("c3d", reason="needs the c3d extra")
    writer = c3d.Writer(point_rate=30, point_scale=scale)
    for frame in HOLED:
        rows = np.column_stack(
            [np.nan_to_num(frame) * 1000, np.where(np.isnan(frame[:, 0]), -1, 1), 0 * frame[:, 0] > 1]
        )
        writer.add_frames([(rows.astype(np.float32), np.zeros((0, 0)))])
    writer.set_point_labels(NAMES)
    with path.open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    return path.read_bytes()


@pytest.mark.parametrize("scale", [-1.0, 0.2])
def test_c3d_gaps_are_filled_in_place(tmp_path, scale):
    before = c3d_bytes(tmp_path / "in.c3d", scale)
    assert main(["clean", str(tmp_path / "in.c3d"), "-o", str(tmp_path / "out.c3d")]) == 0
    assert np.abs(formats.load(tmp_path / "out.c3d").clips[""].positions - 1000 * TRUTH).max() < 5
    assert sum(a != b for a, b in zip(before, (tmp_path / "out.c3d").read_bytes(), strict=True)) <= 3 * 16


edits = st.lists(
    st.tuples(
        st.integers(0, 700) | st.integers(0, 10**6),
        st.integers(0, 40),
        st.binary(max_size=4)
        | st.sampled_from([b"\n", b",", b"\t", b"{", b"}", b'"', b"1e999", b"nan", b"-", b"9" * 30]),
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize(
    "name", ["clip.bvh", "plain.csv", "by joint.csv", "no header.txt", "clip.trc", "clip.npy", "clip.c3d"]
)
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(edits=edits)
def test_a_mutated_file_gives_a_clip_or_our_own_error(tmp_path, name, edits):
    path, seed = tmp_path / name, tmp_path / f"seed {name}"
    if not seed.exists():
        if name == "clip.npy":
            np.save(seed, HOLED)
        elif name == "clip.c3d":
            c3d_bytes(seed, -1.0)
        else:
            seed.write_text("\n".join((FILES.get(name) or WALK.read_text()).splitlines()[:150]))
    data = bytearray(seed.read_bytes())
    for place, removed, inserted in edits:
        start = place % (len(data) + 1)
        data[start : start + (len(inserted) if name.endswith(("npy", "c3d")) else removed)] = inserted
    path.write_bytes(data)
    try:
        clip = formats.load(path).clips[""]
    except RecoveryError as error:
        assert name in str(error)
    else:
        assert len(clip) and clip.fps > 0 and len(set(clip.names)) == len(clip.parents)
