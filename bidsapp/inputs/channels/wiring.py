"""What each channel records: one contact against a shared reference, or a bipolar pair."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from bidsapp.core.names import lead_and_number, split_number
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.channels.spellings import (
    bare_name,
    is_reference_word,
    looks_like_contact,
    split_reference,
    without_type,
)

_LEAST_SHARING = 3
_MOST_NEIGHBOURS = 4
_PAIR_ON_ONE_LEAD = re.compile(r"((\D+)\d+)[ _/:]?(\2\d+)")
_SIDES = ("l", "r", "lh", "rh", "left", "right")


@dataclass(frozen=True)
class Wiring:
    """`reference` is that of a referential channel, where it is named."""

    contacts: tuple[str, ...]
    reference: str | None = None


def resolve_wiring(
    references: Mapping[str, str | None], electrodes: Collection[str], notes: Notes
) -> dict[str, Wiring]:
    """`references` has each channel's name, and the reference that is declared for it."""
    known = ContactNames({*map(bare_name, (*references, *electrodes))}, notes)
    ending = _common_ending([bare_name(name) for name in references])
    written = {name: _as_written(name, ending, electrodes) for name in references}
    parts = {
        name: (first, second or _declared(references[name], first, known))
        for name, (first, second) in written.items()
    }
    shared = _shared_references(list(parts.values()))
    firsts = Counter(first for first, _ in written.values())
    wiring = {}
    for name, (first, second) in parts.items():
        if second in shared:
            wiring[name] = Wiring((first,), second)
        elif written[name][1]:
            pair = _pair(name, first, str(second), electrodes, firsts[first] == 1)
            wiring[name] = Wiring(pair or (without_type(name),))
        else:
            wiring[name] = Wiring((first, second) if second else (first,))
    for name, declared in references.items():
        if (declared or "").lower() == "bipolar" and len(wiring[name].contacts) == 1:
            wiring[name] = _with_next_contact(wiring[name], notes)
    return _kept_apart(wiring, notes)


def say_wiring(wiring: Mapping[str, Wiring], notes: Notes) -> None:
    renamed = [
        f"{name} as {label}"
        for name, w in wiring.items()
        if (label := "-".join(w.contacts)) != name
    ]
    if renamed:
        notes.inferred(f"Channels were matched to their contacts: {some(renamed, most=4)}.")
    counts = Counter(w.reference for w in wiring.values() if w.reference)
    for reference, count in counts.items():
        notes.inferred(f"{count} channels share the reference {reference}, and are not bipolar.")


def _common_ending(names: list[str]) -> str:
    """A word that follows the contact in every name, such as ``_raw``, tells none apart."""
    endings = {found[0] if (found := re.search(r"(?<=\d)[ _:/.]\D+$", n)) else "" for n in names}
    return endings.pop() if len(endings) == 1 and len(names) >= _LEAST_SHARING else ""


def _as_written(name: str, ending: str, electrodes: Collection[str]) -> tuple[str, str | None]:
    """The name's contact, and what follows its hyphen. ``RB-M1`` is one contact."""
    text, word = split_reference(without_type(name))
    text = text.removesuffix(ending)
    if (joined := _PAIR_ON_ONE_LEAD.fullmatch(text)) and "-" not in text:
        return joined[1], joined[3]
    splits = [
        (text[:at].strip(), without_type(text[at + 1 :].strip()))
        for at, character in enumerate(text)
        if character == "-"
    ]
    listed = [pair for pair in splits if pair[0] in electrodes and pair[1] in electrodes]
    candidates = listed or [pair for pair in splits if looks_like_contact(pair[0]) and pair[1]]
    return candidates[0] if len(candidates) == 1 else (text, word)


def _declared(reference: str | None, contact: str, known: ContactNames) -> str | None:
    """The contact in a ``reference`` cell, which may also hold words such as ``mastoid``."""
    if not reference:
        return None
    name = bare_name(reference.removeprefix(f"{contact}-"))
    on_lead = looks_like_contact(name) and lead_and_number(name)[0] == lead_and_number(contact)[0]
    found = known.match(name) or (name if on_lead else None)
    return None if found == contact else found


def _shared_references(parts: list[tuple[str, str | None]]) -> set[str]:
    """On a grid a contact may end several bipolar pairs, but then its partners start several."""
    n_channels = Counter(first for first, _ in parts)
    partners = defaultdict(list)
    for first, second in parts:
        if second and not second.isdecimal() and second.lower() not in _SIDES:
            partners[second].append(first)
    return {
        second
        for second, firsts in partners.items()
        if is_reference_word(second)
        or len(firsts) > _MOST_NEIGHBOURS
        or (len(firsts) >= _LEAST_SHARING and all(n_channels[first] == 1 for first in firsts))
    }


def _pair(
    name: str, first: str, second: str, electrodes: Collection[str], starts_no_other: bool
) -> tuple[str, str] | None:
    lead, number = split_number(first)
    if second.isdecimal() and second not in electrodes:
        # LA1-2 is a pair, but L1-2 is a contact where there is an L1-3 too.
        is_next = starts_no_other and number is not None and int(second) == number + 1
        return (first, lead + second.zfill(len(first) - len(lead))) if is_next else None
    if name in electrodes:
        return (first, second) if lead == split_number(second)[0] else None
    return (first, second) if second in electrodes or looks_like_contact(second) else None


def _with_next_contact(wiring: Wiring, notes: Notes) -> Wiring:
    (contact,) = wiring.contacts
    lead, number = split_number(contact)
    if number is None:
        return wiring
    notes.warning(
        "Channels that are declared bipolar name one contact each, and were taken as that contact "
        "less the next on its lead. If not, name the second in channels.tsv's reference column."
    )
    return Wiring((contact, lead + str(number + 1).zfill(len(contact) - len(lead))))


def _kept_apart(wiring: dict[str, Wiring], notes: Notes) -> dict[str, Wiring]:
    counts = Counter(w.contacts for w in wiring.values())
    rivals = [name for name, w in wiring.items() if len(w.contacts) == 1 and counts[w.contacts] > 1]
    if rivals:
        notes.warning(
            "These channels differ only in a prefix or a reference, and are taken as different "
            f"contacts: {some(rivals)}."
        )
    return wiring | {name: Wiring((name,), wiring[name].reference) for name in rivals}
