"""Build the reports, from the derivatives alone."""

import logging
import shutil
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from bidsapp.core.errors import ExitCode, explain
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.derivatives.reading import list_recordings
from bidsapp.execution.workers import Crash, Runner, run_isolated
from bidsapp.workflows.config import Config

# Under a read-only home, matplotlib says at length that it uses a temporary folder.
logging.getLogger("matplotlib").setLevel(logging.ERROR)


@dataclass(frozen=True)
class Report:
    """`problem` says why it could not be written."""

    path: Path
    problem: str | None = None
    exit_code: ExitCode = ExitCode.SUCCESS
    details: str = ""


def participant_reports(
    output: Path,
    subjects: Collection[str],
    config: Config,
    n_cpus: int,
    progress: Callable[[float], None],
    runner: Runner = run_isolated,
) -> Iterator[Report]:
    """Each subject's report, over all its recordings. One that fails costs no other."""
    # Forked workers inherit the import, which takes a second.
    if subjects:
        import_module("bidsapp.reports.participant")
    jobs = [
        (output.absolute() / f"sub-{s}.html", s, config) for s in sorted(subjects, key=natural_key)
    ]
    for index, report in runner(_write, jobs, n_cpus, progress):
        if isinstance(report, Crash):
            report = Report(jobs[index][0], f"The worker died ({report.cause}).", ExitCode.FAILURE)
        yield report


def lacks_report(output: Path, subject: str) -> bool:
    """Whether a subject's report is missing, or older than any of its results."""
    report = output / f"sub-{subject}.html"
    results = (output / f"sub-{subject}").rglob("*.json")
    return not report.exists() or any(
        p.stat().st_mtime_ns > report.stat().st_mtime_ns for p in results
    )


def remove_outdated(output: Path, pages: Iterable[str], notes: Notes) -> None:
    """A page and its figures must not stay beside newer tables."""
    for page in (name for name in pages if (output / f"{name}.html").exists()):
        (output / f"{page}.html").unlink(missing_ok=True)
        shutil.rmtree(output / "figures" / page, ignore_errors=True)
        notes.skipped(f"{page}.html was out of date, and is removed. --reports-only rebuilds it.")


def group_report(output: Path) -> Path:
    from bidsapp.reports.group import write_group_report

    return write_group_report(output)


def _write(job: tuple[Path, str, Config], _: Callable[[float], None]) -> Report:
    path, subject, config = job
    try:
        from bidsapp.reports.participant import write_participant_report

        if not (recordings := list_recordings(path.parent, subjects=[subject])):
            return Report(path, "The subject has no results.", ExitCode.MISSING_INPUT)
        return Report(write_participant_report(path.parent, recordings, config.group))
    except Exception as error:
        return Report(path, *explain(error), traceback.format_exc())
