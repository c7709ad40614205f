"""Stimulations as the events describe them, and the blocks they form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal

from bidsapp.core.names import natural_key

StimulationKind = Literal["pulse", "train", "block"]
UNSURE = "unsure: the text may only mention the contacts, so the artifacts will decide"
DUPLICATE = "duplicate of the pulse before"
PAIRED = "one of paired pulses"
AFTERDISCHARGE = "afterdischarge"
NOT_FOUND = "no pulses were found in the block", "no artifacts were found that are clearly its own"
Meaning = Literal["effect", "none", "unsure", "afterdischarge", "seizure"]
EVENT, MIXED = "event_", "(mixed)"
"""What leads an events column among those of blocks, and its value where their pulses differ."""


class Evidence(IntEnum):
    """How firmly a row says that its site was stimulated."""

    OBSERVED = 0
    """A note of something else, such as ``spikes on B3-B4``."""
    MENTIONED = 1
    """Contacts among words that are not understood."""
    NAMED = 2
    """A site, and little else."""
    STATED = 3
    """A site with a word for stimulation, or with a current."""
    DECLARED = 4
    """A site in a column of its own."""


@dataclass(frozen=True)
class Site:
    """Two stimulated contacts in natural order, or one whose return contact is unknown."""

    contacts: tuple[str, ...]

    @classmethod
    def between(cls, *contacts: str) -> "Site":
        return cls(tuple(sorted(contacts, key=natural_key)))

    @property
    def name(self) -> str:
        return "-".join(self.contacts)


@dataclass(frozen=True)
class Remark:
    """One clause as it was typed, what it means, and the name of its effect."""

    text: str
    meaning: Meaning
    effect: str = ""
    is_habitual: bool = False
    is_classified: bool = False

    @property
    def term(self) -> str:
        """The words as typed, unless only the user's table of phrases says what they mean."""
        return self.effect if self.is_classified else self.text

    @property
    def is_discharge(self) -> bool:
        return self.meaning in ("afterdischarge", "seizure")


@dataclass(frozen=True)
class LooseNote:
    """The remarks in one `line` of the events, which may name a site and a current."""

    onset_s: float
    line: int
    contacts: frozenset[str]
    current_ma: float | None
    remarks: tuple[Remark, ...]


def observed_effects(remarks: Sequence[Remark]) -> tuple[str, ...] | None:
    """As typed. None where that is unknown, or a habitual symptom, which counts on neither side."""
    effects = [remark for remark in remarks if remark.meaning == "effect"]
    if effects and not any(remark.is_habitual for remark in effects):
        return tuple(dict.fromkeys(remark.term for remark in effects))
    return () if {remark.meaning for remark in remarks} - {"afterdischarge"} == {"none"} else None


@dataclass(frozen=True)
class Stimulation:
    """One stimulation row of an events file, or one pulse found in the signal.

    Attributes
    ----------
    kind
        A ``block`` row stands for many single pulses.
    site
        None only where `excluded` says why.
    polarity
        1 where the site was given in natural order, -1 where reversed.
    alternative_onset_s
        The onset by the other time base, where ``onset`` and ``sample`` disagree.
    alternating
        Whether polarity is declared to alternate from pulse to pulse.
    effects
        Clinical effects as typed. Empty for none observed; None where that is not known.
    kind_source
        A ``guessed`` kind gives way to the signal, and a ``configured`` one never does.
    wording
        The words of a row whose site was found in free text. Rows worded alike are of one kind.
    until_s
        The onset of a later row that ends it.
    in_train
        Whether its row is one pulse or burst of a train, which several rows make up.
    timed_by_artifact
        Whether its onset is only that of the largest transient that a search found.
    afterdischarge
        The channels on which one followed it.
    conditions
        Its row's values in the columns that may name a condition.
    remarks, line
        What was noted of it, and its row's line in the events.
    other_site
        A second reading of its text, as the contacts 1 and 2 are of ``A12``.
    """

    onset_s: float
    kind: StimulationKind
    site: Site | None
    polarity: int = 1
    duration_s: float | None = None
    current_ma: float | None = None
    frequency_hz: float | None = None
    pulse_width_ms: float | None = None
    waveform: str | None = None
    alternative_onset_s: float | None = None
    excluded: str | None = None
    alternating: bool = False
    effects: tuple[str, ...] | None = None
    evidence: Evidence = Evidence.DECLARED
    kind_source: Literal["configured", "declared", "guessed"] = "declared"
    wording: str | None = None
    until_s: float | None = None
    in_train: bool = False
    timed_by_artifact: bool = False
    afterdischarge: tuple[str, ...] = ()
    conditions: Mapping[str, str] = field(default_factory=dict, compare=False)
    remarks: tuple[Remark, ...] = ()
    line: int = field(default=0, compare=False)
    other_site: Site | None = None


@dataclass(frozen=True)
class Gap:
    """Time that was not recorded, after `at_s` of stored signal."""

    at_s: float
    length_s: float


def stored_s(clock_s: float, gaps: Sequence[Gap]) -> float:
    """A time within a gap becomes that of the gap."""
    for gap in gaps:
        if clock_s > gap.at_s:
            clock_s = max(clock_s - gap.length_s, gap.at_s)
    return clock_s


@dataclass(frozen=True)
class BadInterval:
    """A marked artefact or seizure. `channels` is None where it affects them all."""

    start_s: float
    stop_s: float
    reason: str
    channels: frozenset[str] | None = None

    def shifted(self, by_s: float) -> "BadInterval":
        return replace(self, start_s=self.start_s + by_s, stop_s=self.stop_s + by_s)


@dataclass(frozen=True)
class Block:
    """Pulses that share a site and parameters, in time order, or one train.

    `number` counts from 1 within the recording. Excluded stimulations are in no block.
    """

    number: int
    site: Site
    stimulations: tuple[Stimulation, ...]

    @property
    def first(self) -> Stimulation:
        """The first stimulation, whose parameters are the block's."""
        return self.stimulations[0]
