"""The ``stimconn`` command."""

import argparse
import os
import signal
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from bidsapp.cli.messages import Messages
from bidsapp.cli.parser import build_parser
from bidsapp.core.errors import ExitCode, explain
from bidsapp.execution.workers import BLAS_VARIABLES
from bidsapp.workflows.participant.validation import Validation


def main(argv: Sequence[str] | None = None) -> int:
    """Run with these arguments, or the process's own, and return the exit code."""

    def run(messages: Messages) -> int:
        arguments = build_parser().parse_args(argv)
        messages.verbose, messages.quiet = arguments.verbose, arguments.quiet
        # BLAS would start a thread for each of a cluster node's cores as it is imported.
        for name in BLAS_VARIABLES:
            os.environ.setdefault(name, "1")
        # The validator starts first, and works on another core while the libraries are imported.
        with _validator(arguments) as validation:
            from bidsapp.cli.levels import run_level

            return run_level(arguments, messages, validation)

    return guarded(run)


def _validator(arguments: argparse.Namespace) -> AbstractContextManager[Validation | None]:
    skipped = arguments.skip_bids_validator or arguments.reports_only or arguments.level == "group"
    return (
        nullcontext()
        if skipped or not arguments.bids_dir.is_dir()
        else Validation(arguments.bids_dir)
    )


def guarded(command: Callable[[Messages], int]) -> int:
    """Turn a command's failure into a message and an exit code; the log gets the traceback."""
    messages = Messages()
    # Batch schedulers and container engines stop a run with SIGTERM, where a person types Ctrl-C.
    is_main = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        return int(command(messages))
    except KeyboardInterrupt:
        messages.error("Interrupted. Finished recordings are kept; run again to go on.")
        return int(ExitCode.INTERRUPTED)
    except Exception as error:
        text, exit_code = explain(error)
        messages.detail(traceback.format_exc())
        messages.error(text)
        return int(exit_code)
    finally:
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)
