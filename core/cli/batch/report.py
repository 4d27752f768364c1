"""Writing a batch's report: versioned JSON, and one self-contained HTML page."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path
from typing import NamedTuple

from ...errors import RecoveryError
from ...formats.atomic import check_writable, replacing
from ...formats.limits import read_bytes
from ...job import FAULT_NAMES
from ...phrases import counted
from ...settings import Settings
from . import entry, pictures
from .entry import Entry

REPORT_FORMAT = "mocap-recovery-report"  # names the JSON's format, and tells a report from any other file
REPORT_VERSION = 1
TITLE_TAG = "<title>Mocap Recovery report</title>"  # tells a report's page from any other
TAKES_WITH_CURVES = 25  # the worst ones, whose curves are plotted
FAULTS_LISTED = 12  # in each of a take's lists; the JSON has them all
TAKES_SHOWN_OPEN = 3  # the worst ones, whose sections need no click


class ReportPaths(NamedTuple):
    """A report's two files."""

    json: Path
    html: Path


def report_paths(given: Path) -> ReportPaths:
    """The two files that --report stands for: the one that was named and its sibling, or both with a suffix added."""
    if given.name in ("", ".."):  # a folder such as "."
        given = given / "report"
    suffix = given.suffix.lower()
    if suffix == ".json":
        return ReportPaths(json=given, html=given.with_name(f"{given.stem}.html"))
    if suffix in (".html", ".htm"):
        return ReportPaths(json=given.with_name(f"{given.stem}.json"), html=given)
    return ReportPaths(json=given.with_name(f"{given.name}.json"), html=given.with_name(f"{given.name}.html"))


def check_destination(given: Path) -> None:
    """Raise RecoveryError if either of the report's files cannot be written, or must not be.

    A file that the user did not name may only replace an earlier report.
    """
    paths = report_paths(given)
    for path, signature in ((paths.json, REPORT_FORMAT), (paths.html, TITLE_TAG)):
        check_writable(path)
        if path.is_dir():
            raise RecoveryError(f"{path} is a folder, so the report cannot be written there")
        if path != given and path.is_file() and signature.encode() not in read_bytes(path):
            raise RecoveryError(f"{path} is not a report, and would be replaced. Choose another name for --report")


def write_report(given: Path, files: Sequence[Entry], settings: Settings) -> None:
    """Write the JSON and the page for the `files`' entries, at `report_paths(given)`."""
    ranked = sorted(map(entry.upgraded, files), key=_worst_first)
    data = {"format": REPORT_FORMAT, "version": REPORT_VERSION, "settings": asdict(settings), "files": ranked}
    paths = report_paths(given)
    texts = {paths.json: json.dumps(data, allow_nan=False), paths.html: _html_page(ranked, settings)}
    for path, text in texts.items():
        with replacing(path) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8", errors="replace")


def _worst_first(file: Entry) -> tuple[bool, tuple[float, int], str]:
    """A sort key for files: failures first, then by their worst take, then by name."""
    return file["status"] != entry.FAILED, min(map(_take_rank, file["takes"]), default=(0, 0)), file["input"]


def _take_rank(take: Entry) -> tuple[float, int]:
    """A sort key for takes: the most severe first, and among equals the one that lists the most."""
    return -take["severity"], -len(take["faults"]) - len(take["remaining"])


def _html_page(files: Sequence[Entry], settings: Settings) -> str:
    """The whole page: totals, a legend, the files that failed, and then every take from the worst down."""
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    failed = [file for file in files if file["status"] == entry.FAILED]
    takes = [(file, take) for file in files for take in file["takes"]]
    takes.sort(key=lambda pair: _take_rank(pair[1]))
    damaged = [take for _, take in takes if take["faults"] or take["jitter"] or take["severity"]]
    unsettled = [take for _, take in takes if take["remaining"]]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
            f"{TITLE_TAG}<style>{style}</style><h1>Mocap Recovery report</h1>",
            f"<p>{counted(len(takes), 'take')} in {counted(len(files), 'file')}: {len(damaged)} with damage, "
            f"{len(unsettled)} with something left to check, {counted(len(failed), 'file')} failed. "
            f"Method: {escape(settings.method)}.</p>",
            '<p class="quiet">Worst first. The figure is how far the repair moves the measured joints on average, in '
            "percent of the body's size. Click a take to open it.</p>",
            f"<p>{pictures.legend()}</p>",
            *(_failure_section(file) for file in failed),
            *(_take_section(file, take, rank) for rank, (file, take) in enumerate(takes)),
            "</html>",
        ]
    )


def _failure_section(file: Entry) -> str:
    """The HTML for a file that failed: its name and its error."""
    return (
        f'<details class="failed"><summary><b>failed</b><b>{escape(file["input"])}</b>'
        f"<span>{escape(file['error'])}</span></summary></details>"
    )


def _take_section(file: Entry, take: Entry, rank: int) -> str:
    """The HTML for one take: a summary that opens to its notes and pictures. `rank` is 0 for the worst take."""
    title = f"{file['input']} · {take['name']}" if take["name"] else file["input"]
    notes = f"<p><small>{escape('. '.join([*file['warnings'], *take['notes']]))}</small></p>"
    plots = "".join(map(pictures.excerpt_plot, take["curves"])) if rank < TAKES_WITH_CURVES else ""
    guesses = [fault for fault in take["faults"] if fault["guess"]]
    lists = _fault_list("Left to check", take["remaining"]) + _fault_list("Guessed, as nothing was measured", guesses)
    opening_tag = "<details open>" if rank < TAKES_SHOWN_OPEN and (take["severity"] or lists) else "<details>"
    return (
        f"{opening_tag}<summary><b>{take['severity']:.2f}%</b><b>{escape(title)}</b>"
        f"<span>{escape(take['summary'])} "
        f"<small>· {take['frames']} frames at {take['fps']:.4g} fps</small></span></summary>"
        f'<div>{notes}{pictures.fault_timeline(take)}{lists}<div class="curves">{plots}</div></div></details>'
    )


def _fault_list(heading: str, faults: Sequence[Entry]) -> str:
    """The HTML for the first of some faults, each with its bone and frames. Empty if there are none."""
    if not faults:
        return ""
    items = [escape(_describe(fault)) for fault in faults[:FAULTS_LISTED]]
    if len(faults) > FAULTS_LISTED:
        items.append(f"and {len(faults) - FAULTS_LISTED} more, in the JSON")
    return f"<h2>{heading}</h2><ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"


def _describe(fault: Entry) -> str:
    """A line such as "LeftHand: pop, frames 60-79, 35°; a repair is known"."""
    frames = f"frames {fault['start']}-{fault['end']}" if fault["end"] > fault["start"] else f"frame {fault['start']}"
    size = f", {fault['size']:.3g}{fault['unit']}" if fault["size"] and not fault["guess"] else ""
    repair = "; a repair is known" if fault.get("has_repair") else ""
    return f"{fault['bone'] or 'whole body'}: {FAULT_NAMES[fault['kind']]}, {frames}{size}{repair}"
