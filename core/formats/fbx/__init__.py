"""FBX 7 files, binary and ASCII, whose keys are edited in place.

`binary` and `ascii` parse a file into `records`, in which `objects` finds the objects and their connections.
`animation` reads the scene from those and writes it back, with `nodes` for the Models and `curves` for the keys.
"""

from pathlib import Path

from ...errors import NeedsBlender
from ..document import Document
from ..limits import UnpackBudget, read_bytes
from ..scenes.document import scene_document
from ..text import wide_encoding
from .animation import FbxAnimationData
from .ascii import AsciiFbx
from .binary import BINARY_MAGIC, BinaryFbx
from .records import FbxSyntax

OLDEST_VERSION = 7000  # that is read without Blender


def load(path: Path) -> Document:
    """Open an FBX file's animation stacks as takes. Raises `NeedsBlender` for a version before 7."""
    data = read_bytes(path)
    budget = UnpackBudget(path, len(data))
    syntax = _parse(data, budget)
    if syntax.version < OLDEST_VERSION:
        raise NeedsBlender(f"is FBX {syntax.version / 1000:.1f}, older than version 7")
    animation_data = FbxAnimationData(syntax)
    return scene_document(animation_data.scene, budget, animation_data.write, animation_data.warnings)


def _parse(data: bytes, budget: UnpackBudget) -> FbxSyntax:
    """A file's node records, whether it is binary or ASCII."""
    if data.startswith(BINARY_MAGIC):
        return BinaryFbx(data, budget)
    if encoding := wide_encoding(data):  # a text editor saved it again
        data = data.decode(encoding).encode()
    return AsciiFbx(data, budget)
