"""How a run of the participant level ends."""

from collections import Counter
from dataclasses import dataclass, field

from bidsapp.core.errors import BadDataError, ExitCode, IncompleteRunError
from bidsapp.core.notes import some

_MOST_REASONS = 3
Failures = dict[str, ExitCode]
"""By the name of the recording or report."""


@dataclass
class Tally:
    n_done: int = 0
    failures: Failures = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    """Why each recording that gave no result gave none."""

    def raise_unless_complete(self) -> None:
        if self.failures:
            raise IncompleteRunError(
                f"The run is incomplete. These failed, as said above: {some(self.failures)}.",
                list(self.failures.values()),
            )
        if not self.n_done:
            reasons = [reason for reason, _ in Counter(self.skipped).most_common(_MOST_REASONS)]
            raise BadDataError(f"Nothing was analysed: {'; or '.join(reasons)}.")
