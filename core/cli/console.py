"""The command line's output: lines of text and a progress bar."""

import os
import sys
from contextlib import suppress
from typing import TextIO

BAR_WIDTH = 30  # characters


class Console:
    """Prints lines of results, with a progress bar beneath them if standard error is a terminal."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet  # print errors only
        self._shown_bar = ""

    def show_progress(self, done: float, label: str = "") -> None:
        """Draw the progress bar for the share `done`, over the last one."""
        filled = "#" * int(BAR_WIDTH * done)
        bar = f"[{filled.ljust(BAR_WIDTH, '.')}] {done:4.0%} {label}"
        if not self._quiet and sys.stderr and sys.stderr.isatty() and bar != self._shown_bar:
            self._shown_bar = bar
            _write(sys.stderr, f"\r{bar}")

    def clear_progress(self) -> None:
        """Erase the progress bar, if one is shown."""
        if self._shown_bar:
            _write(sys.stderr, "\r" + " " * len(self._shown_bar) + "\r")
        self._shown_bar = ""

    def print(self, text: str) -> None:
        """Print a line on standard output, unless quiet."""
        self.clear_progress()
        if not self._quiet:
            _write(sys.stdout, text + "\n")

    def print_problem(self, text: str) -> None:
        """Print a line on standard error, even if quiet."""
        self.clear_progress()
        _write(sys.stderr, text + "\n")

    def warn(self, text: str) -> None:
        """Print a warning on standard error, unless quiet."""
        if not self._quiet:
            self.print_problem(f"warning: {text}")


def _write(stream: TextIO | None, text: str) -> None:
    """Write and flush `text`, escaping what the stream cannot encode.

    A stream that is closed or has no reader is no error, so that the work goes on.
    """
    if stream is None or stream.closed:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", file=stream, flush=True)
    except OSError:
        # Python would try the unwritten text again as it exits, and change the exit code.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
