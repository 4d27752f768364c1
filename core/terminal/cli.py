"""`mocap-recovery`, and `blender --command mocap_recovery`: the same parser and the same work."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from .. import formats
from ..body import markers
from ..clips.motion import Points
from ..errors import RecoveryError
from ..formats.document import Document, NotMotion
from ..job import count
from ..settings import OPTIONS, Settings
from ..steps import finish
from . import arguments, presets
from .batch import plan, pool, report, task
from .batch.entry import Entry

DONE, FAILED, USAGE, DAMAGED, INTERRUPTED = 0, 1, 2, 3, 130


@dataclass(frozen=True)
class Door:
    """What differs between the two ways in."""

    program: str = "mocap-recovery"
    launcher: Callable[[], pool.Launcher] = pool.Launcher.of_python
    load: Callable[[Path], Document] = formats.load
    preset_folders: Sequence[Path] = field(default_factory=tuple)


class Terminal:
    """Lines of results, with a progress bar beneath them where someone is watching."""

    def __init__(self, quiet: bool) -> None:
        self.quiet, self.bar = quiet, ""

    def progress(self, done: float, label: str = "") -> None:
        bar = f"[{'#' * int(30 * done):.<30}] {done:4.0%} {label}"
        if not self.quiet and sys.stderr.isatty() and bar != self.bar:
            self.bar = bar
            print(f"\r{bar}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.bar:
            print("\r" + " " * len(self.bar) + "\r", end="", file=sys.stderr, flush=True)
        self.bar = ""

    def say(self, text: str, *, problem: bool = False) -> None:
        self.clear()
        stream = sys.stderr if problem else sys.stdout
        if problem or not self.quiet:
            encoding = stream.encoding or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def main(argv: Sequence[str] | None = None, door: Door | None = None) -> int:
    door = door or Door()
    try:
        args = arguments.parser(door.program).parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    terminal = Terminal(args.quiet)
    try:
        return (_train if args.command == "train" else _clean)(args, door, terminal)
    except RecoveryError as error:
        terminal.say(f"error: {error}", problem=True)
        return FAILED if args.command == "train" else USAGE
    except KeyboardInterrupt:
        terminal.say("Interrupted. Finished files are kept; the same command goes on from here.", problem=True)
        return INTERRUPTED


def _request(args: argparse.Namespace, door: Door) -> task.Request:
    given = {name: value for name, value in vars(args).items() if value is not None}
    settings = presets.load(args.preset, door.preset_folders) if args.preset else Settings()
    settings = replace(settings, **{name: given[name] for name in OPTIONS if name in given})
    if args.command == "check":
        settings = replace(settings, method="auto", lock_feet=False)
    lists = {name: tuple(given.get(name, ())) for name in ("missing", "feet", "bad", "protect", "bone_map")}
    return task.Request(settings, bones=args.bones, **lists)


def _clean(args: argparse.Namespace, door: Door, terminal: Terminal) -> int:
    request = _request(args, door)
    items = plan.plan(args.inputs, getattr(args, "output", None), getattr(args, "overwrite", False))
    if args.report:
        _refuse_to_replace(report.paths(args.report), [*(item.source for item in items), Path(args.bones)])
    files: list[Entry] = []
    with closing(_run(items, request, args.jobs or _cores(), door, terminal)) as entries:
        for file in entries:
            files.append(file)
            _tell(file, terminal)
            terminal.progress(len(files) / len(items), f"{len(files)} of {len(items)} files")
    terminal.clear()
    statuses = Counter(file["status"] for file in files)
    if len(files) > 1:
        terminal.say(
            f"{count(len(files), 'file')}: " + ", ".join(f"{n} {status}" for status, n in sorted(statuses.items()))
        )
    if args.report:
        report.write(args.report, files, request.settings)
        terminal.say("Report: {} and {}".format(*report.paths(args.report)))
    damaged = any(take["faults"] or take["jitter"] for file in files for take in file["takes"])
    return FAILED if statuses["failed"] else DAMAGED if damaged and args.command == "check" else DONE


def _run(
    items: list[plan.Item], request: task.Request, jobs: int, door: Door, terminal: Terminal
) -> Generator[Entry, None, None]:
    # One plain file needs no worker, and can show its own progress.
    if len(items) == 1 and formats.extension(items[0].source) not in formats.THROUGH_BLENDER:
        yield task.finished(items[0], request) or finish(task.run(items[0], request), terminal.progress)
    else:
        yield from pool.run(items, request, jobs, door.launcher())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _refuse_to_replace(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    kept = set(map(plan.identity, inputs))
    for output in outputs:
        if plan.identity(output) in kept:
            raise RecoveryError(f"{output} is an input, and would be replaced")


def _tell(file: Entry, terminal: Terminal) -> None:
    name, error = file["input"], file["error"]
    if file["status"] == "failed":
        terminal.say(f"error: {error if error.startswith(name) else f'{name}: {error}'}", problem=True)
    elif file["status"] in ("skipped", "ignored"):
        terminal.say(
            f"{name}: " + ("already done" if file["status"] == "skipped" else "ignored, as it holds no motion")
        )
    else:
        for warning in file["warnings"]:
            terminal.say(f"warning: {name}: {warning}", problem=not terminal.quiet)
        for take in file["takes"]:
            terminal.say(
                f"{name}{' [' + take['name'] + ']' if take['name'] else ''}: "
                + ". ".join([take["summary"], *take["notes"]])
            )


def _train(args: argparse.Namespace, door: Door, terminal: Terminal) -> int:
    from ..priors import prior, training

    paths = [path for path, _, _ in plan.find(args.inputs)]
    _refuse_to_replace([args.output], paths)
    if args.output.suffix != ".npz":
        raise RecoveryError(f"{args.output}: a prior's name must end in .npz")
    fps, clips = Settings(fps=args.fps or 0).fps, []
    for done, path in enumerate(paths):
        terminal.progress(done / len(paths), "reading ")
        if formats.extension(path) in formats.THROUGH_BLENDER and door.load is formats.load:
            raise RecoveryError(f"{path}: train on this format with `blender --command mocap_recovery train`")
        with suppress(NotMotion):
            for clip in door.load(path).clips.values():
                clip = markers.connect(clip, args.bones)[0] if isinstance(clip, Points) else clip
                clips.append(replace(clip, fps=fps or clip.fps))
    steps = training.train(clips, steps=args.steps, seed=abs(args.seed), credit=args.credit)
    learned = finish(steps, lambda done: terminal.progress(done, "training"))
    prior.save(learned, args.output)
    terminal.say(f"{args.output}: learned {count(len(learned.figure.names), 'joint')} from {count(len(clips), 'take')}")
    return DONE
