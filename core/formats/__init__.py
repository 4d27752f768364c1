"""The table of file formats.

A format is a module with `load(path) -> Document`. It is imported on first use.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import RecoveryError

if TYPE_CHECKING:
    from .document import Document

MODULES = {
    ".bvh": "bvh",
    ".csv": "table",
    ".tsv": "table",
    ".txt": "table",
    ".trc": "trc",
    ".npy": "npy",
    ".c3d": "c3d",
}
# Read by a worker process that runs Blender.
THROUGH_BLENDER = (".fbx", ".glb", ".gltf", ".blend")
EXTENSIONS = (*MODULES, *THROUGH_BLENDER)


def extension(path: Path) -> str:
    """The file's kind, looking through xz compression."""
    return (path.with_suffix("") if path.suffix.lower() == ".xz" else path).suffix.lower()


def load(path: Path) -> "Document":
    if extension(path) not in MODULES:
        raise RecoveryError(f"{path}: cannot be read as motion here. Known formats: {' '.join(MODULES)}")
    return import_module(f".{MODULES[extension(path)]}", __package__).load(path)
