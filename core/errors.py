"""The errors that users are meant to see."""


class RecoveryError(ValueError):
    """The input cannot be worked on. The message names the cause."""


class NothingToClean(RecoveryError):
    """The clip is sound as a file, but too short or too empty to judge."""


class NeedsBlender(RecoveryError):
    """The file cannot be edited in place, but Blender may open it."""
