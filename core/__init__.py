"""Repair of skeletal motion, without Blender. The names below are the whole public interface."""

from .clips.motion import Motion, Skeleton
from .errors import RecoveryError
from .formats.bvh import read as read_bvh
from .job import Fault, Result
from .recover import recover_motion, recover_positions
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
