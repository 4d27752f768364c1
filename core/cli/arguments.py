"""The command line's grammar."""

import argparse
from contextlib import suppress
from pathlib import Path

from ..models.priors import TRAINING_STEPS
from ..settings import OPTIONS, TOLERANCES, Settings

EXIT_CODES = "Exit codes: 0 done, 1 a file failed, 2 wrong usage, 3 check found damage, 130 interrupted."


def parser(program: str) -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(prog=program, description="Repair damaged motion capture.", epilog=EXIT_CODES)
    commands = root.add_subparsers(dest="command", required=True)
    summaries = {
        "clean": "repair files or folders",
        "check": "report damage and write no motion",
        "train": "learn a prior from clean takes",
    }
    clean, check, train = (
        commands.add_parser(name, help=text, description=text, epilog=EXIT_CODES, allow_abbrev=False)
        for name, text in summaries.items()
    )
    for command in (clean, check, train):
        command.add_argument("inputs", metavar="IN", nargs="+", type=Path, help="files, or folders to search")
        command.add_argument(
            "--bones", metavar="FILE", default="", help="for joint positions: lines of 'joint, parent[, length]'"
        )
        command.add_argument("-q", "--quiet", action="store_true", help="print errors only")

    clean.add_argument(
        "-o", "--output", metavar="OUT", type=Path, required=True, help="a file, or a folder to mirror into"
    )
    clean.add_argument("--overwrite", action="store_true", help="allow an output to replace its own input")
    for command in (clean, check):
        command.add_argument("--report", metavar="FILE", type=Path, help="write FILE.json and FILE.html")
        command.add_argument("-j", "--jobs", metavar="N", type=_positive, help="files at a time (default: one a core)")
        command.add_argument("--preset", metavar="NAME", help="a preset's name or file; other options override it")
        command.add_argument(
            "--protect", metavar="BONE:FIRST-LAST", action="append", help="never change these frames, counted from 0"
        )
    clean.add_argument(
        "--bad",
        metavar="BONE:FIRST-LAST",
        action="append",
        help="rebuild these frames; FIRST-LAST alone means all bones",
    )
    clean.add_argument("--missing", metavar="BONE", action="append", help="a bone that was lost for the whole take")
    clean.add_argument(
        "--foot",
        dest="feet",
        metavar="BONE",
        action="append",
        help="an ankle for --lock-feet and --ground (default: found)",
    )
    clean.add_argument(
        "--map", dest="bone_map", metavar="JOINT=BONE", action="append", help="correct the match to the prior's joints"
    )
    clean.add_argument(
        "--reduce",
        metavar="MM",
        type=_tolerance,
        help="then drop keys, moving no joint by more than so many millimetres (.blend, glTF and FBX)",
    )
    _add_settings(clean, list(OPTIONS))
    _add_settings(check, ["sensitivity", "smoothing", "fps"])

    train.add_argument("-o", "--output", metavar="PRIOR.npz", type=Path, required=True)
    train.add_argument(
        "--steps", metavar="N", type=_positive, default=TRAINING_STEPS, help="training length (default: %(default)s)"
    )
    train.add_argument("--seed", metavar="N", type=int, default=0, help="the same seed gives the same prior")
    train.add_argument("--credit", metavar="TEXT", default="", help="whose data it is, stored in the prior")
    _add_settings(train, ["fps"])
    return root


def _add_settings(command: argparse.ArgumentParser, names: list[str]) -> None:
    for name in names:
        option, default = OPTIONS[name], getattr(Settings, name)
        flag, text = ("--" + name.replace("_", "-"), option.help + (f" (default: {default})" if default else ""))
        if isinstance(default, bool):
            command.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        elif option.choices:
            command.add_argument(flag, choices=list(option.choices), help=text)
        else:
            command.add_argument(
                flag, type=str if option.is_path else float, metavar="FILE" if option.is_path else "N", help=text
            )


def _tolerance(text: str) -> float:
    least, most = TOLERANCES
    with suppress(ValueError):
        if least <= float(text) <= most:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number from {least:g} to {most:g}, not {text!r}")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of 1 or more, not {text!r}")
    return int(text)
