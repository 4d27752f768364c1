"""glTF 2, GLB, VRM and VRMA files, whose keys are edited in place.

`container` holds a file's JSON and buffers, and `accessors` the numbers in those. `animation` reads the scene from
them and writes it back. `export` writes a new file instead.
"""

from pathlib import Path

from ..document import Document
from ..scenes.document import scene_document
from .animation import GltfAnimationData
from .container import GltfContainer


def load(path: Path) -> Document:
    """Open a glTF file's animations as takes. Raises `NeedsBlender` if they are compressed."""
    container = GltfContainer(path)
    animation_data = GltfAnimationData(container)
    return scene_document(animation_data.scene, container.budget, animation_data.write, container.warnings)
