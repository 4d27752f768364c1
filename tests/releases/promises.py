"""What the tests of every release use to hold its commands and its reports. It needs no Blender."""

import json
from importlib.metadata import entry_points
from pathlib import Path

import support


def run(*arguments):
    """The installed command, or the checkout's own where none is installed."""
    programs = (each.load() for each in entry_points(group="console_scripts", name="mocap-recovery"))
    return next(programs, support.main)(list(map(str, arguments)))


def reported(*arguments, code=0):
    assert run(*arguments, "--report", "report.json") == code
    return json.loads(Path("report.json").read_text(encoding="utf-8"))


def fields(value, path=""):
    """Each place in a report, with the kind of value that it holds."""
    if isinstance(value, dict):
        return {(path, dict), *(found for name, inner in value.items() for found in fields(inner, f"{path}.{name}"))}
    if isinstance(value, list):
        return {(path, list), *(found for inner in value for found in fields(inner, f"{path}[]"))}
    return {(path, type(value))}
