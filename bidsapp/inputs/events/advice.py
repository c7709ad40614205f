"""A mapping to paste into a configuration, drawn from the rows that could not be understood."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from bidsapp.core.errors import BadDataError
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.events.rows import TYPE_COLUMNS
from bidsapp.inputs.tables import Row, TextTable, parse_number

_MOST_TEXTS = 200
_BLANK = "FIRST-SECOND"


def no_site_error(table: TextTable, rows: Sequence[Row], contacts: ContactNames) -> BadDataError:
    """`rows` seem to be stimulations."""
    start = f"{table.name} seems to hold stimulations, but no stimulated contacts were recognised."
    if mapping := pattern_mapping(table, contacts):
        return BadDataError(
            f"{start} If this is right, save it and pass it as --config:\n{mapping}"
        )
    return BadDataError(
        f"{start} Save this with the contacts in place of {_BLANK}, and pass it as --config. If a "
        'column names them, site_columns = ["<column>"] is enough.\n'
        + _mapping_to_fill(table, rows)
    )


def pattern_mapping(table: TextTable, contacts: ContactNames) -> str | None:
    """For the column in which most cells hold two contacts, whatever stands around them."""
    if not contacts.leads:
        return None
    pattern = re.compile(r"(?i)({0}).*?({0})".format(_name_on(contacts.leads)))
    found = [
        (column, match.groups())
        for row in table.rows
        for column, text in row.cells.items()
        if (match := pattern.search(text)) and all(map(contacts.match, match.groups()))
    ]
    if not found:
        return None
    column = Counter(column for column, _ in found).most_common(1)[0][0]
    used = {c.lower() for other, pair in found if other == column for c in pair}
    name = _name_on(lead for lead in contacts.leads if any(c.startswith(lead) for c in used))
    return _toml(
        select_column=column,
        select_pattern=rf"(?i).*{name}.*{name}.*",
        site_columns=[column],
        site_pattern=rf"(?i)({name}).*?({name})",
    )


def _name_on(leads: Iterable[str]) -> str:
    longest_first = sorted(leads, key=lambda lead: (-len(lead), lead))
    return rf"(?:{'|'.join(map(re.escape, longest_first))})[ _-]?\d+"


def _mapping_to_fill(table: TextTable, rows: Sequence[Row]) -> str:
    """A line for each text that the rows have, in the column that tells most of them apart."""
    texts = {
        column: list(dict.fromkeys(text for row in rows if (text := row.text(column))))
        for column in table.columns
        if all(row.text(column) for row in rows)
    }
    worded = [c for c, found in texts.items() if any(parse_number(t) is None for t in found)]
    column = max(worded, key=lambda c: (len(texts[c]), c in TYPE_COLUMNS), default=None)
    if column is None or len(texts[column]) > _MOST_TEXTS:
        return _toml(select_column=column or "onset", site=_BLANK)
    lines = (f"{_literal(text)} = {_literal(_BLANK)}" for text in texts[column])
    return "\n".join([_toml(select_column=column), "[inputs.sites]", *lines])


def _toml(**settings: str | list[str]) -> str:
    return "\n".join(["[inputs]", *(f"{key} = {_literal(v)}" for key, v in settings.items())])


def _literal(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
