"""Find the contacts that a line of free text names as a site."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bidsapp.core.names import lead_and_number, split_number
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.events.vocabulary import STIMULATION, is_plain, words_of

_PIECE = re.compile(r"[^\W\d_]+|\d+|[^\s\0]")
_MOST_PIECES = 8
_NUMBERED_WORD = re.compile(r"[^\W\d_]+'?\d{1,4}(?!\d)")
_SECOND_NUMBER = re.compile(r"(\s*[-/]\s*|\s*[,_&]\s*|\s+(?:and |to )?)(\d{1,3})(?![^\W_]|[.,]\d)")
_JOINED_WORD = re.compile(r"stim|spes", re.IGNORECASE)


@dataclass(frozen=True)
class Mention:
    """Contacts as written, and where they stand. `known` is False for a name like a contact's."""

    start: int
    stop: int
    contacts: tuple[str, ...]
    known: bool = True
    other_contacts: tuple[str, ...] = ()


def find_site(text: str, contacts: ContactNames) -> Mention | None:
    """The first pair, or else the first contact. `text` has NUL in place of its quantities.

    A site of more than two contacts has them all.
    """
    names = list(_names(text, contacts))
    stimulates = "\0" in text or any(map(STIMULATION.fullmatch, words_of(text)))
    sites = list(_sites(text, names, contacts, stimulates))
    if not sites:
        return None
    first = sites[0]
    if len(first.contacts) == 1:
        # In "stim B3; spikes on B5-B6" the pair is no site.
        pair = next((site for site in sites if len(site.contacts) > 1), first)
        said = words_of(text[: first.start]) + words_of(text[first.stop : pair.start])
        return pair if all(map(is_plain, said)) and _joined(text, first, pair) else first
    for more in sites[1:2]:
        link = text[first.stop : more.start].strip()
        is_last = all(map(is_plain, words_of(text[more.stop :])))
        is_beside = _joined(text.replace("\0", " "), first, more)
        if is_beside and (is_last or link == "-"):
            return Mention(first.start, more.stop, first.contacts + more.contacts)
    return first


def _sites(
    text: str, names: list[Mention], contacts: ContactNames, stimulates: bool
) -> Iterator[Mention]:
    def lead(name: Mention) -> str:
        return lead_and_number(name.contacts[0])[0].lower()

    def is_likely(name: Mention) -> bool:
        return name.known or lead(name) in contacts.leads

    likely = [name for name in names if is_likely(name)]
    # A stimulated lead need not be recorded, or listed.
    waiting = likely or (names if stimulates else [])
    while waiting:
        name, *waiting = waiting
        other = waiting[0] if waiting and _joined(text, name, waiting[0]) else None
        if other is None and is_likely(name):
            other = next((n for n in names if text[name.stop : n.start] == "-"), None)
        if other and (is_likely(name) or lead(name) == lead(other)):
            waiting = [later for later in waiting if later is not other]
            yield Mention(name.start, other.stop, name.contacts + other.contacts)
        elif short := _with_second_number(text, name):
            waiting = [later for later in waiting if later.start >= short.stop]
            yield short
        elif is_likely(name) and not name.contacts[0].isdecimal():
            yield _or_as_pair(name, contacts)


def _or_as_pair(name: Mention, contacts: ContactNames) -> Mention:
    """``A12`` and ``A0102`` may be the neighbours 1 and 2."""
    lead = name.contacts[0].rstrip("0123456789")
    digits = name.contacts[0][len(lead) :]
    first, second = digits[: len(digits) // 2], digits[len(digits) // 2 :]
    pair = lead + first, lead + second
    if not (first and abs(int(first) - int(second)) == 1 and all(map(contacts.match, pair))):
        return name
    return replace(name, other_contacts=pair) if name.known else replace(name, contacts=pair)


def _joined(text: str, first: Mention, second: Mention) -> bool:
    link = text[first.stop : second.start]
    return "\0" not in link and "; " not in link and all(map(is_plain, words_of(link)))


def _with_second_number(text: str, name: Mention) -> Mention | None:
    """``B3-4``. After a space or a comma, a number may count something else."""
    lead, number = split_number(name.contacts[0])
    found = _SECOND_NUMBER.match(text, name.stop)
    if not found or not lead or number is None:
        return None
    if abs(int(found[2]) - number) != 1 and found[1].strip() not in ("-", "/"):
        return None
    return Mention(name.start, found.end(), (name.contacts[0], lead + found[2]))


def _names(text: str, contacts: ContactNames) -> Iterator[Mention]:
    """Names from left to right, the longest where several start at one place."""
    pieces, taken_to = list(_PIECE.finditer(text)), 0
    for index, piece in enumerate(pieces):
        start = piece.start()
        inside_word = start > taken_to and (text[start - 1].isalnum() or _is_primed(text, start))
        if start < taken_to or inside_word or not piece[0].isalnum():
            continue
        stops = [later.end() for later in pieces[index : index + _MOST_PIECES]][::-1]
        name = _known(text, start, stops, contacts)
        if name is None and (word := _JOINED_WORD.match(text, start, piece.end() - 1)):
            name = _known(text, word.end(), stops, contacts)
        if name is None and (like := _NUMBERED_WORD.match(text, start)):
            name = Mention(start, like.end(), (like[0],), known=False)
        if name and _ends_a_word(text, name.stop):
            taken_to = name.stop
            yield _with_late_prime(text, name, contacts)


def _known(text: str, start: int, stops: list[int], contacts: ContactNames) -> Mention | None:
    for stop in stops:
        written = text[start:stop]
        if contacts.exact(written):
            is_name = len(written) > 2 or written[-1].isdecimal()
        else:
            # Loosely, "A1 2" would be A12, and "a 2" would be A2.
            is_name = (
                written[-1].isdecimal()
                and not re.search(r"\d[\W_]+\d|^[a-z]\s", written)
                and bool(contacts.candidates(written))
            )
        if is_name:
            return Mention(start, stop, (written,))
    return None


def _is_primed(text: str, at: int) -> bool:
    return at > 1 and text[at - 1] == "'" and text[at - 2].isalpha()


def _ends_a_word(text: str, at: int) -> bool:
    """``B3B4`` and ``B3toB4`` are two names, but ``B3x`` is none."""
    return not text[at : at + 1].isalpha() or bool(_NUMBERED_WORD.match(text, at))


def _with_late_prime(text: str, name: Mention, contacts: ContactNames) -> Mention:
    """``A1'`` is ``A'1``, on the other side from ``A1``, unless the prime closes a quotation."""
    opened = re.search(r"(?<![^\W_])'", text[: name.start])
    if text[name.stop : name.stop + 1] != "'" or opened:
        return name
    lead, number = split_number(name.contacts[0])
    written = f"{lead}'{number}"
    return Mention(name.start, name.stop + 1, (written,), bool(contacts.candidates(written)))
