"""What each column of a table holds, judged by its title. Only columns titled as a 3D position are motion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...phrases import short_list
from ..text import unique_names

MAX_TITLE_LENGTH = 200  # characters of a title that are looked at
UNNAMED_POINT = "point"  # the name of a point whose columns are just x, y and z
CONFIDENCE = "confidence"  # the component that a visibility, a likelihood or a score counts as
_NAME_SEPARATORS = " _.:/-"
# A point's component: an axis, or a word for its confidence.
_COMPONENT = (
    r"(?P<component>[xyzw]|visibility|likelihood|confidence|score|probability|(?:marker )?quality"
    r"|(?<![a-z])(?:v|vis|c|conf|prob))"
)
_COMPONENT_LAST = re.compile(  # as in hip_x
    rf"(?P<name>.*?){_COMPONENT}(?:[ _]?(?:coord|coordinate|pos|position)|_[cm]?m)?", re.IGNORECASE
)
_COMPONENT_FIRST = re.compile(rf"{_COMPONENT}(?=[\d{_NAME_SEPARATORS}])(?P<name>.+)", re.IGNORECASE)  # as in x_hip
_UNIT = re.compile(r"\s*[(\[]([^(\[]*)[)\]]$")  # in brackets, at the end of a title
_NON_LENGTH_UNIT = re.compile(r"deg.*|°|rad.*|n|n\.?m+|w|g|.*/.*|v", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also within CamelCase
_NON_POSITION_WORD = re.compile(
    r"rot(ation)?|quat(ernion)?|euler|angles?|orient(ation)?|vel(ocity)?|speed|acc(el.*)?|gyr(o|oscope)?|mag(net.*)?"
    r"|forces?|moments?|torque|powers?|cop|scale|normal|err(or)?|std|gaze"
)
# The titles of the columns that label a row. Where a role has several patterns, the earlier is preferred.
_ROLE_TITLES = {
    "frame": [r"frame[ _#]*(number|num|no|nr|id|idx|index|count)?s?|f|fnum|sync_index|sample"],
    "time": [r"(frame|capture|elapsed|unix)?[ _]?time(stamp|code)?(?![ _]?by).*|t|ts|t_[mun]?s|seconds?|secs?"],
    "person": [r"(person|people|subject|actor|body|track|tracking|individual|skeleton|user|player|animal)[ _]?"
               r"(id|idx|index|name)?|trial|take"],
    "part": [r"model|type|part|hand|handedness|side"],
    "joint": [r"(joint|landmark|keypoint|marker|point|bone|body_?part|node).*", r"name.*|label", r"id.*", r"index.*"],
}  # fmt: skip


@dataclass(frozen=True)
class PointColumns:
    """The columns that hold one point."""

    xyz: tuple[int, ...]
    confidence: int | None = None
    picture: tuple[int, int] | None = None  # for a world landmark: the x and the y of its place in the picture


@dataclass(frozen=True)
class ColumnLayout:
    """Which columns of a table hold its points, and which label its rows. None where it has no such column."""

    points: dict[str, PointColumns]  # by name
    frame: int | None = None
    time: int | None = None
    time_title: str = ""  # which may name a unit
    person: int | None = None
    joint: int | None = None  # where one row holds one joint
    part: int | None = None  # tells joints of one name apart, such as those of two hands
    # Where `points` are world landmarks: the picture's, if they have a depth and so can be cleaned too.
    picture_points: dict[str, PointColumns] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class ColumnGroup(NamedTuple):
    """Columns whose titles differ only in their component, such as hip_x, hip_y and hip_z."""

    name: str
    columns: dict[str, int]  # by component: "x", "y", "z", "w" or CONFIDENCE

    @property
    def has_x_and_y(self) -> bool:
        return "x" in self.columns and "y" in self.columns


def consecutive_points(names: Sequence[str], first_column: int, stride: int = 3) -> dict[str, PointColumns]:
    """The columns of points that lie side by side. With a stride of 4, each is followed by its confidence."""
    points = {}
    for index, name in enumerate(names):
        x = first_column + stride * index
        points[name] = PointColumns((x, x + 1, x + 2), confidence=x + 3 if stride > 3 else None)
    return points


def plain_title(cell: str) -> str:
    """A header's cell without its unit, and without the # that makes a header a comment."""
    return _UNIT.sub("", cell[:MAX_TITLE_LENGTH].strip().lstrip("#").strip())


def lacks_point_name(cell: str) -> bool:
    """Whether a header's cell is empty or only a component such as "X", so that a row above must name its point."""
    return re.fullmatch(f"{_COMPONENT}?", plain_title(cell), re.IGNORECASE) is not None


def has_axis_titles(cells: Sequence[str]) -> bool:
    """Whether a row titles the x and the y of at least one point, as a header does."""
    return any(group.has_x_and_y for group in column_groups(cells))


