"""Montages: weighted sums of the stored channels, built for one stimulated site.

The average references follow Mitsuhashi et al. 2020.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bidsapp.core.arrays import Floats, Indices, Mask, Samples
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.implant import Channel, Implant, Position
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes, some
from bidsapp.core.parameters import Parameters
from bidsapp.core.signals import Repeats, Train, Trials
from bidsapp.core.stimulation import Site
from bidsapp.preprocessing.montages.carla import CarlaParameters, choose_reference
from bidsapp.preprocessing.montages.neighbours import find_neighbours

Float = TypeVar("Float", np.float32, np.float64)


class MontageParameters(Parameters):
    gap_ratio: float = Field(
        1.8,
        gt=1,
        description="Contacts farther apart than this times their lead's usual spacing are not "
        "neighbours.",
    )
    reference_distance_mm: float = Field(
        30.0, ge=0, description="Contacts nearer the site stay out of the average references."
    )
    min_reference_channels: int = Field(
        3, ge=2, description="An average reference needs this many channels."
    )
    carla: CarlaParameters = Field(default_factory=CarlaParameters)


@dataclass(frozen=True, eq=False)
class Montage:
    """Channels made from the stored ones. Its channels are the same for every site.

    Attributes
    ----------
    contacts
        Where each channel lies: one contact, or the two of a bipolar channel.
    weights
        ``(channels, stored channels)``; a row of zeros for an excluded channel.
    excluded
        For each channel, why it cannot be analysed, or None.
    distance_mm
        From the site's midpoint to the channel's; NaN without coordinates.
    """

    name: str
    channel_names: tuple[str, ...]
    contacts: tuple[tuple[str, ...], ...]
    weights: Samples
    excluded: tuple[str | None, ...]
    distance_mm: Floats

    def apply(self, stored: NDArray[Float]) -> NDArray[Float]:
        """Map ``(..., stored channels, times)`` to ``(..., channels, times)``."""
        return self.weights @ stored

    def valid(self, stored_valid: Mask) -> Mask:
        """Map ``(..., stored channels)`` to ``(..., channels)``: valid where all it uses is."""
        used = (self.weights != 0).astype(np.float32)
        return ((~stored_valid).astype(np.float32) @ used.T == 0) & used.any(axis=1)


@dataclass(frozen=True)
class _Derivation:
    """One montage channel: a stored channel less the mean of some others."""

    name: str
    contacts: tuple[str, ...]
    source: str
    reference: Sequence[str] = ()
    impossible: str | None = None


class ChannelLayout:
    """What the montages of one recording share: its brain channels and their neighbours."""

    def __init__(
        self,
        channels: Sequence[Channel],
        implant: Implant,
        parameters: MontageParameters,
        notes: Notes,
    ) -> None:
        self.implant = implant
        self.parameters = parameters
        self._midpoints_mm: dict[tuple[str, ...], Position | None] = {}
        self.stored_names = tuple(channel.name for channel in channels if channel.is_usable)
        in_order = sorted(channels, key=lambda channel: natural_key(channel.label))
        self.channels = {channel.name: channel for channel in in_order if channel.contacts}
        self.channel_of = {
            channel.contacts[0]: name
            for name, channel in self.channels.items()
            if len(channel.contacts) == 1
        }
        self.neighbours = find_neighbours(
            implant, parameters.gap_ratio, notes if self.channel_of else Notes()
        )
        self.has_several_references = not self.share_reference(*self.channels)
        usable = {contact for contact, n in self.channel_of.items() if self.channels[n].is_usable}
        # The odd contact that ends a lead does not make a bipolar recording referential.
        self.is_bipolar = len(self.channel_of) < len(self.channels) and not any(
            usable.issuperset(pair) for pair in self.neighbours.along
        )

    def midpoint_mm(self, contacts: tuple[str, ...]) -> Position | None:
        if contacts not in self._midpoints_mm:
            self._midpoints_mm[contacts] = self.implant.midpoint_mm(contacts)
        return self._midpoints_mm[contacts]

    def share_reference(self, *names: str) -> bool:
        """Whether the reference cancels between these channels, as far as is known."""
        references = (self.channels[name].reference for name in names)
        return len({reference.lower() for reference in references if reference}) < 2

    @cached_property
    def bipolar(self) -> list[_Derivation]:
        stored = [
            _Derivation(channel.label, channel.contacts, name)
            for name, channel in self.channels.items()
            if len(channel.contacts) == 2
        ]
        taken = {frozenset(derivation.contacts) for derivation in stored}
        made = [
            _Derivation(f"{a}-{b}", (a, b), self.channel_of[a], [self.channel_of[b]])
            for a, b in self.neighbours.along
            if a in self.channel_of and b in self.channel_of and frozenset((a, b)) not in taken
        ]
        return sorted(stored + made, key=lambda derivation: natural_key(derivation.name))

    def unpaired(self) -> list[str]:
        paired = {contact for derivation in self.bipolar for contact in derivation.contacts}
        return [
            c for c, n in self.channel_of.items() if c not in paired and not self.channels[n].bad
        ]

    @cached_property
    def laplacian(self) -> list[_Derivation]:
        around = defaultdict(list)
        for a, b in (*self.neighbours.along, *self.neighbours.across):
            if a in self.channel_of and b in self.channel_of:
                around[a].append(self.channel_of[b])
                around[b].append(self.channel_of[a])
        derivations = []
        for contact, name in self.channel_of.items():
            needed = 4 if contact in self.neighbours.on_grid else 2
            reason = None if len(around[contact]) == needed else f"fewer than {needed} neighbours"
            derivations.append(_Derivation(contact, (contact,), name, around[contact], reason))
        return derivations

    def locations(self) -> dict[str, tuple[str, ...]]:
        """The contacts behind every name that a montage's channel can have."""
        return {
            **{name: (name,) for name in sorted(self.implant.contacts, key=natural_key)},
            **{channel.label: channel.contacts for channel in self.channels.values()},
            **{derivation.name: derivation.contacts for derivation in self.bipolar},
        }


