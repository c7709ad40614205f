"""Match the names in events and bipolar channels to contacts."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

from bidsapp.core.errors import BadDataError
from bidsapp.core.names import split_number
from bidsapp.core.notes import Notes

_SEPARATOR = re.compile(r"\s*[-/,;:_]\s*|\s+")
_LIST = re.compile(r"[\[(](.*)[\])]", re.DOTALL)


def loose_key(name: str) -> str:
    """What stays of a name without case, spaces, padding zeros and a leading hyphen."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\s_]", "", name.lower())).lstrip("-")


def list_items(text: str) -> list[str]:
    """The names in ``['A1', 'A2']``; any other text is one name."""
    match = _LIST.fullmatch(text)
    if not match:
        return [text]
    items = [item.strip() for item in match[1].split(",") if item.strip()]
    return [item[1:-1] if item[0] == item[-1] and item[0] in "'\"" else item for item in items]


def looks_like_pair(first: str, second: str) -> bool:
    """Whether both are a lead's name with a number."""
    return all(lead and number is not None for lead, number in map(split_number, (first, second)))


class ContactNames:
    """The known contacts. Exact matches come first, loose ones only where there is just one."""

    def __init__(self, names: Iterable[str], notes: Notes) -> None:
        self._names = set(names)
        self._notes = notes
        self._by_key: dict[str, list[str]] = defaultdict(list)
        for name in self._names:
            self._by_key[loose_key(name)].append(name)

    def exact(self, name: str) -> str | None:
        return name if name in self._names else None

    def match(self, name: str) -> str | None:
        candidates = [name] if name in self._names else self._by_key.get(loose_key(name), [])
        return candidates[0] if len(candidates) == 1 else None

    def pair(self, first: str, second: str) -> tuple[str, str]:
        """Two contacts, in the order given; or `BadDataError` with the reason."""
        found = []
        for name in (first, second):
            contact = self.match(name)
            if contact is None:
                if self._by_key.get(loose_key(name)):
                    raise BadDataError(f"{name} matches several contacts")
                if not looks_like_pair(first, second):
                    raise BadDataError(f"{name} is not a known contact")
                self._notes.warning(
                    f"The stimulated contact {name} is in neither the channels nor the electrodes."
                )
            elif contact != name:
                self._notes.inferred(f"{name} in the events was taken as the contact {contact}.")
            found.append(contact or name)
        if found[0] == found[1]:
            raise BadDataError("the site names one contact twice")
        return found[0], found[1]

    def split(self, site: str) -> tuple[str, str]:
        """The two contacts of a site, in the order given; or `BadDataError` with the reason."""
        items = list_items(site)
        if len(items) == 2:
            return self.pair(*items)
        splits = [(site[: m.start()], site[m.end() :]) for m in _SEPARATOR.finditer(site)]
        splits = [pair for pair in splits if all(pair)]
        tests: tuple[Callable[[str, str], object], ...] = (
            lambda first, second: self.exact(first) and self.exact(second),
            lambda first, second: self.match(first) and self.match(second),
            lambda first, second: len(splits) == 1 and looks_like_pair(first, second),
        )
        for test in tests:
            passing = [pair for pair in splits if test(*pair)]
            if len(passing) > 1:
                raise BadDataError(f"the site {site} can be split in more than one way")
            if passing:
                return self.pair(*passing[0])
        if len(splits) == 1 and splits[0][1].isdecimal():
            first, number = splits[0]
            if self.match(second := split_number(first)[0] + number):
                self._notes.inferred(f"The site {site} was taken as {first}-{second}.")
                return self.pair(first, second)
        raise BadDataError(f"the site {site!r} is not two contacts")
