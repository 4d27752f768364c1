"""The operators that make a new take: Retarget, Loop, Root Motion and Offset Pose."""

CLASSES = ()