class SiteMontages:
    """The montages of one block. Each is built when first asked for.

    Parameters
    ----------
    names
        The montages wanted. Those that cannot be built are left out of `requested`, with a note;
        `NotApplicableError` is raised if none can.
    data
        The block's signals. CARLA needs them, and channels with unusable trials stay out of
        average references.
    """

    def __init__(
        self,
        layout: ChannelLayout,
        site: Site,
        names: Sequence[str],
        notes: Notes,
        data: Trials | Train | Repeats | None = None,
    ) -> None:
        self.implant = layout.implant
        self.site = site
        self._layout = layout
        self._notes = notes
        self._data = data
        self._possible_returns = self._beside_lone_contact()
        self._built: dict[str, Montage] = {}
        self.requested = self._build_requested(names)

    def get(self, name: str) -> Montage:
        """Build a montage, or raise `NotApplicableError` with the reason."""
        if name not in self._built:
            self._built[name] = self._assemble(name, self._derivations(name))
        return self._built[name]

    def against_quietest(self, activity: Floats) -> Montage:
        """Each contact against the fifth of the channels with the least `activity`, as stored."""
        layout = self._layout
        of_name = dict(zip(layout.stored_names, activity, strict=True))
        names = sorted(self._unstimulated(), key=of_name.__getitem__)
        count = max(len(names) // 5, layout.parameters.min_reference_channels)
        return self._assemble("quietest", self._against(names[:count], layout.channel_of))

    def _beside_lone_contact(self) -> set[str]:
        """A site that is named by one contact often stands for that contact and its neighbour."""
        if len(self.site.contacts) > 1:
            return set()
        pairs = (pair for pair in self._layout.neighbours.along if self.site.contacts[0] in pair)
        return {contact for pair in pairs for contact in pair} - set(self.site.contacts)

    def _build_requested(self, names: Sequence[str]) -> tuple[Montage, ...]:
        if self._layout.is_bipolar and not set(names) <= {"bipolar", "recorded"}:
            self._notes.inferred(
                "The channels are stored as bipolar, and are used as stored: no other montage "
                "can be made from them."
            )
            names = [name if name == "recorded" else "bipolar" for name in names]
        montages, reasons = [], []
        for name in dict.fromkeys(names):
            try:
                montages.append(self.get(name))
            except NotApplicableError as error:
                reasons.append(f"no {name} montage: {error}")
        if not montages:
            raise NotApplicableError(
                f"{'; '.join(reasons)} (--montage recorded uses the channels as stored)"
            )
        for reason in reasons:
            self._notes.skipped(f"{self.site.name}: {reason}.")
        return tuple(montages)

    def _derivations(self, name: str) -> list[_Derivation]:
        layout = self._layout
        if name == "recorded":
            return [_Derivation(c.label, c.contacts, n) for n, c in layout.channels.items()]
        if name == "bipolar":
            if unpaired := layout.unpaired():
                self._notes.warning(
                    f"In no bipolar channel, for want of a neighbour: {some(unpaired, most=40)}. "
                    "--montage recorded has them."
                )
            return layout.bipolar
        if layout.is_bipolar:
            raise NotApplicableError("the channels are stored as bipolar")
        if name == "laplacian":
            return layout.laplacian
        if name == "ipsilateral":
            return self._ipsilateral()
        choose = {"common": self._unstimulated, "average": self._quiet, "carla": self._carla}[name]
        return self._against(choose(), layout.channel_of)

    def _against(self, reference: list[str], channel_of: Mapping[str, str]) -> list[_Derivation]:
        least = self._layout.parameters.min_reference_channels
        layout, derivations = self._layout, []
        alike: dict[str | None, list[str]] = {}
        for contact, name in channel_of.items():
            if (own := layout.channels[name].reference) not in alike:
                alike[own] = [other for other in reference if layout.share_reference(name, other)]
            reason = None if len(alike[own]) >= least else f"fewer than {least} reference channels"
            derivations.append(_Derivation(contact, (contact,), name, alike[own], reason))
        return derivations

    def _unstimulated(self) -> list[str]:
        """Referential channels that are good, not stimulated, and usable in every trial."""
        layout = self._layout
        whole = set(layout.stored_names)
        if self._data is not None:
            valid = np.atleast_2d(self._data.valid)
            # A trial that most channels lose is lost to the average too, and costs none its place.
            in_every_trial = valid[valid.mean(axis=1) > 0.5].all(axis=0) & valid.any(axis=0)
            whole = {n for n, ok in zip(layout.stored_names, in_every_trial, strict=True) if ok}
        return [
            name
            for contact, name in layout.channel_of.items()
            if name in whole and contact not in (*self.site.contacts, *self._possible_returns)
        ]

    def _quiet(self) -> list[str]:
        """Channels fit for the average references of Mitsuhashi et al. 2020."""
        limit_mm = self._layout.parameters.reference_distance_mm
        names = self._unstimulated()
        contacts = [self.implant.contacts[self._layout.channels[n].contacts[0]] for n in names]
        distances_mm = [self.distance_mm((contact.name,)) for contact in contacts]
        if any(map(math.isnan, distances_mm)):
            self._notes.warning(
                "Where a site or a contact has no coordinates, the contact stays in the average "
                f"references though it may lie within {limit_mm:g} mm of the site."
            )
        return [
            name
            for name, contact, distance_mm in zip(names, contacts, distances_mm, strict=True)
            if not (contact.seizure_onset or contact.irritative or contact.tissue == "outside")
            and not distance_mm < limit_mm
        ]

    def _ipsilateral(self) -> list[_Derivation]:
        channel_of = self._layout.channel_of
        side = {name: self.implant.contacts[c].hemisphere for c, name in channel_of.items()}
        quiet = self._quiet()
        derivations = {
            contact: _Derivation(contact, (contact,), name, (), "hemisphere unknown")
            for contact, name in channel_of.items()
        }
        for own in set(side.values()) - {None}:
            members = {contact: name for contact, name in channel_of.items() if side[name] == own}
            made = self._against([name for name in quiet if side[name] == own], members)
            derivations |= {derivation.name: derivation for derivation in made}
        return list(derivations.values())

    def _carla(self) -> list[str]:
        if not isinstance(self._data, Trials):
            raise NotApplicableError("CARLA needs single pulses")
        layout = self._layout
        beside = set(self.site.contacts)
        for _ in range(layout.parameters.carla.excluded_neighbours):
            beside |= {c for pair in layout.neighbours.along if beside & set(pair) for c in pair}
        names = [n for n in self._unstimulated() if layout.channels[n].contacts[0] not in beside]
        if len(names) < layout.parameters.min_reference_channels:
            return names
        least = layout.parameters.min_reference_channels
        chosen = choose_reference(self._data, names, least, layout.parameters.carla)
        self._notes.inferred(f"{self.site.name}: CARLA's reference is {', '.join(chosen)}.")
        return chosen

    def distance_mm(self, contacts: tuple[str, ...]) -> float:
        """From the site's midpoint to that of some contacts; NaN without coordinates."""
        site_mm, position_mm = map(self._layout.midpoint_mm, (self.site.contacts, contacts))
        return math.dist(site_mm, position_mm) if site_mm and position_mm else math.nan

    def _unusable(self, channel: Channel) -> str | None:
        if not set(self.site.contacts).isdisjoint(channel.contacts):
            return "stimulated contact"
        if self._possible_returns.intersection(channel.contacts):
            return "may be the return contact"
        return f"bad channel {channel.label}" if channel.bad else None

    def _reference_fault(self, derivation: _Derivation) -> str | None:
        layout = self._layout
        if not derivation.reference:
            stimulated = layout.channels[derivation.source].reference in self.site.contacts
            return "its reference is stimulated" if stimulated else None
        if layout.has_several_references and not layout.share_reference(
            derivation.source, *derivation.reference
        ):
            return "its contacts were recorded against different references"
        return None

    def _assemble(self, name: str, derivations: list[_Derivation]) -> Montage:
        if not derivations:
            raise NotApplicableError("no two recorded contacts are neighbours")
        column = {stored: index for index, stored in enumerate(self._layout.stored_names)}
        unusable = {
            channel.name: fault
            for channel in self._layout.channels.values()
            if (fault := self._unusable(channel))
        }
        weights = np.zeros((len(derivations), len(column)), dtype=np.float32)
        excluded = []
        # The contacts of an average montage share a few long references.
        references: dict[int, tuple[str | None, Indices]] = {}
        for row, derivation in enumerate(derivations):
            if id(names := derivation.reference) not in references:
                fault = next((unusable[n] for n in names if n in unusable), None)
                references[id(names)] = (
                    fault,
                    np.array([] if fault else [column[n] for n in names], int),
                )
            fault, columns = references[id(names)]
            reason = unusable.get(derivation.source) or fault or derivation.impossible
            excluded.append(reason := reason or self._reference_fault(derivation))
            if reason is None:
                weights[row, columns] = -1 / max(len(columns), 1)
                weights[row, column[derivation.source]] += 1
        if all(derivation.impossible for derivation in derivations):
            raise NotApplicableError(str(derivations[0].impossible))
        return Montage(
            name,
            tuple(derivation.name for derivation in derivations),
            tuple(derivation.contacts for derivation in derivations),
            weights,
            tuple(excluded),
            np.array([self.distance_mm(derivation.contacts) for derivation in derivations]),
        )
