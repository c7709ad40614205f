"""What recorders and people add to a contact's name, or write in more than one way."""

import re
from functools import lru_cache

from bidsapp.core.names import split_number

# Every recording of a subject has the same names.
_remembered = lru_cache(maxsize=4096)
_TYPES = r"(?:POL|[SI]?EEG|ECOG|DBS|LFP)"
# A lead must follow, as POL 1 may be the first contact of a lead in the temporal pole.
_TYPE_PREFIX = re.compile(rf"^(?:{_TYPES}[ _:.-]+)+(?=\d*[^\W\d_])", re.IGNORECASE)
_JOINED_TYPE_PREFIX = re.compile(rf"^{_TYPES}(?=[^\W\d_])", re.IGNORECASE)
_REFERENCES = r"ref(?:erence)? ?\d*|avg?|avr|average|car|com|common|gnd|ground|case"
_REFERENCE_ENDING = re.compile(
    rf"(?:(?<=\d)[\s_:/.(-]*|(?<=\w)\s*-\s*)({_REFERENCES})\)?$", re.IGNORECASE
)


@_remembered
def loose_key(name: str) -> str:
    """What stays of a name without case, spaces, padding zeros and a leading hyphen."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\s_]", "", name.lower())).lstrip("-")


@_remembered
def bare_key(name: str) -> str:
    """The same without a type or a reference, and with ``LA-1`` as ``LA1``."""
    return loose_key(re.sub(r"(?<=\D)[-.#](?=\d+$)", "", bare_name(name)))


@_remembered
def bare_name(name: str) -> str:
    return split_reference(without_type(name))[0]


def without_type(name: str) -> str:
    """``LA1`` for ``POL LA1``."""
    return _TYPE_PREFIX.sub("", name)


def split_reference(name: str) -> tuple[str, str | None]:
    """``("LA1", "Ref")`` for ``LA1-Ref``. Only words that mean a reference are split off."""
    found = _REFERENCE_ENDING.search(name)
    return (name[: found.start()], found[1]) if found else (name, None)


def is_reference_word(name: str) -> bool:
    return bool(re.fullmatch(_REFERENCES, name, re.IGNORECASE))


@_remembered
def last_name(name: str) -> str | None:
    """``LA1`` for ``Amp2 LA1`` or ``POLLA1``; None where nothing stands before the contact."""
    last = _JOINED_TYPE_PREFIX.sub("", re.split(r"[\s_:]+", bare_name(name))[-1])
    return last if last != name and looks_like_contact(last) else None


def looks_like_contact(name: str) -> bool:
    """Whether it is a lead's name with a number."""
    lead, number = split_number(name)
    return bool(lead) and number is not None
