"""Clinical zones in electrodes.tsv, matched as words and with their negations."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bidsapp.inputs.tables import Row

_LIST_COLUMNS = ("seizure_zone", "zone", "clinical_zone")
_NEGATION_BEFORE = re.compile(r"\b(n|no|non|not|never|outside|out|without|near|peri)\b")
_NEGATION_AFTER = re.compile(r"\s*(zone )?(no|false|0|neg|negative|free)\b")


@dataclass(frozen=True)
class Zone:
    """`columns` are those that flag it, and `words` name it in a cell."""

    columns: tuple[str, ...]
    words: str

    def holds(self, row: Row) -> bool:
        cells = filter(None, map(row.text, (*self.columns, *_LIST_COLUMNS)))
        items = (item for cell in cells for item in re.split(r"[,;|/+&]|\bbut\b", cell))
        return row.flag(*self.columns) or any(_names(item, self.words) for item in items)


@lru_cache(maxsize=256)
def _names(item: str, words: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[\W_]+", " ", item)
    text = re.sub(r"\bnon", "non ", spaced.lower())
    found = re.search(rf"\b({words})( ?zone)?\b", text)
    return bool(
        found
        and not _NEGATION_BEFORE.search(text[: found.start()])
        and not _NEGATION_AFTER.match(text[found.end() :])
        and not item.rstrip().endswith("-")
    )


SEIZURE_ONSET = Zone(
    ("soz", "is_soz", "seizure_onset", "seizure_onset_zone"), r"soz\d*|seizure ?onset|ictal ?onset"
)
IRRITATIVE = Zone(("iz", "irritative", "irritative_zone"), "iz|irritative")
EPILEPTOGENIC = Zone(("ez", "epileptogenic", "epileptogenic_zone"), "ez|epileptogenic")
RESECTED = Zone(("resected", "is_resected", "resection", "ablated"), "resected|resection|ablated")
