"""Writing the report: versioned JSON, and one self-contained page."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path

from ...errors import RecoveryError
from ...formats.atomic import check_writable, replacing
from ...formats.limits import read_bytes
from ...phrases import counted
from ...settings import Settings
from . import pictures
from .entry import Entry

FORMAT, VERSION = "mocap-recovery-report", 1
TITLE = "<title>Mocap Recovery report</title>"
WITH_CURVES = 25  # takes


def paths(given: Path) -> tuple[Path, Path]:
    """The JSON file and the page: the one that was named, and its sibling."""
    given = given / "report" if given.name in ("", "..") else given
    kind = given.suffix.lower()
    stem = given.with_suffix("").name if kind in (".json", ".html", ".htm") else given.name
    return (
        given if kind == ".json" else given.with_name(f"{stem}.json"),
        given if kind in (".html", ".htm") else given.with_name(f"{stem}.html"),
    )


def check(given: Path) -> None:
    """Of a report's two files, one that the user did not name may only replace an earlier report."""
    for path, sign in zip(paths(given), (FORMAT, TITLE)):
        check_writable(path)
        if path.is_dir():
            raise RecoveryError(f"{path} is a folder, so the report cannot be written there")
        if path != given and path.is_file() and sign.encode() not in read_bytes(path):
            raise RecoveryError(f"{path} is not a report, and would be replaced. Choose another name for --report")


def write(given: Path, files: Sequence[Entry], settings: Settings) -> None:
    ranked = sorted(files, key=_rank)
    data = {"format": FORMAT, "version": VERSION, "settings": asdict(settings), "files": ranked}
    for path, text in zip(paths(given), (json.dumps(data, allow_nan=False), page(ranked, settings))):
        with replacing(path) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8", errors="replace")


def _rank(file: Entry) -> tuple[bool, float, str]:
    """Failures come first, and then the worst."""
    return file["status"] != "failed", -max((take["severity"] for take in file["takes"]), default=0), file["input"]


def page(files: Sequence[Entry], settings: Settings) -> str:
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    failed = [file for file in files if file["status"] == "failed"]
    takes = sorted(((file, take) for file in files for take in file["takes"]), key=lambda pair: -pair[1]["severity"])
    troubled = sum(bool(take["faults"] or take["jitter"] or take["severity"]) for _, take in takes)
    rows = [
        f'<details class="failed"><summary><b>failed</b><b>{escape(file["input"])}</b>'
        f"<span>{escape(file['error'])}</span></summary></details>"
        for file in failed
    ]
    rows += [_take(file, take, rank) for rank, (file, take) in enumerate(takes)]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
            f"{TITLE}<style>{style}</style><h1>Mocap Recovery report</h1>",
            f"<p>{counted(len(takes), 'take')} in {counted(len(files), 'file')}: {troubled} with damage, "
            f"{counted(len(failed), 'file')} failed. Method: {escape(settings.method)}.</p>",
            '<p class="quiet">Worst first. The figure is how far the repair moves the joints on average, in percent of '
            "the body's size. Click a take to open it.</p>",
            f"<p>{pictures.legend()}</p>",
            *rows,
            "</html>",
        ]
    )


def _take(file: Entry, take: Entry, rank: int) -> str:
    title = " · ".join(filter(None, [file["input"], take["name"]]))
    notes = f"<p><small>{escape('. '.join([*file['warnings'], *take['notes']]))}</small></p>"
    curves = "".join(map(pictures.curve, take["curves"] if rank < WITH_CURVES else ()))
    return (
        f"<details{' open' if rank < 3 and take['severity'] else ''}>"
        f"<summary><b>{take['severity']:.2f}%</b><b>{escape(title)}</b>"
        f"<span>{escape(take['summary'])} "
        f"<small>· {take['frames']} frames at {take['fps']:.4g} fps</small></span></summary>"
        f'<div>{notes}{pictures.timeline(take)}<div class="curves">{curves}</div></div></details>'
    )
