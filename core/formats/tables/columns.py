"""What a header says that each column holds. Only what it calls a 3D position is motion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...phrases import short_list
from ..text import unique

LONGEST_NAME = 200
CONFIDENCE = "confidence"
_SEPARATORS = " _.:/-"
_PART = (
    r"(?P<part>[xyzw]|visibility|likelihood|confidence|score|probability|(?:marker )?quality"
    r"|(?<![a-z])(?:v|vis|c|conf|prob))"
)
_PART_LAST = re.compile(rf"(?P<joint>.*?){_PART}(?:[ _]?(?:coord|coordinate|pos|position)|_[cm]?m)?", re.IGNORECASE)
_PART_FIRST = re.compile(rf"{_PART}(?=[\d{_SEPARATORS}])(?P<joint>.+)", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[]([^(\[]*)[)\]]$")
_NO_LENGTH = re.compile(r"deg.*|°|rad.*|n|n\.?m+|w|g|.*/.*|v", re.IGNORECASE)
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_NO_POSITION = re.compile(
    r"rot(ation)?|quat(ernion)?|euler|angles?|orient(ation)?|vel(ocity)?|speed|acc(el.*)?|gyr(o|oscope)?|mag(net.*)?"
    r"|forces?|moments?|torque|powers?|cop|scale|normal|err(or)?|std|gaze"
)
_ROLES = {
    "frame": [r"frame[ _#]*(number|num|no|nr|id|idx|index|count)?s?|f|fnum|sync_index|sample"],
    "time": [r"(frame|capture|elapsed|unix)?[ _]?time(stamp|code)?(?![ _]?by).*|t|ts|t_[mun]?s|seconds?|secs?"],
    "person": [r"(person|people|subject|actor|body|track|tracking|individual|skeleton|user|player|animal)[ _]?"
               r"(id|idx|index|name)?|trial|take"],
    "part": [r"model|type|part|hand|handedness|side"],
    "joint": [r"(joint|landmark|keypoint|marker|point|bone|body_?part|node).*", r"name.*|label", r"id.*", r"index.*"],
}  # fmt: skip


@dataclass(frozen=True)
class Point:
    xyz: tuple[int, ...]
    confidence: int | None = None


@dataclass(frozen=True)
class Columns:
    points: dict[str, Point]
    frame: int | None = None
    time: int | None = None
    time_title: str = ""  # which may name a unit
    person: int | None = None
    joint: int | None = None  # where one row holds one joint
    part: int | None = None  # tells joints of one name apart, such as those of two hands
    warnings: list[str] = field(default_factory=list)


def triples(names: Sequence[str], first: int, stride: int = 3) -> dict[str, Point]:
    """Points that lie side by side. With a stride of 4, each is followed by its confidence."""
    starts = range(first, first + stride * len(names), stride)
    return {name: Point((at, at + 1, at + 2), at + 3 if stride > 3 else None) for name, at in zip(names, starts)}


def title(cell: str) -> str:
    """Without a unit, or the sign that makes the header a comment."""
    return _UNIT.sub("", cell[:LONGEST_NAME].strip().lstrip("#").strip())


def is_bare(cell: str) -> bool:
    """An axis, a confidence or nothing at all, which leaves it to the rows above to say whose."""
    return re.fullmatch(f"{_PART}?", title(cell), re.IGNORECASE) is not None


def has_axes(header: Sequence[str]) -> bool:
    return any({"x", "y"} <= parts.keys() for _, parts in _groups(header))


def read(header: Sequence[str]) -> Columns:
    groups = [(name, parts) for name, parts in _groups(header) if {"x", "y"} <= parts.keys()]
    names = {name for name, _ in groups}
    flat = [name for name, parts in groups if "z" not in parts]
    solid = [(name, parts, _is_position(name, parts, header, names)) for name, parts in groups if "z" in parts]
    placed = [(name, parts) for name, parts, is_position in solid if is_position]
    points = {
        name: Point((parts["x"], parts["y"], parts["z"]), parts.get(CONFIDENCE))
        for name, (_, parts) in zip(unique([name or "point" for name, _ in placed]), placed)
    }
    others = list(dict.fromkeys(name for name, _, is_position in solid if not is_position))
    reasons = {"they have no z": flat, "they are not positions": others}
    warnings = [f"Kept as they are, since {why}: {_some(kept)}" for why, kept in reasons.items() if kept]

    titles = [title(cell) for cell in header]
    taken = {column for _, parts in groups for column in parts.values()}
    found = {
        role: [c for wanted in patterns for c, text in enumerate(titles) if re.fullmatch(wanted, text, re.IGNORECASE)]
        for role, patterns in _ROLES.items()
    }
    roles = {role: next((column for column in columns if column not in taken), None) for role, columns in found.items()}
    if len(points) > 1:
        roles["joint"] = roles["part"] = None
    if roles["person"] is None:
        spare = (c for c, text in enumerate(titles) if text.lower() in ("id", "name") and c != roles["joint"])
        roles["person"] = next(spare, None)
    return Columns(points, **roles, time_title=header[roles["time"] or 0], warnings=warnings)


def _some(names: list[str]) -> str:
    return short_list([name or "point" for name in names])


def _groups(header: Sequence[str]) -> list[tuple[str, dict[str, int]]]:
    """Each name, with the columns of its axes and its confidence. A name may come several times."""
    readings = []
    for pattern in (_PART_LAST, _PART_FIRST):
        groups: list[tuple[str, dict[str, int]]] = []
        latest: dict[str, dict[str, int]] = {}
        for column, cell in enumerate(header):
            if match := pattern.fullmatch(title(cell)):
                name, part = match["joint"].strip(_SEPARATORS), match["part"].lower()
                part = part if part in ("x", "y", "z", "w") else CONFIDENCE
                if name not in latest or (part in latest[name] and part != CONFIDENCE):
                    latest[name] = {}
                    groups.append((name, latest[name]))
                latest[name].setdefault(part, column)
        readings.append(groups)
    return max(readings, key=lambda groups: sum({"x", "y"} <= parts.keys() for _, parts in groups))


def _is_position(name: str, parts: dict[str, int], header: Sequence[str], names: set[str]) -> bool:
    unit = _UNIT.search(header[parts["x"]][:LONGEST_NAME].strip())
    words = [word.lower() for word in _WORDS.findall(name.rpartition(":")[2])]
    # As in "hip_rx" or "vx", beside the position's own "hip_tx" or "x".
    stem = re.fullmatch(r"(.*[ _.]|)[rqva]", name)
    derived = stem and not names.isdisjoint([stem[1][:-1], stem[1] + "t", stem[1] + "p"])
    no_length = unit and _NO_LENGTH.fullmatch(unit[1])
    return not ("w" in parts or no_length or derived or any(map(_NO_POSITION.fullmatch, words)))
