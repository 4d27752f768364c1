"""The command line's commands and flags."""

import argparse
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..importing import options
from ..models.priors import TRAINING_STEPS
from ..settings import OPTIONS, TOLERANCE_LIMITS_MM, Settings
from .batch.plan import CONVERTED_EXTENSIONS

EXIT_CODES_HELP = "Exit codes: 0 done, 1 a file failed, 2 wrong usage, 3 check found damage, 130 interrupted."


def build_parser(program: str) -> argparse.ArgumentParser:
    """The parser for `clean`, `convert`, `check` and `train`. A setting whose flag is not given is parsed as None."""
    parser = argparse.ArgumentParser(prog=program, description="Repair damaged motion capture.", epilog=EXIT_CODES_HELP)
    commands = parser.add_subparsers(dest="command", required=True)

    clean = _add_command(commands, "clean", "repair files or folders")
    _add_output_flags(clean)
    _add_batch_flags(clean)
    _add_repair_flags(clean)
    _add_setting_flags(clean, list(OPTIONS))
    _add_conversion_flags(clean)

    convert = _add_command(commands, "convert", "write any capture as an armature that stands, without cleaning it")
    _add_output_flags(convert)
    _add_jobs_flag(convert)
    _add_setting_flags(convert, ["fps"])
    _add_conversion_flags(convert)
    convert.set_defaults(report=None, preset=None)

    check = _add_command(commands, "check", "report damage and write no motion")
    _add_batch_flags(check)
    _add_setting_flags(check, ["sensitivity", "smoothing", "fps", "depth"])

    train = _add_command(commands, "train", "learn a prior from clean takes")
    _add_training_flags(train)
    _add_setting_flags(train, ["fps"])
    return parser


def _add_command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    """Add a subcommand with the arguments that all of them take, and return its parser."""
    command = commands.add_parser(name, help=summary, description=summary, epilog=EXIT_CODES_HELP, allow_abbrev=False)
    command.add_argument("inputs", metavar="IN", nargs="+", type=Path, help="files, or folders to search")
    command.add_argument(
        "--bones", metavar="FILE", default="", help="for joint positions: lines of 'joint, parent[, length]'"
    )
    command.add_argument("-q", "--quiet", action="store_true", help="print errors only")
    return command


def _add_output_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-o", "--output", metavar="OUT", type=Path, required=True, help="a file, or a folder to mirror into"
    )
    command.add_argument("--overwrite", action="store_true", help="allow an output to replace its own input")


def _add_batch_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that `clean` and `check` share."""
    command.add_argument("--report", metavar="FILE", type=Path, help="write FILE.json and FILE.html")
    _add_jobs_flag(command)
    command.add_argument("--preset", metavar="NAME", help="a preset's name or file; other options override it")
    command.add_argument(
        "--protect", metavar="BONE:FIRST-LAST", action="append", help="keep the pose of these frames, counted from 0"
    )


def _add_jobs_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-j", "--jobs", metavar="N", type=_parse_positive_int, help="files at a time (default: one a core)"
    )


def _add_conversion_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags for an output in another format than its input's."""
    group = command.add_argument_group("for an output in another format")
    endings = [extension.removeprefix(".") for extension in CONVERTED_EXTENSIONS]
    group.add_argument("--to", choices=endings, help="the format of the files in an output folder")
    for name, choices in options.CHOICES.items():
        group.add_argument(f"--{name}", type=str.lower, choices=[options.AUTO, *choices], help=options.HELP[name])
    group.add_argument("--mannequin", action="store_true", help="add a simple mesh, in any format but BVH")


def _add_repair_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that say what to rebuild, which bones are which, and whether to reduce keys."""
    command.add_argument(
        "--bad",
        metavar="BONE:FIRST-LAST",
        action="append",
        help="rebuild these frames; FIRST-LAST alone means all bones",
    )
    command.add_argument(
        "--airborne", metavar="FIRST-LAST", action="append", help="frames in the air, for --ground and --travel"
    )
    command.add_argument("--missing", metavar="BONE", action="append", help="a bone that was lost for the whole take")
    command.add_argument(
        "--foot",
        dest="feet",
        metavar="BONE",
        action="append",
        help="an ankle for --lock-feet, --ground and --travel (default: found)",
    )
    command.add_argument(
        "--map", dest="bone_map", metavar="JOINT=BONE", action="append", help="say which bone is a body's joint"
    )
    command.add_argument(
        "--reduce",
        metavar="MM",
        type=_parse_tolerance,
        help="then drop keys, moving no joint by more than so many millimetres (.blend, glTF and FBX)",
    )


def _add_training_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("-o", "--output", metavar="PRIOR.npz", type=Path, required=True)
    command.add_argument(
        "--steps",
        metavar="N",
        type=_parse_positive_int,
        default=TRAINING_STEPS,
        help="training length (default: %(default)s)",
    )
    command.add_argument("--seed", metavar="N", type=int, default=0, help="the same seed gives the same prior")
    command.add_argument("--credit", metavar="TEXT", default="", help="whose data it is, stored in the prior")


def _add_setting_flags(command: argparse.ArgumentParser, names: Sequence[str]) -> None:
    """Add a flag for each of these fields of `Settings`."""
    for name in names:
        option = OPTIONS[name]
        default = getattr(Settings, name)
        flag = "--" + name.replace("_", "-")
        help_text = f"{option.help} (default: {default})" if default else option.help
        if isinstance(default, bool):
            command.add_argument(flag, action=argparse.BooleanOptionalAction, help=help_text)
        elif option.choices:
            command.add_argument(flag, choices=list(option.choices), help=help_text)
        elif option.is_path:
            command.add_argument(flag, type=str, metavar="FILE", help=help_text)
        else:
            command.add_argument(flag, type=float, metavar="N", help=help_text)


def _parse_tolerance(text: str) -> float:
    """The value of --reduce, in millimetres. One outside the allowed range is a usage error."""
    least, most = TOLERANCE_LIMITS_MM
    with suppress(ValueError):
        if least <= float(text) <= most:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number from {least:g} to {most:g}, not {text!r}")


def _parse_positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of 1 or more, not {text!r}")
    return int(text)
