"""Currents, frequencies and times, in whatever unit a dataset gives them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median

from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import Notes
from bidsapp.inputs.dataset.metadata import ColumnDefinition
from bidsapp.inputs.parameters import QuantityMapping
from bidsapp.inputs.tables import Row, TextTable, column_key, parse_number, plain

_WITH_UNIT = re.compile(r"([-+0-9.,]+(?:[eE][-+]?\d+)?)\s*([A-Za-zµ]*)")
_NUMBER_IN_PROSE = r"(?<![\w.,-])(\d+(?:\.\d+)?)\s*"
_PREFIXES = ("electrical_stimulation_", "stimulation_", "stimulus", "stim_", "pulse_", "")


def _spellings(scales: Mapping[str, float], word: str) -> dict[str, float]:
    """Symbols, and the words for them: ``ma``, ``milliampere``, ``milliamperes``."""
    words = {"": word, "m": f"milli{word}", "u": f"micro{word}"}
    spelt = {words[symbol[:-1]]: scale for symbol, scale in scales.items()}
    return {**scales, **spelt, **{f"{name}s": scale for name, scale in spelt.items()}}


def _time_units(per_second: float) -> dict[str, float]:
    scales = {"s": per_second, "ms": per_second / 1e3, "us": per_second / 1e6}
    return _spellings(scales, "second") | {f"{unit}ec": scale for unit, scale in scales.items()}


@dataclass(frozen=True)
class Quantity:
    """A stimulation parameter.

    Attributes
    ----------
    scales
        What one of each unit is in the unit that stimconn uses. The first is the SI unit.
    plausible
        The range of real values, which spans less than a factor of 1000 so as to fix the unit.
    """

    name: str
    column_words: tuple[str, ...]
    scales: Mapping[str, float]
    plausible: tuple[float, float]

    def scale(self, unit: str) -> float | None:
        return self.scales.get(plain(unit).lower().replace("µ", "u"))

    def parse(self, text: str) -> tuple[float, float | None]:
        """The number in a cell, and the scale of the unit that follows it, if one does."""
        match = _WITH_UNIT.fullmatch(plain(text))
        number = parse_number(match[1]) if match else None
        if not match or number is None or (match[2] and self.scale(match[2]) is None):
            raise BadDataError(f"{text!r} is not a {self.name.replace('_', ' ')}")
        return number, self.scale(match[2])

    def in_prose(self, prose: str) -> float | None:
        """The one plausible value that a sentence gives; None for none, or several."""
        found = {
            round(float(number) * scale, 9)
            for number, unit in re.findall(_NUMBER_IN_PROSE + r"([A-Za-zµ]+)", plain(prose))
            if (scale := self.scale(unit)) and self.is_plausible(float(number) * scale)
        }
        return found.pop() if len(found) == 1 else None

    def is_plausible(self, value: float) -> bool:
        return self.plausible[0] <= value <= self.plausible[1]

    def find_column(self, table: TextTable) -> str | None:
        names = [prefix + word for prefix in _PREFIXES for word in self.column_words]
        endings = ("", *(f"_{unit}" for unit in self.scales))
        return table.find(name + ending for name in names for ending in endings)


CURRENT = Quantity(
    "current",
    ("current", "amplitude", "intensity"),
    _spellings({"a": 1e3, "ma": 1.0, "ua": 1e-3}, "ampere"),
    (0.035, 30.0),
)
FREQUENCY = Quantity("frequency", ("frequency", "freq"), {"hz": 1.0, "hertz": 1.0}, (1e-3, 1e4))
PULSE_WIDTH = Quantity(
    "pulse_width",
    ("pulsewidth", "pulse_width", "pulseduration", "pulse_duration"),
    _time_units(1e3),
    (0.015, 10.0),
)
DURATION = Quantity("duration", ("train_duration", "stim_duration"), _time_units(1.0), (0.05, 45.0))


def read_quantity(
    quantity: Quantity,
    mapping: QuantityMapping,
    table: TextTable,
    rows: Sequence[Row],
    definitions: Mapping[str, ColumnDefinition],
    notes: Notes,
    site_texts: Sequence[str],
    in_texts: Sequence[float | None],
) -> list[float | None]:
    """A quantity for each of `rows`, in stimconn's unit; None where absent or zero.

    `site_texts` hold the rows' sites, and `in_texts` is what those say of this quantity.
    """
    column = mapped_column(table, mapping.column)
    if mapping.pattern is None:
        column = column or quantity.find_column(table)
    parsed: list[tuple[float, float | None] | None] = []
    parse = cache(quantity.parse)
    for row, site_text, in_text in zip(rows, site_texts, in_texts, strict=True):
        text = row.text(column)
        if mapping.pattern is not None:
            text = captured(mapping.pattern, text if column else site_text)
        try:
            parsed.append(parse(text) if text else None)
        except BadDataError as error:
            # The column may be the text that names the site, and has been read as that.
            if in_text is None or str(text) not in site_text:
                advice = f" (a pattern under [inputs.{quantity.name}] can pick it out)"
                raise row.error(
                    f"{column or 'pattern'}: {error}{advice * (' ' in str(text))}"
                ) from error
            parsed.append(None)
    bare = [abs(cell[0]) for cell in parsed if cell and cell[0] and cell[1] is None]
    scale = 1.0
    if bare:
        name = column or quantity.name
        scale = _bare_scale(quantity, mapping, name, median(bare), definitions, notes)
    fallback = _configured_value(quantity, mapping)
    return [
        round(abs(cell[0]) * (cell[1] or scale), 9) if cell and cell[0] else in_text or fallback
        for cell, in_text in zip(parsed, in_texts, strict=True)
    ]


def captured(pattern: str, text: str | None) -> str | None:
    """What a pattern's groups hold, or all that it matches where it has none."""
    match = re.search(pattern, text or "")
    return "".join(filter(None, match.groups() or [match[0]])) if match else None


