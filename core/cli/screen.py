"""What the command line shows."""

import os
import sys
from contextlib import suppress
from typing import TextIO

BAR = 30  # letters


class Terminal:
    """Lines of results, with a progress bar beneath them where someone is watching."""

    def __init__(self, quiet: bool) -> None:
        self.quiet, self.bar = quiet, ""

    def progress(self, done: float, label: str = "") -> None:
        bar = f"[{'#' * int(BAR * done):.<{BAR}}] {done:4.0%} {label}"
        if not self.quiet and sys.stderr and sys.stderr.isatty() and bar != self.bar:
            self.bar = bar
            _write(sys.stderr, f"\r{bar}")

    def clear(self) -> None:
        if self.bar:
            _write(sys.stderr, "\r" + " " * len(self.bar) + "\r")
        self.bar = ""

    def say(self, text: str, *, problem: bool = False) -> None:
        self.clear()
        if problem or not self.quiet:
            _write(sys.stderr if problem else sys.stdout, text + "\n")

    def warn(self, text: str) -> None:
        self.say(f"warning: {text}", problem=not self.quiet)


def _write(stream: TextIO | None, text: str) -> None:
    """The work goes on when no one reads any more."""
    if stream is None or stream.closed:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", file=stream, flush=True)
    except OSError:
        # Python would try the unwritten text again as it exits, and change the exit code.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
