"""A spreadsheet of contacts as electrodes.tsv. Only columns that are understood are copied."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, permutations
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import is_template
from bidsapp.core.names import lead_and_number
from bidsapp.core.notes import Notes, some
from bidsapp.importer.cells import Cells, read_pages
from bidsapp.inputs.tables import parse_number

_NAME = r"contact|channel|ele[ck]trode|name|lead|shaft|plot|kontakt|kanal|number|^n[or]?$|^label$"
_FLAGS = {
    "soz": r"\bsoz\b|seizure onset|ictal onset|onset zone",
    "irritative": r"\biz\b|irritative",
    "epileptogenic": r"\bez\b|epileptogenic",
    "resected": r"resect|ablat",
}
_TEXTS = {
    "seizure_zone": r"^(clinical |seizure )?zones?$",
    "hemisphere": r"^(hemi(sphere)?|side)$",
    "tissue": r"^tissue|gr[ae]y white|gm wm",
    "type": r"^(electrode |contact )?type$",
    "label": r"label|anatom|r[eé]gion|parcel|structure|locali[sz]ation|^location$|brain area",
}
_OTHER_THING = re.compile(r"\b(no[nt]?|out(side)?|dist\w*|date|by|mm)\b|^non")
_SPACES = {  # Words of a header, and the names of the spaces that they fit.
    "mni": "mni|icbm|ixi|fsaverage",
    r"\btal": "talairach",
    "tkr|surf": "fsnative|tkr",
    "scanner": "scanras|acpc",
    r"vox|\blps\b": "^$",
}
_TICKS = ("x", "✓", "✔", "+", "y", "yes", "true", "1", "oui", "ja", "si", "sì")
_AXIS = re.compile(r"(?:^| |(?<=mni)|(?<=pos))([xyz])(?: |$|(?=mni))|^([ras])(?: mm)?$")
_CONTACT = re.compile(r"[^\W\d][\w'’′ .-]{0,7}(?<!\d)\d{1,3}[a-c]?")
_HEADER_ROWS = 30


@dataclass(frozen=True)
class Sheet:
    """`rows` has each contact's cells, under the columns of electrodes.tsv."""

    rows: dict[str, dict[str, str]]
    unit: str = "mm"


def read_sheet(path: Path, space: str, is_recorded: Callable[[str], bool], notes: Notes) -> Sheet:
    """The page, and the column of names, are those that name most of the recorded contacts."""
    tables = [_split(page) for page in read_pages(path, notes) if page]
    readings = [(table, *found) for table in tables for found in _names(*table)]
    scores = [sum(map(is_recorded, set(names))) for *_, names in readings]
    if not any(scores):
        raise BadDataError(f"No column of {path.name} names a channel of the recording.")
    (headers, body), naming, names = readings[scores.index(max(scores))]
    axes = _axes(headers, space, path.name, notes)
    columns = _columns(headers, {*naming, *axes.values()}, notes)
    used = {**{"name" + "+" * n: at for n, at in enumerate(naming)}, **axes, **columns}
    said = [f"{headers[at]!r} as {name.rstrip('+')}" for name, at in used.items()]
    notes.inferred(f"Columns of {path.name}: {', '.join(said)}. No other was copied.")
    # A footer may hold the patient's name, and so a row must look like a contact's.
    n_on_lead = Counter(lead_and_number(name)[0] for name in names)
    kept = [
        (name, row)
        for name, row in zip(names, body, strict=True)
        if is_recorded(name)
        or (
            _CONTACT.fullmatch(name)
            and (n_on_lead[lead_and_number(name)[0]] > 1 or _cells(row, axes, {})["x"] != "n/a")
        )
    ]
    if repeated := [name for name, n in Counter(name for name, _ in kept).items() if n > 1]:
        raise BadDataError(f"{path.name} has several rows for {some(repeated)}. Keep one of each.")
    if n_others := sum(map(any, body)) - len(kept):
        notes.skipped(f"{n_others} rows of {path.name} name no contact.")
    rows = {name: _cells(row, axes, columns) for name, row in kept}
    if axes and (unplaced := [name for name, row in rows.items() if row["x"] == "n/a"]):
        notes.warning(f"{path.name} has no three numbers as the position of {some(unplaced)}.")
    unit = re.search(r"\b(cm|m)\b", headers[axes["x"]]) if axes else None
    return Sheet(rows, unit[1] if unit else "mm")


