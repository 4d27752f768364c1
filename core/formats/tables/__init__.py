"""Tables of joint positions: one row a frame, or one row a joint; with a header or without. And faces."""

from pathlib import Path

from .. import text
from ..cells import Cells, find_separator
from ..document import Document
from . import face, headers, takes


def load(path: Path) -> Document:
    read = text.read(path)
    cells = Cells(read, find_separator(read.lines))
    if (header := face.header_of(cells)) is not None:
        return face.document(cells, header)
    return takes.document(headers.read(cells))
