"""The unit of work for Clean, Reduce Keys and Fix Here: one owner's part of one action."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bpy.types import Action, Object, Scene

from ...core.errors import NothingToClean
from ...core.maths.arrays import Array
from ...core.settings import Settings
from ...core.steps import Steps
from ..keys import notes, reading
from ..keys.actions import Owner
from ..keys.channels import Channel, read_channels
from . import marks, rates


@dataclass(frozen=True, eq=False)
class Subject:
    """The F-curves in one slot of a source action, with the owner that they animate."""

    obj: Object  # holds the marks and the review
    owner: Owner  # `obj`, or its shape keys
    source: Action
    slot: str

    def list_channels(self) -> list[Channel]:
        """The owner's rotation, location and scale channels, with the source's F-curves."""
        return list(read_channels(self.owner, self.source, self.slot))

    def caveats(self, source_channels: Sequence[Channel]) -> list[str]:
        """Notes for the user on marks that were ignored, and on channels that are left alone or overridden."""
        on_marks = marks.missing_bone_notes(self.obj, self.source)
        return on_marks + notes.limitation_notes(self.owner, self.source, self.slot, source_channels)

    def read(self, scene: Scene, frames: Array | None = None) -> Steps[reading.SampledAction]:
        """Sample the source at `frames`, or by default at its keys. Raises `NothingToClean` if nothing moves."""
        try:
            return (
                yield from reading.read_action(self.owner, self.source, self.slot, reading.scene_rate(scene), frames)
            )
        except NothingToClean as error:
            raise NothingToClean(". ".join([str(error), *self.caveats(self.list_channels())])) from error

    def with_take_rate(self, settings: Settings) -> Settings:
        """The settings, with the capture rate that the user set for this take if they have none of their own."""
        return replace(settings, fps=settings.fps or rates.stored_rate(self.obj, self.source))
