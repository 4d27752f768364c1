"""One walk with one gap, in the layouts of many programs."""

import numpy as np

from support import points, walk

TRUTH = (points(walk(2))[0] + 1).round(5)
NAMES = [f"a{n}" for n in range(TRUTH.shape[1])]
WITH_GAP = TRUTH.copy()
WITH_GAP[20:23, 8] = np.nan
CONFIDENCE = np.linspace(0.8, 1, TRUTH[..., 0].size).reshape(TRUTH.shape[:2]).round(3)
WITH_GAP_AND_CONFIDENCE = np.dstack([WITH_GAP, CONFIDENCE])


def cells(values):
    """The values as text, with an empty cell for NaN."""
    return ["" if np.isnan(value) else str(value) for value in np.ravel(values)]


def table_text(*rows, separator=","):
    """The text of a table with these rows of cells."""
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def titles(pattern="{joint}_{axis}", axes="xyz", names=NAMES):
    """A column's title for each axis of each joint."""
    return [pattern.format(joint=name, axis=axis) for name in names for axis in axes]


def frame_rows(values=WITH_GAP, lead=lambda frame: [frame]):
    """A row of cells for each frame, after the leading cells that `lead` gives for its number."""
    return [[*lead(frame), *cells(row)] for frame, row in enumerate(values)]


def wide_table(pattern="{joint}_{axis}"):
    """A CSV with one row a frame."""
    return table_text(["time", *titles(pattern)], *frame_rows(lead=lambda frame: [frame / 30]))


def long_table(
    header="Frame,Landmark,X,Y,Z,visibility",
    lead=lambda frame, joint: [frame, NAMES[joint]],
    values=WITH_GAP_AND_CONFIDENCE,
):
    """A CSV with one row a joint, after the leading cells that `lead` gives for the frame and the joint."""
    return table_text([header], *([*lead(*place), *cells(values[place])] for place in np.ndindex(CONFIDENCE.shape)))


def trc(names=NAMES, more=lambda frame: [], values=WITH_GAP):
    """A TRC file. `more` gives the cells that follow the named markers in a frame."""
    return table_text(
        ["PathFileType", 4, "(X/Y/Z)", "clip.trc"],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"],
        [30, 30, 60, 26, "m"],
        ["Frame#", "Time", "\t\t\t".join(names)],
        ["", "", *titles("{axis}{joint}", "XYZ", range(26))],
        [],
        *([frame + 1, frame / 30, *cells(row), *more(frame)] for frame, row in enumerate(values)),
        separator="\t",
    )


def motive(rotation_axes="XYZW", values=WITH_GAP):
    """Motive's CSV of bones, with a rotation before each position."""
    width = len(rotation_axes) + 3
    still = np.broadcast_to([0.5] * len(rotation_axes), (*CONFIDENCE.shape, len(rotation_axes)))
    return table_text(
        ["Format Version", 1.23, "Capture Frame Rate", 120, "Export Frame Rate", "30.000000", "Length Units", "Meters"],
        [],
        ["", "Type", *["Bone"] * width * len(NAMES)],
        ["", "Name", *titles('"{joint}"', range(width))],
        ["", "ID", *titles("{joint}", range(width), range(len(NAMES)))],
        ["", "", *(["Rotation"] * len(rotation_axes) + ["Position"] * 3) * len(NAMES)],
        ["Frame", "Time (Seconds)", *titles("{axis}", rotation_axes + "XYZ")],
        *frame_rows(np.dstack([still, values]), lambda frame: [frame, f"{frame / 30:.6f}"]),
    )


def vicon(names=NAMES, values=WITH_GAP):
    """Vicon Nexus's CSV, with the trajectories between two other sections."""

    def section(title, rate, names, axes, unit, values):
        head = [title], [rate], ["", "", *(f"{name},," for name in names)], ["Frame", "Sub Frame", *axes * len(names)]
        return table_text(
            *head, ["", "", *[unit] * 3 * len(names)], *frame_rows(values, lambda frame: [frame + 1, 0]), []
        )

    noise = np.random.default_rng(0).normal(size=(90, 3)).round(2)
    return (
        section("Devices", 1000, ["Plate - Force"], ["Fx", "Fy", "Fz"], "N", noise)
        + section("Trajectories", 30, names, "XYZ", "mm", values)
        + section("Model Outputs", 30, ["LKnee"], "XYZ", "deg", noise)
    )


def qualisys(header, lead, types=False, values=WITH_GAP):
    """Qualisys's TSV, with or without its header, with `lead` of its frame and time columns, and with `types`."""
    fields = ["NO_OF_FRAMES", 60], ["FREQUENCY", 30], ["ANALOG_FREQUENCY", 900], ["DATA_INCLUDED", "3D"]
    rows = frame_rows(np.nan_to_num(values), lambda frame: [frame + 1, f"{frame / 30:.5f}"][:lead])
    if types:
        words = "Measured", "Gap-filled", "Virtual"
        rows = [
            [*row[:lead], *(cell for j in range(len(NAMES)) for cell in (*row[lead + 3 * j :][:3], words[j % 3]))]
            for row in rows
        ]
    header_rows = [["Frame", "Time", *titles("{joint} {axis}", ["X", "Y", "Z", "Type"][: 3 + types])]] if header else []
    return table_text(*fields, ["MARKER_NAMES", *NAMES], *header_rows, *rows, separator="\t")


