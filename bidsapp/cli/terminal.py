"""Messages with a progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bidsapp.workflows.messages import Messages


class Terminal(Messages):
    @contextmanager
    def progress(self, title: str, total: float) -> Iterator[Callable[[float], None]]:
        """A bar on a terminal. It has no thread of its own, as workers are forked under it."""
        if self.quiet or not sys.stdout.isatty():
            yield lambda done: None
            return
        from rich.progress import Progress

        with Progress(auto_refresh=False, transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda done: bar.update(task, completed=done, refresh=True)
