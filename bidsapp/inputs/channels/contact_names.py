"""Match the names in events and bipolar channels to contacts."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from bidsapp.core.errors import BadDataError
from bidsapp.core.names import lead_and_number, split_number
from bidsapp.core.notes import Notes
from bidsapp.inputs.channels.spellings import (
    bare_key,
    bare_name,
    is_reference_word,
    last_name,
    looks_like_contact,
    loose_key,
)

_SEPARATOR = re.compile(r"\s*[-/,;:_|]\s*|\s+")
_LIST = re.compile(r"[\[(](.*)[\])]", re.DOTALL)


def list_items(text: str) -> list[str]:
    """The names in ``['A1', 'A2']``; any other text is one name."""
    match = _LIST.fullmatch(text)
    if not match:
        return [text]
    items = [item.strip() for item in match[1].split(",") if item.strip()]
    return [item[1:-1] if item[0] == item[-1] and item[0] in "'\"" else item for item in items]


def _looks_like_pair(first: str, second: str) -> bool:
    return looks_like_contact(first) and looks_like_contact(second)


class ContactNames:
    """The known contacts. Exact matches come first, loose ones only where there is just one."""

    def __init__(
        self, names: Iterable[str], notes: Notes, aliases: Mapping[str, str] | None = None
    ) -> None:
        """`aliases` are other names of the contacts, such as those of their channels."""
        self.names = frozenset(names)
        self.leads = {lead_and_number(n)[0].lower() for n in self.names if looks_like_contact(n)}
        self._aliases = aliases or {}
        self._notes = notes
        self._loose, self._bare, self._last = (defaultdict[str, list[str]](list) for _ in range(3))
        for name in self.names:
            self._loose[loose_key(name)].append(name)
            self._bare[bare_key(name)].append(name)
            if last := last_name(name):
                self._last[loose_key(last)].append(name)

    def exact(self, name: str) -> str | None:
        return name if name in self.names else self._aliases.get(name)

    def candidates(self, name: str) -> list[str]:
        """The contacts that a name may mean, by the strictest rule that gives any."""
        if exact := self.exact(name):
            return [exact]
        key = bare_key(name)
        found = self._loose.get(loose_key(name)) or self._bare.get(key) or self._last.get(key)
        return found or self._bare.get(self._other_prime(key), [])

    def _other_prime(self, key: str) -> str:
        """``Ap1`` is ``A'1``, and the reverse, where only one of those leads exists."""
        lead, number = split_number(key)
        other = {"p": "'", "'": "p"}.get(lead[-1:])
        return f"{lead[:-1]}{other}{number}" if other and lead not in self.leads else ""

    def spells(self, letters: str) -> bool:
        """Whether a contact's name holds them."""
        return any(letters in name for name in self.names)

    def match(self, name: str) -> str | None:
        found = self.candidates(name)
        if not found and (last := last_name(name)):
            found = self._loose.get(loose_key(last), [])
        return found[0] if len(found) == 1 else None

    def resolve(self, *names: str) -> tuple[str, ...]:
        """One or two stimulated contacts, in the order given; or `BadDataError` with the reason."""
        names = tuple(n for n in names if self.exact(n) or not is_reference_word(n)) or names
        found = []
        for name in names:
            contact = self.match(name)
            if contact is None:
                if self.candidates(name):
                    raise BadDataError(f"{name} matches several contacts")
                if not all(map(looks_like_contact, names)):
                    raise BadDataError(f"{name} is not a known contact")
                self._notes.warning(
                    f"The stimulated contact {name} is in neither the channels nor the electrodes."
                )
            elif contact != name:
                self._notes.inferred(f"{name} in the events was taken as the contact {contact}.")
            found.append(contact or bare_name(name))
        if len(set(found)) < len(found):
            raise BadDataError("the site names one contact twice")
        return tuple(found)

    def split(self, site: str) -> tuple[str, ...]:
        """The contacts of a site, in the order given; or `BadDataError` with the reason."""
        items = list_items(site)
        if len(items) == 2:
            return self.resolve(*items)
        if len(items) == 1 and self._is_one_contact(items[0]):
            return self.resolve(items[0])
        splits = [(site[: m.start()], site[m.end() :]) for m in _SEPARATOR.finditer(site)]
        splits = [pair for pair in splits if all(pair)]
        tests: tuple[Callable[[str, str], object], ...] = (
            lambda first, second: self.exact(first) and self.exact(second),
            lambda first, second: self.match(first) and self.match(second),
            lambda first, second: len(splits) == 1 and _looks_like_pair(first, second),
        )
        for test in tests:
            passing = [pair for pair in splits if test(*pair)]
            if len(passing) > 1:
                raise BadDataError(f"the site {site} can be split in more than one way")
            if passing:
                return self.resolve(*passing[0])
        if len(splits) == 1 and splits[0][1].isdecimal():
            first, number = splits[0]
            if self.match(second := split_number(first)[0] + number):
                self._notes.inferred(f"The site {site} was taken as {first}-{second}.")
                return self.resolve(first, second)
        raise BadDataError(f"the site {site!r} is neither one contact nor two")

    def _is_one_contact(self, text: str) -> bool:
        """Loosely, ``A1 2`` would be ``A12``."""
        return bool(
            self.exact(text) or (self.candidates(text) and not re.search(r"\d[\W_]+\d", text))
        )
