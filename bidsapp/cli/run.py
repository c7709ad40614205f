"""What both levels share: the settings, the log and the workers."""

import argparse
import time
import uuid
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from bidsapp import __version__
from bidsapp.cli.configuration import as_toml
from bidsapp.cli.messages import Messages
from bidsapp.derivatives.atomic import write_text
from bidsapp.execution.cluster import Cluster, open_cluster
from bidsapp.execution.workers import available_cpus
from bidsapp.workflows.config import Config


@dataclass(frozen=True)
class Run:
    arguments: argparse.Namespace
    config: Config
    messages: Messages

    @property
    def n_cpus(self) -> int:
        return min(self.arguments.n_cpus or available_cpus(), available_cpus())

    def start_log(self) -> None:
        level, asked = self.arguments.level, self.arguments.n_cpus
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{level}-{uuid.uuid4().hex[:6]}"
        folder = self.arguments.output_dir / "logs" / name
        write_text(folder / "config.toml", as_toml(self.config))
        self.messages.log_path = folder / "stimconn.log"
        self.messages.say(f"stimconn {__version__}, {level} level. Log: {self.messages.log_path}")
        if asked and asked > self.n_cpus:
            self.messages.say(f"Only {self.n_cpus} of the {asked} CPUs are granted, and are used.")

    def cluster(self) -> AbstractContextManager[Cluster | None]:
        """None where the work is to be done on this machine."""
        if self.config.cluster.scheduler is None or self.messages.log_path is None:
            return nullcontext()
        self.messages.say(f"Working on the scheduler {self.config.cluster.scheduler}.")
        return open_cluster(self.config.cluster, self.messages.log_path.parent)
