"""One walk with one gap, in the layouts of many programs."""

import numpy as np

from support import points, walk

TRUTH = (points(walk(2))[0] + 1).round(5)
NAMES = [f"a{n}" for n in range(TRUTH.shape[1])]
HOLED = TRUTH.copy()
HOLED[20:23, 8] = np.nan
SURE = np.linspace(0.8, 1, TRUTH[..., 0].size).reshape(TRUTH.shape[:2]).round(3)
WITH_SURE = np.dstack([HOLED, SURE])


def cells(values):
    return ["" if np.isnan(value) else str(value) for value in np.ravel(values)]


def joined(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def titles(pattern="{joint}_{axis}", axes="xyz", names=NAMES):
    return [pattern.format(joint=name, axis=axis) for name in names for axis in axes]


def framed(values=HOLED, lead=lambda frame: [frame]):
    return [[*lead(frame), *cells(row)] for frame, row in enumerate(values)]


def wide(pattern="{joint}_{axis}"):
    return joined(["time", *titles(pattern)], *framed(lead=lambda frame: [frame / 30]))


def long(header="Frame,Landmark,X,Y,Z,visibility", lead=lambda frame, joint: [frame, NAMES[joint]], values=WITH_SURE):
    return joined([header], *([*lead(*place), *cells(values[place])] for place in np.ndindex(SURE.shape)))


def trc(names=NAMES, more=lambda frame: []):
    return joined(
        ["PathFileType", 4, "(X/Y/Z)", "clip.trc"],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"],
        [30, 30, 60, 26, "m"],
        ["Frame#", "Time", "\t\t\t".join(names)],
        ["", "", *titles("{axis}{joint}", "XYZ", range(26))],
        [],
        *([frame + 1, frame / 30, *cells(row), *more(frame)] for frame, row in enumerate(HOLED)),
        separator="\t",
    )


def motive(turn="XYZW"):
    width, still = len(turn) + 3, np.broadcast_to([0.5] * len(turn), (*SURE.shape, len(turn)))
    return joined(
        ["Format Version", 1.23, "Capture Frame Rate", 120, "Export Frame Rate", "30.000000", "Length Units", "Meters"],
        [],
        ["", "Type", *["Bone"] * width * len(NAMES)],
        ["", "Name", *titles('"{joint}"', range(width))],
        ["", "ID", *titles("{joint}", range(width), range(len(NAMES)))],
        ["", "", *(["Rotation"] * len(turn) + ["Position"] * 3) * len(NAMES)],
        ["Frame", "Time (Seconds)", *titles("{axis}", turn + "XYZ")],
        *framed(np.dstack([still, HOLED]), lambda frame: [frame, f"{frame / 30:.6f}"]),
    )


def vicon(names=NAMES):
    def section(title, rate, names, axes, unit, values):
        head = [title], [rate], ["", "", *(f"{name},," for name in names)], ["Frame", "Sub Frame", *axes * len(names)]
        return joined(*head, ["", "", *[unit] * 3 * len(names)], *framed(values, lambda frame: [frame + 1, 0]), [])

    noise = np.random.default_rng(0).normal(size=(90, 3)).round(2)
    return (
        section("Devices", 1000, ["Plate - Force"], ["Fx", "Fy", "Fz"], "N", noise)
        + section("Trajectories", 30, names, "XYZ", "mm", HOLED)
        + section("Model Outputs", 30, ["LKnee"], "XYZ", "deg", noise)
    )


def qualisys(header, lead):
    facts = ["NO_OF_FRAMES", 60], ["FREQUENCY", 30], ["ANALOG_FREQUENCY", 900], ["DATA_INCLUDED", "3D"]
    rows = framed(np.nan_to_num(HOLED), lambda frame: [frame + 1, f"{frame / 30:.5f}"][:lead])
    header = [["Frame", "Time", *titles("{joint} {axis}", "XYZ")]] * header
    return joined(*facts, ["MARKER_NAMES", *NAMES], *header, *rows, separator="\t")


def deeplabcut(axes=("x", "y", "z"), values=HOLED):
    head = (
        ["scorer", *titles("DLC", axes)],
        ["bodyparts", *titles("{joint}", axes)],
        ["coords", *titles("{axis}", axes)],
    )
    return joined(*head, *framed(values))


def anipose():
    more = np.dstack([HOLED, 3 + SURE, 0 * SURE + 2, SURE])
    header = [*titles(axes=["x", "y", "z", "error", "ncams", "score"]), "center_0", "center_1", "center_2", "fnum"]
    return joined(header, *([*cells(row), 0, 0, 0, frame] for frame, row in enumerate(more)))


def with_rotations():
    axes = ["tx", "ty", "tz", "rx", "ry", "rz"]
    header = ["frame", *titles(axes=axes), "gyro_x", "gyro_y", "gyro_z", "x (deg)", "y (deg)", "z (deg)"]
    noise = np.random.default_rng(0).normal(size=(60, 28, 3)).round(2)
    return joined(
        header, *framed(np.hstack([np.dstack([HOLED, noise[:, 2:]]).reshape(60, -1), noise[:, 0], noise[:, 1]]))
    )


WITH_CONFIDENCE = {
    "by joint.csv": long(),
    "anipose.csv": anipose(),
    "mediapipe.csv": joined(titles("{axis}_{joint}", ["x", "y", "z", "visibility"]), *map(cells, WITH_SURE)),
    "no header, visibility.csv": joined(*map(cells, WITH_SURE)),
    "likelihood.csv": deeplabcut(["x", "y", "z", "likelihood"], WITH_SURE),
}
WITH_RATE = {
    "plain.csv": wide(),
    "axis first.csv": wide("{axis}_{joint}"),
    "units.CSV": wide("{joint} {axis} (m)"),
    "semicolons.csv": "Take 7, by the window\n\n" + wide().replace(",", ";").replace(".", ","),
    "units row.csv": wide().replace("\n", "\n" + ",".join(["s", *"-" * 78]) + "\n", 1),
    "tabs.tsv": wide().replace(",", "\t").replace("\n", "\r\n"),
    "zeros.csv": wide().replace(",,,,", ",0,0,0,"),
    "quoted.csv": joined(*([f'"{cell.replace(".", ",")}"' for cell in row.split(",")] for row in wide().splitlines())),
    "clip.trc": trc(),
    "motive.csv": motive(),
    "motive euler.csv": motive("XYZ"),
    "vicon.csv": vicon(),
    "qualisys.tsv": qualisys(header=True, lead=2),
    "qualisys no header.tsv": qualisys(header=False, lead=2),
    "qualisys no frames.tsv": qualisys(header=False, lead=0),
    "freemocap.csv": long(
        "frame,timestamp,model,keypoint,x,y,z", lambda t, j: [t, t * 33333333, "body", NAMES[j]], HOLED
    ),
}
TABLES = {
    **WITH_CONFIDENCE,
    **WITH_RATE,
    "no header.txt": joined(*map(cells, HOLED)).replace(",,,,", ",NaN,NaN,NaN,").replace(",", "  "),
    "pandas.csv": joined(["", *range(78)], *framed()),
    "absent rows.csv": "".join(line for line in long().splitlines(keepends=True) if ",,," not in line),
    "caliscope.csv": long(",sync_index,point_id,x_coord,y_coord,z_coord", lambda t, j: [26 * t + j, t, j], HOLED),
    "index first.csv": long("index,frame,id,joint,x,y,z", lambda t, j: [26 * t + j, t, 1, NAMES[j]], HOLED),
    "two hands.csv": long("frame,type,landmark_index,x,y,z", lambda t, j: [t, "LR"[j // 13], j % 13], HOLED),
    "deeplabcut.csv": deeplabcut(),
    "rotations.csv": with_rotations(),
}
