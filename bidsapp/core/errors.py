"""Errors that carry a message for the user, and the exit codes of the BIDS execution draft."""

import difflib
from collections.abc import Iterable, Sequence
from enum import IntEnum


class ExitCode(IntEnum):
    SUCCESS = 0
    FAILURE = 1
    INVALID_DATASET = 16
    UNKNOWN_LEVEL = 17
    NOTHING_SELECTED = 18
    USAGE = 64
    BAD_DATA = 65
    MISSING_INPUT = 66
    CANNOT_CREATE_OUTPUT = 73
    IO_ERROR = 74
    TEMPORARY_FAILURE = 75
    INTERRUPTED = 130


class StimconnError(Exception):
    """A failure whose message tells the user the cause and, where there is one, the fix."""

    exit_code = ExitCode.FAILURE


class UsageError(StimconnError, ValueError):
    """The arguments or the configuration are wrong."""

    exit_code = ExitCode.USAGE


class InvalidDatasetError(StimconnError):
    """The input is not a BIDS dataset, or fails strict validation."""

    exit_code = ExitCode.INVALID_DATASET


class NothingSelectedError(StimconnError):
    """The filters match no recording."""

    exit_code = ExitCode.NOTHING_SELECTED


class BadDataError(StimconnError):
    """A file is there but cannot be understood."""

    exit_code = ExitCode.BAD_DATA


class MissingInputError(StimconnError):
    """A file is absent, or is a link to data that was never downloaded."""

    exit_code = ExitCode.MISSING_INPUT


class OutputError(StimconnError):
    """The output folder cannot or must not be written."""

    exit_code = ExitCode.CANNOT_CREATE_OUTPUT


class ClusterError(StimconnError):
    """A scheduler, or its workers, cannot be used."""

    exit_code = ExitCode.TEMPORARY_FAILURE


class WorkerDiedError(StimconnError):
    def __str__(self) -> str:
        return "The worker died, also when tried alone: a reader crashed, or memory ran out."


class NotApplicableError(StimconnError):
    """An analysis does not suit this data. Workflows skip it and report the message."""

    exit_code = ExitCode.BAD_DATA


class IncompleteRunError(StimconnError):
    """Some parts of a run failed. The others' results are written."""

    def __init__(self, message: str, exit_codes: Sequence[ExitCode]) -> None:
        super().__init__(message)
        self.exit_code = exit_codes[0] if len(set(exit_codes)) == 1 else ExitCode.FAILURE


def unknown(kind: str, name: str, known: Iterable[str]) -> UsageError:
    """The error for a name that is none of those known, with the nearest of them."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
    return UsageError(
        f"Unknown {kind} {name!r}. "
        + (f"Did you mean {close[0]}? " if close else "")
        + (f"Choose from {listed}." if names else "There is none.")
    )


def explain(error: Exception) -> tuple[str, ExitCode]:
    """A one-line message for any failure, and its exit code."""
    if isinstance(error, StimconnError):
        return str(error), error.exit_code
    if isinstance(error, MemoryError):
        return "Memory ran out. Use fewer --n-cpus, or a larger machine.", ExitCode.FAILURE
    if isinstance(error, OSError):
        return f"Reading or writing failed: {error}", ExitCode.IO_ERROR
    return f"Unexpected {type(error).__name__}: {error}", ExitCode.FAILURE
