"""All that is known of one recording, but for its samples."""

from dataclasses import dataclass

from bidsapp.core.implant import Channel, Implant
from bidsapp.core.stimulation import BadInterval, Gap, LooseNote, Stimulation


@dataclass(frozen=True)
class Description:
    """One recording, without its samples.

    Attributes
    ----------
    stimulations
        Every stimulation row, by onset, the excluded ones too.
    gaps
        Time that the signal leaves out, and that the onsets may or may not count.
    why_unstimulated
        Given where there are no stimulations.
    loose_notes
        Remarks that may be of the stimulation before them.
    """

    channels: tuple[Channel, ...]
    implant: Implant
    stimulations: tuple[Stimulation, ...]
    bad_intervals: tuple[BadInterval, ...]
    mains_hz: float | None
    gaps: tuple[Gap, ...] = ()
    why_unstimulated: str | None = None
    loose_notes: tuple[LooseNote, ...] = ()

    @property
    def usable_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels if channel.is_usable)
