"""The errors whose messages are shown to users."""


class RecoveryError(ValueError):
    """The input cannot be worked on. The message names the cause."""


class NothingToClean(RecoveryError):
    """The clip is valid, but too short or too empty to repair."""


class NeedsBlender(RecoveryError):
    """The file is one that `core` cannot edit by itself, but Blender may be able to open it."""
