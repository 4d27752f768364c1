"""A batch worker on the bpy module."""

import os

from ...core.cli.batch.worker import serve
from . import files

if __name__ == "__main__":
    try:
        serve(files.load)
    finally:
        os._exit(0)  # some versions of bpy hang or crash when Python shuts down
