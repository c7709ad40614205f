"""The clinical effects of stimulation rows."""

import re
from collections.abc import Mapping, Sequence

from bidsapp.core.stimulation import Evidence
from bidsapp.inputs.dataset.metadata import ColumnDefinition
from bidsapp.inputs.events.quantities import captured, mapped_column
from bidsapp.inputs.events.row_sites import SitedRow
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.tables import TextTable

_COLUMNS = ("effect", "effects", "clinical_effect", "symptom", "symptoms")
_NONE = re.compile(
    r"(0|-+|none|nothing|nil|negative|no|asymptomatic|silent|(no|without) (clinical )?"
    r"(effect|symptom|response|sensation|sign|change)s?)?"
    r"( (reported|felt|seen|observed|noted))?\.?",
    re.IGNORECASE,
)


def means_no_effect(term: str) -> bool:
    return bool(_NONE.fullmatch(" ".join(term.replace("_", " ").split())))


def read_effects(
    table: TextTable,
    rows: Sequence[SitedRow],
    definitions: Mapping[str, ColumnDefinition],
    parameters: InputParameters,
) -> list[tuple[str, ...] | None]:
    """For each row, as typed. Empty for none observed; None where none are recorded."""
    column = mapped_column(table, parameters.effect_column) or table.find(_COLUMNS)
    definition = definitions.get(column or "", ColumnDefinition())
    prefix = parameters.effect_flag_prefix.lower()
    flags = {name: name.removeprefix(prefix) for name in table.columns if name.startswith(prefix)}
    effects: list[tuple[str, ...] | None] = []
    for sited in rows:
        row, annotation = sited.row, sited.annotation
        text = row.text(column)
        if parameters.effect_pattern:
            text = captured(parameters.effect_pattern, text if column else sited.text)
        elif column is None and annotation and annotation.evidence > Evidence.OBSERVED:
            text = annotation.effect
        terms = definition.items(text or "", ";,")
        terms += [term for flag, term in flags.items() if row.flag(flag)]
        recorded = text or any(map(row.text, flags))
        effects.append(tuple(t for t in terms if not means_no_effect(t)) if recorded else None)
    return effects