def _split(page: Cells) -> tuple[list[str], Cells]:
    """The header is the row with the most known words; what stands above it is a title."""
    known = re.compile("|".join([_NAME, _AXIS.pattern, *_FLAGS.values(), *_TEXTS.values()]))
    rows = [
        [re.sub(r"[\W_]+", " ", cell.lower()).strip() for cell in row]
        for row in page[:_HEADER_ROWS]
    ]
    counts = [sum(bool(known.search(cell)) for cell in row) for row in rows]
    at = counts.index(max(counts))
    # A cell above x, y and z, merged over the three, may name their space.
    above = list(accumulate(rows[at - 1] if at else [""] * len(rows[at]), _own_or_above))
    headers = [
        f"{over} {own}" if _AXIS.match(own) and re.search("|".join(_SPACES), over) else own
        for over, own in zip(above, rows[at], strict=True)
    ]
    return headers, page[at + 1 :]


def _names(headers: list[str], body: Cells) -> list[tuple[tuple[int, ...], list[str]]]:
    """Each column, and each lead beside a number. A lead may be named on its first row alone."""
    readings: list[tuple[tuple[int, ...], list[str]]] = [
        ((at,), [row[at] for row in body]) for at in range(len(headers))
    ]
    naming = [at for at, header in enumerate(headers) if re.search(_NAME, header)]
    for lead, number in permutations(naming, 2):
        column = [row[lead] for row in body]
        leads = list(accumulate(column, _own_or_above))
        names = [
            name + row[number] if row[number].isdecimal() else ""
            for name, row in zip(leads, body, strict=True)
        ]
        readings.append(((lead, number), names))
    return readings


def _own_or_above(above: str, own: str) -> str:
    return own or above


def _axes(headers: list[str], space: str, file_name: str, notes: Notes) -> dict[str, int]:
    sets: dict[str, dict[str, int]] = defaultdict(dict)
    for at, header in enumerate(headers):
        if found := _AXIS.search(header):
            kind = _AXIS.sub(" ", header).strip()
            while (axis := found[1] or "xyz"["ras".index(found[2])]) in sets[kind]:
                kind += "+"
            sets[kind][axis] = at
    whole = {kind: axes for kind, axes in sets.items() if len(axes) == 3}
    if not whole:
        notes.warning(f"{file_name} has no columns x, y and z, so there will be no distances.")
        return {}
    fits = {kind: _fits(kind, space) for kind in whole}
    fitting = [k for k in whole if fits[k]] or [k for k in whole if fits[k] is None]
    if len(fitting) != 1:
        raise BadDataError(
            f"The headers of {file_name} do not show one set of x, y and z in {space}. Check "
            "--space, and keep only that space's columns, in RAS and not in voxels."
        )
    return dict(sorted(whole[fitting[0]].items()))


def _fits(words: str, space: str) -> bool | None:
    """Whether a header's words name this space. None where they name none."""
    named = [spaces for word, spaces in _SPACES.items() if re.search(word, words)]
    if named:
        return all(re.search(spaces, space.lower()) for spaces in named)
    return not is_template(space) if re.search(r"native|\bt1|patient|subject", words) else None


def _columns(headers: list[str], taken: set[int], notes: Notes) -> dict[str, int]:
    columns: dict[str, int] = {}
    for name, words in (_FLAGS | _TEXTS).items():
        free = [at for at in range(len(headers)) if at not in {*taken, *columns.values()}]
        found = [at for at in free if re.search(words, headers[at])]
        found = [at for at in found if not _OTHER_THING.search(headers[at])]
        if found := sorted(found, key=lambda at: len(headers[at])):
            columns[name] = found[0]
        if len(found) > 1:
            notes.warning(f"Several columns could give {name}; {headers[found[0]]!r} was taken.")
    return columns


def _cells(row: list[str], axes: dict[str, int], columns: dict[str, int]) -> dict[str, str]:
    position = [parse_number(row[at].replace(",", ".").replace("−", "-")) for at in axes.values()]
    known = map(str, position) if axes and None not in position else ["n/a"] * 3
    cells = {**dict(zip("xyz", known, strict=True)), "size": "n/a"}
    for name, at in columns.items():
        is_ticked = name in _FLAGS and row[at].lower() in _TICKS
        is_date = re.search(r"\d[./-]\d+[./-]\d", row[at])
        cells[name] = (
            "yes" if is_ticked else "n/a" if is_date else " ".join(row[at].split()) or "n/a"
        )
    if "hemisphere" in cells:
        cells["hemisphere"] = {"L": "L", "R": "R"}.get(cells["hemisphere"][0].upper(), "n/a")
    return cells