def deeplabcut(axes=("x", "y", "z"), values=WITH_GAP):
    """DeepLabCut's CSV, whose header has three rows."""
    head = (
        ["scorer", *titles("DLC", axes)],
        ["bodyparts", *titles("{joint}", axes)],
        ["coords", *titles("{axis}", axes)],
    )
    return table_text(*head, *frame_rows(values))


def anipose():
    """Anipose's CSV, with an error, a count of cameras and a score for each joint."""
    more = np.dstack([WITH_GAP, 3 + CONFIDENCE, 0 * CONFIDENCE + 2, CONFIDENCE])
    header = [*titles(axes=["x", "y", "z", "error", "ncams", "score"]), "center_0", "center_1", "center_2", "fnum"]
    return table_text(header, *([*cells(row), 0, 0, 0, frame] for frame, row in enumerate(more)))


def with_rotations():
    """A CSV in which angles and a gyroscope's readings stand beside the positions."""
    axes = ["tx", "ty", "tz", "rx", "ry", "rz"]
    header = ["frame", *titles(axes=axes), "gyro_x", "gyro_y", "gyro_z", "x (deg)", "y (deg)", "z (deg)"]
    noise = np.random.default_rng(0).normal(size=(60, 28, 3)).round(2)
    return table_text(
        header, *frame_rows(np.hstack([np.dstack([WITH_GAP, noise[:, 2:]]).reshape(60, -1), noise[:, 0], noise[:, 1]]))
    )


WITH_CONFIDENCE = {
    "by joint.csv": long_table(),
    "anipose.csv": anipose(),
    "mediapipe.csv": table_text(
        titles("{axis}_{joint}", ["x", "y", "z", "visibility"]), *map(cells, WITH_GAP_AND_CONFIDENCE)
    ),
    "no header, visibility.csv": table_text(*map(cells, WITH_GAP_AND_CONFIDENCE)),
    "likelihood.csv": deeplabcut(["x", "y", "z", "likelihood"], WITH_GAP_AND_CONFIDENCE),
}
WITH_RATE = {
    "plain.csv": wide_table(),
    "axis first.csv": wide_table("{axis}_{joint}"),
    "units.CSV": wide_table("{joint} {axis} (m)"),
    "semicolons.csv": "Take 7, by the window\n\n" + wide_table().replace(",", ";").replace(".", ","),
    "units row.csv": wide_table().replace("\n", "\n" + ",".join(["s", *"-" * 78]) + "\n", 1),
    "tabs.tsv": wide_table().replace(",", "\t").replace("\n", "\r\n"),
    "zeros.csv": wide_table().replace(",,,,", ",0,0,0,"),
    "quoted.csv": table_text(
        *([f'"{cell.replace(".", ",")}"' for cell in row.split(",")] for row in wide_table().splitlines())
    ),
    "clip.trc": trc(),
    "motive.csv": motive(),
    "motive euler.csv": motive("XYZ"),
    "vicon.csv": vicon(),
    "qualisys.tsv": qualisys(header=True, lead=2),
    "qualisys no header.tsv": qualisys(header=False, lead=2),
    "qualisys no frames.tsv": qualisys(header=False, lead=0),
    "qualisys types.tsv": qualisys(header=True, lead=2, types=True),
    "qualisys types no header.tsv": qualisys(header=False, lead=2, types=True),
    "qualisys types no frames.tsv": qualisys(header=False, lead=0, types=True),
    "freemocap.csv": long_table(
        "frame,timestamp,model,keypoint,x,y,z", lambda t, j: [t, t * 33333333, "body", NAMES[j]], WITH_GAP
    ),
}
TABLES = {
    **WITH_CONFIDENCE,
    **WITH_RATE,
    "no header.txt": table_text(*map(cells, WITH_GAP)).replace(",,,,", ",NaN,NaN,NaN,").replace(",", "  "),
    "pandas.csv": table_text(["", *range(78)], *frame_rows()),
    "absent rows.csv": "".join(line for line in long_table().splitlines(keepends=True) if ",,," not in line),
    "caliscope.csv": long_table(
        ",sync_index,point_id,x_coord,y_coord,z_coord", lambda t, j: [26 * t + j, t, j], WITH_GAP
    ),
    "index first.csv": long_table("index,frame,id,joint,x,y,z", lambda t, j: [26 * t + j, t, 1, NAMES[j]], WITH_GAP),
    "two hands.csv": long_table("frame,type,landmark_index,x,y,z", lambda t, j: [t, "LR"[j // 13], j % 13], WITH_GAP),
    "deeplabcut.csv": deeplabcut(),
    "rotations.csv": with_rotations(),
}
