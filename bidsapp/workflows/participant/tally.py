"""How a run of the participant level ends."""

from dataclasses import dataclass, field

from bidsapp.core.errors import BadDataError, ExitCode, IncompleteRunError
from bidsapp.core.notes import some

Failures = dict[str, ExitCode]
"""By the name of the recording or report."""


@dataclass
class Tally:
    n_done: int = 0
    failures: Failures = field(default_factory=dict)

    def raise_unless_complete(self) -> None:
        if self.failures:
            raise IncompleteRunError(
                f"The run is incomplete. These failed, as said above: {some(self.failures)}.",
                list(self.failures.values()),
            )
        if not self.n_done:
            raise BadDataError(
                "Nothing was analysed: no recording has stimulations that can be used."
            )
