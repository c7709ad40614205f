"""The order and the parts of contact names."""

import re
from collections.abc import Collection
from functools import lru_cache

_NUMBERED = re.compile(r"(.*?)(\d{1,9})", re.ASCII | re.DOTALL)
_NUMBER_INSIDE = re.compile(r"(.*\D)(\d{1,9})(\D+)", re.ASCII | re.DOTALL)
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
    """``LA 1`` and ``LA10`` are on one lead, as are the directional ``L2a`` and ``L3a``."""
    if inside := _NUMBER_INSIDE.fullmatch(name):
        return f"{inside[1]}#{inside[3]}", int(inside[2])
    lead, number = split_number(name)
    return lead.rstrip(" _-") or lead, number


def places_on_leads(names: Collection[str]) -> dict[str, tuple[str, int | None]]:
    """As `lead_and_number`, but where ``T110`` follows ``T19``, the lead is ``T1``."""
    places = {name: lead_and_number(name) for name in names}
    for lead in (name[:-2] for name in names if re.search(r"\D\d10$", name)):
        twentieth = f"{lead[:-1]}{int(lead[-1]) + 1}0"
        if f"{lead}9" in names and f"{lead}09" not in names and twentieth not in names:
            places |= {f"{lead}{n}": (lead, n) for n in range(1, 100) if f"{lead}{n}" in names}
    return places
