"""The command line's exit codes."""

DONE = 0
SOME_FILE_FAILED = 1  # a file could not be processed, or a prior not trained
USAGE = 2  # the arguments were refused before any work began
DAMAGED = 3  # `check` found something that `clean` would mend
INTERRUPTED = 130  # by Ctrl-C
