"""The ``stimconn`` command."""

import argparse
import gc
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from bidsapp.cli.parser import LEVELS, build_parser
from bidsapp.cli.terminal import Terminal
from bidsapp.core.errors import ExitCode, explain
from bidsapp.core.notes import Notes
from bidsapp.execution.resources import BLAS_VARIABLES, collect_garbage_rarely
from bidsapp.workflows.messages import Messages
from bidsapp.workflows.participant.validation import Validation, validating


def main(argv: Sequence[str] | None = None) -> int:
    """Run with these arguments, or the process's own, and return the exit code."""

    def run(messages: Messages) -> int:
        arguments = build_parser().parse_args(argv)
        arguments.level = LEVELS[arguments.level]
        messages.verbose, messages.quiet = arguments.verbose, arguments.quiet
        limit_blas_threads()
        # The validator starts first, and works on another core while the libraries are imported.
        reads_input = arguments.level == "participant" and not arguments.reports_only
        wanted = reads_input and not arguments.skip_bids_validator
        with validating(arguments.bids_dir, wanted) as validation:
            _run_level(arguments, messages, validation, owns_process=argv is None)
        return ExitCode.SUCCESS

    return guarded(run)


def limit_blas_threads() -> None:
    """BLAS would start a thread for each of a cluster node's cores as it is imported."""
    for name in BLAS_VARIABLES:
        os.environ.setdefault(name, "1")


def _run_level(
    arguments: argparse.Namespace,
    messages: Messages,
    validation: Validation | None,
    owns_process: bool,
) -> None:
    """Each level is imported when chosen, which spares the other's time."""
    with _importing() if owns_process else nullcontext():
        from bidsapp.workflows.configuring import load_config
        from bidsapp.workflows.run import SWITCHES, Run

        notes, flags = Notes(), vars(arguments)
        config = load_config(arguments.config, flags, notes)
    switches = {name: flags[name] for name in SWITCHES}
    run = Run(arguments.bids_dir, arguments.output_dir, config, messages, notes, **switches)
    if arguments.level == "participant":
        from bidsapp.workflows.participant.level import run_participant_level

        run_participant_level(run, validation)
    else:
        from bidsapp.workflows.group.level import run_group_level

        run_group_level(run)


@contextmanager
def _importing() -> Iterator[None]:
    """Libraries' objects last. Searching them for garbage, also at exit, takes a quarter second."""
    gc.disable()
    try:
        yield
    finally:
        collect_garbage_rarely()
        gc.enable()


def guarded(
    command: Callable[[Messages], int],
    interrupted: str = "Interrupted. Finished recordings are kept; run again to go on.",
) -> int:
    """Turn a command's failure into a message and an exit code; the log gets the traceback."""
    messages = Terminal()
    # Batch schedulers and container engines stop a run with SIGTERM, where a person types Ctrl-C.
    is_main = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        return int(command(messages))
    except KeyboardInterrupt:
        messages.error(interrupted)
        return int(ExitCode.INTERRUPTED)
    except Exception as error:
        text, exit_code = explain(error)
        messages.detail(traceback.format_exc())
        messages.error(text)
        return int(exit_code)
    finally:
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)
