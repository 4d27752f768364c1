"""A batch worker that runs on the bpy module, for the files that need Blender."""

import os

from ...core.cli.batch.worker import serve
from . import conversion, documents

if __name__ == "__main__":
    try:
        serve(documents.load, conversion.WRITERS)
    finally:
        os._exit(0)  # some versions of bpy hang or crash when Python shuts down
