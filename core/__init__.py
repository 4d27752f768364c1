"""Repair of skeletal motion, without Blender. The names below are the whole public interface."""

from .api import recover_motion, recover_positions
from .clips.motion import Motion, Skeleton
from .errors import RecoveryError
from .formats.bvh import read as read_bvh
from .job import Fault, Result
from .settings import Settings

__all__ = [
    "Fault",
    "Motion",
    "RecoveryError",
    "Result",
    "Settings",
    "Skeleton",
    "read_bvh",
    "recover_motion",
    "recover_positions",
]
