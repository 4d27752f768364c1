"""The one error that users are meant to see."""


class RecoveryError(ValueError):
    """The input cannot be worked on. The message names the cause."""
