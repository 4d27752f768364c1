"""The entry point of `mocap-recovery` and of `blender --command mocap_recovery`, which share all their work."""

from collections.abc import Sequence

from ..errors import RecoveryError
from . import arguments, exit_codes
from .batch import plan
from .clean_command import run_batch
from .console import Console
from .host import CommandHost
from .train_command import train_prior

INTERRUPTED_BATCH = "Interrupted. Finished files are kept; the same command goes on from here."
INTERRUPTED_TRAINING = "Interrupted. No prior was saved."


def main(argv: Sequence[str] | None = None, host: CommandHost | None = None) -> int:
    """Run the command in `argv`, by default the process's own arguments, and return its exit code."""
    host = host or CommandHost()
    try:
        args = arguments.build_parser(host.program).parse_args(argv)
    except SystemExit as stop:  # argparse has printed the help or a usage error
        return int(stop.code or 0)
    console = Console(args.quiet)
    args.inputs = plan.expand_patterns(args.inputs)
    is_training = args.command == "train"
    command = train_prior if is_training else run_batch
    try:
        return command(args, host, console)
    except RecoveryError as error:
        console.print_problem(f"error: {error}")
        # A batch records each file's failure itself, so an error that gets this far is about the arguments.
        return exit_codes.SOME_FILE_FAILED if is_training else exit_codes.USAGE
    except KeyboardInterrupt:
        console.print_problem(INTERRUPTED_TRAINING if is_training else INTERRUPTED_BATCH)
        return exit_codes.INTERRUPTED
