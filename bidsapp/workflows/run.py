"""What both levels share: the folders, the settings, the log and the workers."""

import time
import uuid
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from bidsapp import __version__
from bidsapp.anatomy.catalogue import open_atlas
from bidsapp.core.errors import MissingInputError, UsageError
from bidsapp.core.libraries import quiet_matplotlib
from bidsapp.core.notes import Notes
from bidsapp.derivatives.atomic import write_text
from bidsapp.derivatives.dataset import check_outside_input, check_readable, prepare_output
from bidsapp.execution.cluster import open_cluster
from bidsapp.execution.executor import Executor, ThisMachine
from bidsapp.execution.pool import may_start_processes
from bidsapp.execution.resources import Resources, available_cpus, available_memory_bytes
from bidsapp.workflows.config import Config
from bidsapp.workflows.configuring import as_toml
from bidsapp.workflows.messages import Messages

SWITCHES = ("n_cpus", "dry_run", "overwrite", "no_report", "reports_only", "strict_validation")
"""The options that change how a run goes, and no result."""


@dataclass(frozen=True)
class Run:
    """One level's run, as the command line or the Python API asks for it."""

    bids: Path
    output: Path
    config: Config
    messages: Messages
    notes: Notes = field(default_factory=Notes)
    n_cpus: int | None = None
    dry_run: bool = False
    overwrite: bool = False
    no_report: bool = False
    reports_only: bool = False
    strict_validation: bool = False

    def __post_init__(self) -> None:
        """A mistyped path should stop the run before its work, not after."""
        labels = [open_atlas(spec).label for spec in dict.fromkeys(self.config.anatomy.atlases)]
        if len(set(labels)) < len(labels):
            raise UsageError(f"Two atlases have the same label: {', '.join(labels)}.")
        if (folder := self.config.anatomy.fs_subjects_dir) and not folder.is_dir():
            raise MissingInputError(f"--fs-subjects-dir {folder} is not a folder.")
        if self.reports_only and (self.dry_run or self.no_report):
            other = "--dry-run" if self.dry_run else "--no-report"
            raise UsageError(f"{other} and --reports-only exclude each other.")
        if self.n_cpus is not None and self.n_cpus < 1:
            raise UsageError("--n-cpus takes a positive whole number.")
        check_outside_input(self.output, self.bids)
        if self.reports_only:
            check_readable(self.output)

    @property
    def granted_cpus(self) -> int:
        return min(self.n_cpus or available_cpus(), available_cpus())

    def start(self, level: str) -> None:
        """Describe the output dataset, and open the log."""
        quiet_matplotlib()
        reads_input = level == "participant" and not self.reports_only
        prepare_output(self.output, self.bids if reads_input else None)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{level}-{uuid.uuid4().hex[:6]}"
        folder = self.output / "logs" / name
        write_text(folder / "config.toml", as_toml(self.config))
        self.messages.log_path = folder / "stimconn.log"
        self.messages.say(f"stimconn {__version__}, {level} level. Log: {self.messages.log_path}")
        if self.n_cpus and self.n_cpus > self.granted_cpus:
            self.messages.say(
                f"Only {self.granted_cpus} of the {self.n_cpus} CPUs are granted, and are used."
            )

    def executor(self) -> AbstractContextManager[Executor]:
        if self.config.cluster.scheduler is None or self.messages.log_path is None:
            if not may_start_processes():
                self.messages.say("This process may start no others, so it works on one core.")
                return nullcontext(ThisMachine(Resources(1, available_memory_bytes())))
            return nullcontext(ThisMachine(Resources(self.granted_cpus, available_memory_bytes())))
        self.messages.say(f"Working on the scheduler {self.config.cluster.scheduler}.")
        return open_cluster(self.config.cluster, self.messages.log_path.parent)
