"""The rows and columns that a dataset declares for its grids and strips."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from bidsapp.core.implant import Contact

_GROUP = re.compile(r"([^\s;,\[\]]+)\s*\[([^\[\]]*)\]")
_SHAPE = re.compile(r"([1-9]\d{0,2})\s*[xX\u00d7*]\s*([1-9]\d{0,2})")


def with_arrays(
    contacts: Mapping[str, Contact], groups: str, dimensions: Mapping[str, str | None]
) -> Iterator[Contact]:
    """From ``iEEGElectrodeGroups``, as in ``F[2x8,4x8]``, or else each contact's ``dimension``."""
    declared = dict(_GROUP.findall(groups))
    in_any_case = {lead.casefold(): text for lead, text in declared.items()}
    for contact in contacts.values():
        text = declared.get(contact.lead) or in_any_case.get(contact.lead.casefold())
        shapes = _SHAPE.findall(text or dimensions.get(contact.name) or "")
        if not shapes or contact.number is None:
            yield contact
            continue
        numbers = [c.number for c in contacts.values() if c.lead == contact.lead and c.number]
        total, lowest = sum(int(a) * int(b) for a, b in shapes), min(numbers, default=1)
        # An array that is plugged in after another may go on with its numbers.
        first = lowest if lowest > total else int(f"{contact.lead}0" not in contacts)
        for place, (rows, columns) in enumerate(((int(a), int(b)) for a, b in shapes), 1):
            if contact.number < first + rows * columns or place == len(shapes):
                break
            first += rows * columns
        yield replace(contact, grid_rows=rows, grid_columns=columns, grid_first=first)
