"""The order and the parts of contact names."""

import re
from functools import lru_cache

_NUMBERED = re.compile(r"(.*?)(\d{1,9})", re.ASCII | re.DOTALL)
_DIGITS = re.compile(r"(\d{1,18})", re.ASCII)


@lru_cache(4096)
def natural_key(name: str) -> tuple[tuple[str | int, ...], str]:
    """Sort key that puts ``LA9`` before ``LA10``."""
    parts = _DIGITS.split(name)
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts)), name


def split_number(name: str) -> tuple[str, int | None]:
    """Split ``B'03`` into ``("B'", 3)``. The number is None where the name ends in none."""
    match = _NUMBERED.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, None)


@lru_cache(4096)
def lead_and_number(name: str) -> tuple[str, int | None]:
    """``LA 1`` and ``LA10`` are on one lead."""
    lead, number = split_number(name)
    return lead.rstrip(" _-") or lead, number
