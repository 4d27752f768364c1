"""The parameter section of a C3D file: a linked list of groups, and of the parameters in them."""

from itertools import count
from math import prod
from typing import TypeAlias

import numpy as np

from .processor import INTEGER_BYTES, C3dProcessor

FIRST_RECORD_OFFSET = 4  # bytes into the section
CHARACTER_TYPE = -1  # a parameter's data type; any other is the number of bytes in each of its numbers
USED_GROUPS = ("POINT", "ANALOG", "TRIAL", "ROTATION")
MAX_NUMBERS = 2  # that are read of one parameter; none that is used holds more
MAX_TEXT_BYTES = 0xFFFF  # that are read of one parameter

C3dParameters: TypeAlias = dict[str, list]  # numbers or strings, by "GROUP:NAME"


def read_parameters(section: bytes, processor: C3dProcessor) -> C3dParameters:
    """The parameters of the USED_GROUPS in a parameter section."""
    group_names: dict[int, str] = {}
    value_offsets: dict[tuple[int, str], int] = {}  # by the group's id and the parameter's name
    offset = FIRST_RECORD_OFFSET
    # A record holds its name's length (negative if it is locked), a group's id, the name, and a link to the next.
    while offset + 2 < len(section) and section[offset]:
        name_length, group = np.frombuffer(section, np.int8, 2, offset).tolist()
        link_offset = offset + 2 + abs(name_length)
        name = section[offset + 2 : link_offset].decode("latin-1").strip().upper()
        (bytes_to_next,) = processor.read(section, link_offset, INTEGER_BYTES)
        if group < 0:  # the record defines that group
            group_names[-group] = name
        else:
            value_offsets[group, name] = link_offset + INTEGER_BYTES
        if not bytes_to_next:
            break
        offset = link_offset + bytes_to_next
    return {
        f"{group_names[group]}:{name}": _read_values(section, value_offset, processor)
        for (group, name), value_offset in value_offsets.items()
        if group_names.get(group) in USED_GROUPS
    }


def point_strings(parameters: C3dParameters, name: str) -> list[str]:
    """All the strings of a POINT parameter such as LABELS. Past 255, they go on in LABELS2, LABELS3 and so on."""
    strings: list[str] = []
    for part in count(1):
        key = f"POINT:{name}" if part == 1 else f"POINT:{name}{part}"
        if key not in parameters:
            break
        strings.extend(map(str, parameters[key]))
    return strings


def _read_values(section: bytes, offset: int, processor: C3dProcessor) -> list:
    """One parameter's strings or first numbers. At `offset` are its data type, its dimensions, and then its data."""
    data_type, dimensions = np.frombuffer(section, np.int8, 2, offset).tolist()
    start = offset + 2 + dimensions
    shape = list(section[offset + 2 : start])
    if data_type != CHARACTER_TYPE:
        return processor.read(section, start, data_type, min(prod(shape), MAX_NUMBERS))
    string_bytes = max(shape[0], 1) if shape else 1
    text = section[start : start + min(prod(shape), MAX_TEXT_BYTES)]
    return [_decode_text(text[at : at + string_bytes]).strip("\0 ") for at in range(0, len(text), string_bytes)]


def _decode_text(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
