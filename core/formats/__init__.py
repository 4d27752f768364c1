"""The table of file formats.

A format is a module with `load(path) -> Document`. It is imported on first use.
"""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..errors import NeedsBlender, RecoveryError
from .document import Document
from .limits import refusing_malformed

MODULES = {
    ".bvh": "bvh",
    ".fbx": "fbx",
    ".glb": "gltf",
    ".gltf": "gltf",
    ".vrm": "gltf",
    ".vrma": "gltf",
    ".csv": "tables",
    ".tsv": "tables",
    ".txt": "tables",
    ".trc": "trc",
    ".npy": "npy",
    ".npz": "smpl",
    ".c3d": "c3d",
}
EXTENSIONS = (*MODULES, ".blend")


def extension(path: Path) -> str:
    """The file's kind, looking through xz compression."""
    return (path.with_suffix("") if path.suffix.lower() == ".xz" else path).suffix.lower()


def load(path: Path) -> Document:
    if extension(path) == ".blend":
        raise NeedsBlender(f"{path}: is Blender's own format")
    if extension(path) not in MODULES:
        raise RecoveryError(f"{path}: cannot be read as motion. Known formats: {' '.join(EXTENSIONS)}")
    module = import_module(f".{MODULES[extension(path)]}", __package__)
    with refusing_malformed(path):
        document = module.load(path)
    # Saving may be the first to touch a broken part of the file.
    guarded = refusing_malformed(path)
    save_reduced = document.save_reduced and guarded(document.save_reduced)
    return replace(document, save=guarded(document.save), save_reduced=save_reduced)


def companions(path: Path) -> list[Path]:
    """The other files that belong to this one."""
    if MODULES.get(extension(path)) != "gltf":
        return []
    from .gltf.container import linked_files

    return linked_files(path)