def mapped_column(table: TextTable, name: str | None) -> str | None:
    if name is not None and column_key(name) not in table.columns:
        raise BadDataError(
            f"{table.name} has no column {name!r}, which [inputs] names. "
            f"It has {', '.join(table.columns)}."
        )
    return name and column_key(name)


def _configured_value(quantity: Quantity, mapping: QuantityMapping) -> float | None:
    if mapping.value is None:
        return None
    number, scale = quantity.parse(mapping.value)
    if scale is None:
        raise UsageError(f"[inputs.{quantity.name}] value needs a unit.")
    return number * scale


def _bare_scale(
    quantity: Quantity,
    mapping: QuantityMapping,
    column: str,
    typical: float,
    definitions: Mapping[str, ColumnDefinition],
    notes: Notes,
) -> float:
    if mapping.unit is not None:
        scale = quantity.scale(mapping.unit)
        if scale is None:
            raise UsageError(f"[inputs.{quantity.name}] unit {mapping.unit!r} is not known.")
        return scale
    declared = _declared_unit(quantity, column, definitions.get(column, ColumnDefinition()))
    declared_scale = quantity.scale(declared or "")
    # A declared unit stands unless it gives more than any stimulator does, or next to nothing.
    low, high = quantity.plausible
    if declared_scale and low / 30 <= typical * declared_scale <= high:
        return declared_scale
    fitting = [u for u, scale in quantity.scales.items() if quantity.is_plausible(typical * scale)]
    if not fitting:
        if declared_scale:
            return declared_scale
        raise BadDataError(
            f"The unit of {column} (typically {typical:g}) is unclear. "
            f"Give it in --config, as unit under [inputs.{quantity.name}]."
        )
    because = f"{declared}, as declared, is implausible" if declared else "no unit is declared"
    (notes.warning if declared else notes.inferred)(
        f"{column} was read in {fitting[0]}, from the size of its values: {because}."
    )
    return quantity.scales[fitting[0]]


def _declared_unit(quantity: Quantity, column: str, definition: ColumnDefinition) -> str | None:
    """The unit in a column's name, its ``Units``, or its description."""
    prose = definition.description
    candidates = [column.rpartition("_")[2], definition.units]
    # "in a trial" does not declare amperes.
    candidates += [w for w in re.findall(r"(?:\bin |\((?!in ))([A-Za-zµμ]+)\b", prose) if w != "a"]
    return next((word for word in candidates if quantity.scale(word)), None)
