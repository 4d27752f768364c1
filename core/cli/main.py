"""`mocap-recovery`, and `blender --command mocap_recovery`: the same parser and the same work."""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from .. import formats
from ..errors import NeedsBlender, RecoveryError
from ..formats.document import Document, NotMotion
from ..phrases import counted
from ..settings import OPTIONS, Settings
from ..skeleton import point_bones
from ..steps import finish
from . import arguments, presets
from .batch import plan, pool, report, task
from .batch.entry import Entry
from .batch.request import Request
from .screen import Terminal

DONE, FAILED, USAGE, DAMAGED, INTERRUPTED = 0, 1, 2, 3, 130
RESUMABLE, NOT_SAVED = "Finished files are kept; the same command goes on from here.", "No prior was saved."


@dataclass(frozen=True)
class Door:
    """What differs between the two ways in."""

    program: str = "mocap-recovery"
    launcher: Callable[[], pool.Launcher] = pool.Launcher.of_python
    load: Callable[[Path], Document] = formats.load
    preset_folders: Sequence[Path] = ()


def main(argv: Sequence[str] | None = None, door: Door | None = None) -> int:
    door = door or Door()
    try:
        args = arguments.parser(door.program).parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    terminal, args.inputs = Terminal(args.quiet), plan.expanded(args.inputs)
    try:
        return (_train if args.command == "train" else _clean)(args, door, terminal)
    except RecoveryError as error:
        terminal.say(f"error: {error}", problem=True)
        return FAILED if args.command == "train" else USAGE
    except KeyboardInterrupt:
        terminal.say(f"Interrupted. {NOT_SAVED if args.command == 'train' else RESUMABLE}", problem=True)
        return INTERRUPTED


def _request(args: argparse.Namespace, door: Door) -> Request:
    given = {name: value for name, value in vars(args).items() if value is not None}
    settings = presets.load(args.preset, door.preset_folders) if args.preset else Settings()
    settings = replace(settings, **{name: given[name] for name in OPTIONS if name in given})
    if "floor_height" in given and "ground" not in given:
        settings = replace(settings, ground=True)
    if args.command == "check":
        settings = settings.only_auto()
    lists = {name: tuple(given.get(name, ())) for name in ("missing", "feet", "bad", "protect", "bone_map")}
    return Request(settings, bones=args.bones, reduce=given.get("reduce", 0.0), **lists)


def _clean(args: argparse.Namespace, door: Door, terminal: Terminal) -> int:
    request = _request(args, door)
    items = plan.plan(args.inputs, getattr(args, "output", None), getattr(args, "overwrite", False), terminal.warn)
    if args.report:
        _refuse_to_replace(report.paths(args.report), [*(item.source for item in items), Path(args.bones)])
        report.check(args.report)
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
            f"{counted(len(files), 'file')}: " + ", ".join(f"{n} {status}" for status, n in sorted(statuses.items()))
        )
    if args.report:
        report.write(args.report, files, request.settings)
        terminal.say("Report: {} and {}".format(*report.paths(args.report)))
    damaged = any(take["faults"] or take["jitter"] for file in files for take in file["takes"])
    return FAILED if statuses["failed"] else DAMAGED if damaged and args.command == "check" else DONE


def _run(
    items: list[plan.Item], request: Request, jobs: int, door: Door, terminal: Terminal
) -> Generator[Entry, None, None]:
    # One file needs no worker, and can show its own progress.
    if len(items) == 1:
        done = task.finished(items[0], request) or finish(task.run(items[0], request), terminal.progress)
        if done["status"] != task.FOR_BLENDER:
            yield done
            return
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
    elif file["status"] == "skipped":
        terminal.say(f"{name}: already done")
    elif file["status"] == "ignored":
        terminal.say(f"{name}: ignored, as it holds no motion")
    else:
        for warning in file["warnings"]:
            terminal.warn(f"{name}: {warning}")
        for take in file["takes"]:
            title = f"{name} [{take['name']}]" if take["name"] else name
            terminal.say(f"{title}: " + ". ".join([take["summary"], *take["notes"]]))


def _train(args: argparse.Namespace, door: Door, terminal: Terminal) -> int:
    from ..models.priors import prior, training

    paths = [path for path, _, _ in plan.find(args.inputs, terminal.warn)]
    if args.output.suffix != ".npz":
        raise RecoveryError(f"{args.output}: a prior's name must end in .npz")
    _refuse_to_replace([args.output], args.inputs)
    fps, clips = Settings(fps=args.fps or 0).fps, []
    for done, path in enumerate(paths):
        terminal.progress(done / len(paths), "reading ")
        try:
            found = point_bones.all_with_bones(door.load(path).clips, args.bones)[0].values()
        except NotMotion:  # such as an earlier prior
            continue
        except NeedsBlender as error:
            raise RecoveryError(f"{error}: train on it with `blender --command mocap_recovery train`") from error
        _refuse_to_replace([args.output], [path])
        clips += [replace(clip, fps=fps or clip.fps) for clip in found if not clip.non_skeletal]
    steps = training.train(clips, steps=args.steps, seed=abs(args.seed), credit=args.credit)
    learned = finish(steps, lambda done: terminal.progress(done, "training"))
    prior.save_prior(learned, args.output)
    terminal.say(
        f"{args.output}: learned {counted(len(learned.figure.names), 'joint')} from {counted(len(clips), 'take')}"
    )
    return DONE
