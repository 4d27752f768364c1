"""Telling optical markers from a tracker's joints, which come in the same formats."""

from dataclasses import replace

import numpy as np

from ...clips.motion import Points
from ...draft import Draft
from ...skeleton import body_parts, clusters, point_bones
from ...skeleton.character import Character

LEAST_RIGID_SHARE = 0.6  # of the points, which must have three rigid links. A skeleton has few beyond its hips


def find_markers(draft: Draft[Points]) -> Draft[Points]:
    """The draft, saying whether its points are to be checked as markers."""
    return replace(draft, are_markers=_are_markers(draft.clip, draft.character))


def _are_markers(points: Points, character: Character) -> bool:
    """Whether the points are no known joints, and their file calls them markers or most of them are rigid."""
    if body_parts.are_named_joints(points.names):
        return False
    if points.are_markers or character.human or point_bones.find_layout(points):
        return points.are_markers
    links = clusters.links_of(clusters.in_spans(points.positions)[0])
    is_rigid = (links.spreads < clusters.RIGID) & (links.lengths > clusters.RIGID)
    is_seen = ~points.missing.all(axis=0)
    return bool(np.mean(is_rigid[is_seen].sum(axis=1) >= 3) >= LEAST_RIGID_SHARE)
