"""The `clean`, `convert` and `check` commands: a batch of files, a line of output for each take, and a report."""

import argparse
import os
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..errors import RecoveryError
from ..importing.options import CHOICES, ImportOptions
from ..phrases import counted
from ..settings import OPTIONS, Settings
from ..steps import finish
from . import exit_codes, presets
from .batch import entry, plan, pool, report, resume, task
from .batch.entry import Entry
from .batch.plan import BatchItem
from .batch.request import BatchRequest
from .console import Console
from .host import CommandHost

DEFAULT_FORMAT = "bvh"  # of the files that `convert` writes into a folder


def run_batch(args: argparse.Namespace, host: CommandHost, console: Console) -> int:
    """Run `clean`; `check`, which has no outputs; or `convert`, which has no repair. Returns the exit code."""
    is_check = args.command == "check"
    request = _request_from_arguments(args, host)
    if is_check:
        items = plan.plan_batch(args.inputs, output=None, overwrite=False, warn=console.warn)
    else:
        ending = args.to or (DEFAULT_FORMAT if request.only_converts else "")
        items = plan.plan_batch(args.inputs, args.output, args.overwrite, console.warn, ending and f".{ending}")
        _check_format(items[0], args.to, request)
    if args.report:
        inputs = [*(item.source for item in items), Path(args.bones)]
        plan.refuse_to_replace_inputs(report.report_paths(args.report), inputs)
        report.check_destination(args.report)

    files: list[Entry] = []
    with closing(_process_files(items, request, args.jobs or _available_cores(), host, console)) as entries:
        for file in entries:
            files.append(file)
            _print_outcome(file, console)
            console.show_progress(len(files) / len(items), f"{len(files)} of {len(items)} files")
    console.clear_progress()
    if len(files) > 1:
        console.print(_status_counts(files))
    if args.report:
        report.write_report(args.report, files, request.settings)
        paths = report.report_paths(args.report)
        console.print(f"Report: {paths.json} and {paths.html}")

    if any(file["status"] == entry.FAILED for file in files):
        return exit_codes.SOME_FILE_FAILED
    if is_check and any(entry.has_damage(file) for file in files):
        return exit_codes.DAMAGED
    return exit_codes.DONE


def _check_format(item: BatchItem, asked: str | None, request: BatchRequest) -> None:
    """Raise RecoveryError if an output's ending is not the format that was `asked` for, or none to convert to."""
    assert item.target
    allowed = [f".{asked}"] if asked else plan.CONVERTED_EXTENSIONS
    if (asked or request.only_converts) and item.target.suffix.lower() not in allowed:
        raise RecoveryError(f"{item.target}: the output must end in {' or '.join(allowed)}")


def _request_from_arguments(args: argparse.Namespace, host: CommandHost) -> BatchRequest:
    """What the arguments ask for every file. A setting that is given as a flag overrides the preset's."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    settings = presets.load(args.preset, host.preset_folders) if args.preset else Settings()
    settings = replace(settings, **{name: given[name] for name in OPTIONS if name in given})
    if "floor_height" in given and "ground" not in given:
        settings = replace(settings, ground=True)
    if args.command == "check":
        settings = settings.only_auto()
    return BatchRequest(
        settings,
        missing=tuple(given.get("missing", ())),
        feet=tuple(given.get("feet", ())),
        bad=tuple(given.get("bad", ())),
        protect=tuple(given.get("protect", ())),
        airborne=tuple(given.get("airborne", ())),
        bone_map=tuple(given.get("bone_map", ())),
        bones=args.bones,
        reduce=given.get("reduce", 0.0),
        only_converts=args.command == "convert",
        importing=ImportOptions(**{name: given[name] for name in CHOICES if name in given}),
        mannequin=given.get("mannequin", False),
    )


def _process_files(
    items: Sequence[BatchItem], request: BatchRequest, jobs: int, host: CommandHost, console: Console
) -> Generator[Entry, None, None]:
    """Process the files, and yield each one's entry as it finishes."""
    # One file needs no worker unless only Blender can open it, and can show its own progress.
    if len(items) == 1:
        file = resume.earlier_entry(items[0], request) or finish(
            task.process_file(items[0], request), console.show_progress
        )
        if file["status"] != entry.NEEDS_BLENDER:
            yield file
            return
    yield from pool.process_in_workers(items, request, jobs, host.worker_commands())


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _print_outcome(file: Entry, console: Console) -> None:
    """Print what became of a file: its error, why it was passed over, or its warnings and a line for each take."""
    name = file["input"]
    if file["status"] == entry.FAILED:
        error = file["error"]
        console.print_problem(f"error: {error}" if error.startswith(name) else f"error: {name}: {error}")
    elif file["status"] == entry.SKIPPED:
        console.print(f"{name}: already done")
    elif file["status"] == entry.IGNORED:
        console.print(f"{name}: ignored, as it holds no motion")
    else:
        for warning in file["warnings"]:
            console.warn(f"{name}: {warning}")
        for take in file["takes"]:
            title = f"{name} [{take['name']}]" if take["name"] else name
            console.print(f"{title}: " + ". ".join([take["summary"], *take["notes"]]))


def _status_counts(files: Sequence[Entry]) -> str:
    """A line such as "3 files: 2 cleaned, 1 failed"."""
    statuses = Counter(file["status"] for file in files)
    counts = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
    return f"{counted(len(files), 'file')}: {counts}"
