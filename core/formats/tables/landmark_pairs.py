"""Headers that give each of MediaPipe's landmarks twice: in the world, and in the picture."""

import re
from collections.abc import Sequence
from dataclasses import replace

from .columns import CONFIDENCE, MAX_TITLE_LENGTH, UNNAMED_POINT, ColumnLayout, column_groups, layout_from_header


def _word(spellings: str) -> str:
    """A pattern for one of some words in a title, with the separator that taking it out would leave over."""
    return rf"^(?:{spellings})[ _.]*|[ _.]*(?:{spellings})"


# As in world_nose_x, nose_world_x and x_world; or a w before the axis, as in nose_wx and wx0.
_WORLD_MARK = re.compile(rf"{_word('world')}|(?<![a-z])w_?(?=[xyz](?![a-z]))", re.IGNORECASE)
_PICTURE_MARK = re.compile(_word("image|img|screen|normali[sz]ed|norm|pixels?|px"), re.IGNORECASE)


def paired_layout(header: Sequence[str]) -> ColumnLayout | None:
    """The layout of a header's world landmarks, with their picture's columns. None unless it has each one both ways.

    The points are named without the words that tell the two apart.
    """
    titles = [cell[:MAX_TITLE_LENGTH].strip() for cell in header]
    unmarked = [_WORLD_MARK.sub("", title, count=1) for title in titles]
    if unmarked == titles:
        return None
    others = [title if title == plain else "" for title, plain in zip(titles, unmarked)]
    # The titles as they stand come first, since a table may repeat its picture landmarks in pixels.
    return _paired(unmarked, others) or _paired(unmarked, [_PICTURE_MARK.sub("", title, count=1) for title in others])


def _paired(unmarked: Sequence[str], picture_titles: Sequence[str]) -> ColumnLayout | None:
    """The paired layout, if the `picture_titles` name every point that the rest of the `unmarked` titles do."""
    groups = [group for group in column_groups(picture_titles) if group.has_x_and_y]
    taken = {column for group in groups for column in group.columns.values()}
    world = layout_from_header(["" if column in taken else title for column, title in enumerate(unmarked)])
    in_picture = {group.name or UNNAMED_POINT: group.columns for group in reversed(groups)}
    has_body = len(world.points) > 1 or (world.points and world.joint is not None)
    if not (has_body and world.points.keys() <= in_picture.keys()):
        return None

    picture = layout_from_header(picture_titles)
    world_points, picture_points = {}, dict(picture.points)
    for name, point in world.points.items():
        flat = in_picture[name]
        # MediaPipe gives both the same visibility, so most exporters write it once.
        confidence = flat.get(CONFIDENCE) if point.confidence is None else point.confidence
        world_points[name] = replace(point, confidence=confidence, picture=(flat["x"], flat["y"]))
        if name in picture_points:
            picture_points[name] = replace(picture_points[name], confidence=flat.get(CONFIDENCE, confidence))
    warnings = [*world.warnings, *picture.warnings]
    return replace(world, points=world_points, picture_points=picture_points, warnings=warnings)