def layout_from_header(header: Sequence[str]) -> ColumnLayout:
    """Work out what each column holds from its title. Vectors that are not 3D positions are left out with a warning."""
    all_groups = column_groups(header)
    groups = [group for group in all_groups if group.has_x_and_y]
    all_names = {group.name for group in groups}
    positions = []
    without_z = []
    other_vectors = []
    for group in groups:
        if "z" not in group.columns:
            without_z.append(group.name)
        elif _is_position(group, header, all_names):
            positions.append(group)
        else:
            other_vectors.append(group.name)
    names = unique_names([group.name or UNNAMED_POINT for group in positions])
    points = {
        name: PointColumns((columns["x"], columns["y"], columns["z"]), columns.get(CONFIDENCE))
        for name, (_, columns) in zip(names, positions)
    }
    warnings = []
    if without_z:
        warnings.append(_kept_warning("they have no z", without_z))
    # One axis alone may be any word that happens to end in its letter.
    for axis, others in (("x", {"y", "z"}), ("y", {"x", "z"})):
        lacking = [group.name for group in all_groups if others <= group.columns.keys() and axis not in group.columns]
        if lacking:
            warnings.append(_kept_warning(f"they have no {axis}", lacking))
    if other_vectors:
        warnings.append(_kept_warning("they are not positions", list(dict.fromkeys(other_vectors))))

    titles = [plain_title(cell) for cell in header]
    vector_columns = {column for group in groups for column in group.columns.values()}
    roles = {role: _first_match(titles, patterns, vector_columns) for role, patterns in _ROLE_TITLES.items()}
    if len(points) > 1:  # a row then holds a whole frame
        roles["joint"] = roles["part"] = None
    if roles["person"] is None:  # an id or a name that is not the joint's is the person's
        labels = (column for column, title in enumerate(titles) if title.lower() in ("id", "name"))
        roles["person"] = next((column for column in labels if column != roles["joint"]), None)
    return ColumnLayout(points, **roles, time_title=header[roles["time"] or 0], picture_points={}, warnings=warnings)


def _kept_warning(reason: str, names: list[str]) -> str:
    return f"Kept as they are, since {reason}: {short_list([name or UNNAMED_POINT for name in names])}"


def _first_match(titles: list[str], patterns: list[str], excluded: set[int]) -> int | None:
    """The first column outside `excluded` whose title matches the first pattern, or else the second, and so on."""
    for pattern in patterns:
        for column, title in enumerate(titles):
            if column not in excluded and re.fullmatch(pattern, title, re.IGNORECASE):
                return column
    return None


def column_groups(header: Sequence[str]) -> list[ColumnGroup]:
    """A header's columns grouped by point, reading its titles like hip_x or like x_hip, whichever finds more."""
    readings = [_group_by_pattern(header, pattern) for pattern in (_COMPONENT_LAST, _COMPONENT_FIRST)]
    return max(readings, key=lambda groups: sum(group.has_x_and_y for group in groups))


def _group_by_pattern(header: Sequence[str], pattern: re.Pattern[str]) -> list[ColumnGroup]:
    """Group the columns whose titles match `pattern` by name. A repeated axis starts another group of that name."""
    groups = []
    latest: dict[str, ColumnGroup] = {}
    for column, cell in enumerate(header):
        match = pattern.fullmatch(plain_title(cell))
        if not match:
            continue
        name = match["name"].strip(_NAME_SEPARATORS)
        component = match["component"].lower()
        if component not in ("x", "y", "z", "w"):
            component = CONFIDENCE
        if name not in latest or (component in latest[name].columns and component != CONFIDENCE):
            latest[name] = ColumnGroup(name, {})
            groups.append(latest[name])
        latest[name].columns.setdefault(component, column)
    return groups


def _is_position(group: ColumnGroup, header: Sequence[str], all_names: set[str]) -> bool:
    """Whether a 3D vector is a position, as opposed to a rotation, a velocity, a force or the like."""
    if "w" in group.columns:  # a quaternion
        return False
    unit = _UNIT.search(header[group.columns["x"]][:MAX_TITLE_LENGTH].strip())
    if unit and _NON_LENGTH_UNIT.fullmatch(unit[1]):
        return False
    # One letter may mark another quantity, as in "hip_rx" or "vx" beside the position's own "hip_tx" or "x".
    if marked := re.fullmatch(r"(.*[ _.]|)[rqva]", group.name):
        stem = marked[1]
        if not all_names.isdisjoint([stem[:-1], stem + "t", stem + "p"]):
            return False
    name_without_subject = group.name.rpartition(":")[2]
    return not any(_NON_POSITION_WORD.fullmatch(word.lower()) for word in _WORD.findall(name_without_subject))
