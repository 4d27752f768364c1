"""Tables of joint positions: one row a frame, or one row a joint; with a header or without."""

from pathlib import Path

from .. import text
from ..cells import Cells, find_separator
from ..document import Document
from . import headers, takes


def load(path: Path) -> Document:
    read = text.read(path)
    return takes.document(headers.read(Cells(read, find_separator(read.lines))))
