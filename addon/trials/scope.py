"""Limiting a Clean to a range of frames or to the selected bones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...core.clips import mixing, timeline
from ...core.clips.motion import FEWEST_FRAMES, Motion
from ...core.errors import NothingToClean, RecoveryError
from ...core.job import Fault, Result
from ...core.maths.arrays import Array
from ...core.settings import Settings
from ...core.steps import Steps, finish
from ..keys import actions, reading, rig, strips
from . import fault_list, takes
from .subjects import Subject

RANGE_FADE_SECONDS = 0.1  # the repair fades in and out over this long at a range's ends


class Excerpt(NamedTuple):
    """A stretch of a take that is repaired as if it were all there is."""

    middle: float  # a scene frame. Near an end of the take, the stretch lies beside it
    length: float  # in the action's frames


@dataclass(frozen=True)
class Scope:
    """The bones and frames that a Clean may change. By default, all of them."""

    only_selected: bool = False
    frames: tuple[int, int] | None = None  # the first and last, in the scene's time
    excerpt: Excerpt | None = None  # for a preview: nothing else is even looked at

    @classmethod
    def from_blender(cls, values: Mapping[str, Any]) -> Self:
        """The scope that the values of the panel's or an operator's properties describe."""
        frames = (values["frame_start"], values["frame_end"]) if values["use_range"] else None
        return cls(values["only_selected"], frames)


def sample_frames(subjects: Sequence[Subject], scope: Scope) -> Steps[Array]:
    """The action's frames on which some subjects are read together: through all their keys, or the scope's excerpt."""
    frames = yield from reading.find_sample_frames([each for subject in subjects for each in subject.list_channels()])
    if not scope.excerpt:
        return frames
    middle, length = scope.excerpt
    first = strips.to_action_frames(takes.timing_strip(subjects[0].owner), np.array(middle)) - length / 2
    first = max(min(first, frames[-1] - length), frames[0])
    frames = frames[(frames >= first) & (frames <= first + length)]
    if len(frames) < FEWEST_FRAMES:
        raise NothingToClean("Too few keys lie around the playhead")
    return frames


def scope_weights(subject: Subject, take: reading.SampledAction, scope: Scope, settings: Settings) -> Array:
    """How much of the repair each sample gets (frames, bones): 1 in the scope, 0 outside, and a fade between.

    Raises if the scope holds no keys or no bones.
    """
    owner = subject.owner
    weights = np.ones((len(take.frames), len(take.motion.names)), np.float32)
    if scope.frames:
        fps = subject.with_take_rate(settings).fps or take.motion.fps
        fade_frames = RANGE_FADE_SECONDS * fps * timeline.spacing(take.frames)
        # Clean All Actions also cleans takes that are not playing, and the strip's timing is not theirs.
        strip = takes.timing_strip(owner) if subject.source == takes.source_of(owner) else None
        first, last = strips.to_action_range(strip, *scope.frames)
        weights *= timeline.range_share(take.frames, first, last, fade_frames)[:, None]
        if not weights.any():
            raise NothingToClean("No keys lie in the frame range {} to {}".format(*scope.frames))
    if scope.only_selected and rig.is_armature(owner):
        selected = actions.selected_bones(owner)
        if not selected:
            raise RecoveryError(f"{owner.name} has no bones selected, and the scope is Only Selected Bones")
        weights *= np.isin(take.motion.names, selected)
    return weights


def faded_to_scope(
    source: Motion, mended: Motion, proposed: Motion | None, results: Sequence[Result[Any]], weights: Array
) -> tuple[Motion, Motion | None]:
    """The `mended` and `proposed` motions of some `results`, faded into the source by the scope's `weights`."""
    weights = _with_full_weight_on_faults(
        weights, [fault for result in results for fault in result.faults], source.names
    )
    mended = finish(mixing.mix(source, mended, weights))
    if proposed is None:
        return mended, None
    doubts = [fault for result in results for fault in result.remaining if fault.has_repair]
    return mended, finish(mixing.mix(source, proposed, _with_full_weight_on_faults(weights, doubts, source.names)))


def _with_full_weight_on_faults(weights: Array, faults: Sequence[Fault], names: Sequence[str]) -> Array:
    """A copy of `weights` (frames, bones) that is 1 on every fault wholly in the scope, but for jitter and depth.

    The fade hides the seam where smoothing ends, but a spike within the fade must still be removed entirely.
    """
    weights = weights.copy()
    for fault in faults:
        if fault.kind not in fault_list.WHOLE_TAKE_KINDS:
            samples = fault.where(names)
            if weights[samples].all():
                weights[samples] = 1
    return weights
