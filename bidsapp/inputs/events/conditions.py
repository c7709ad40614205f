"""The columns of an events table that may name a condition, such as a drug or a stage of sleep."""

import re
from collections.abc import Collection, Sequence

from bidsapp.inputs.dataset.participants import may_identify
from bidsapp.inputs.events.row_sites import SitedRow
from bidsapp.inputs.tables import TextTable, column_key

_MOST_VALUES, _LONGEST_VALUE = 12, 40
_NO_CONDITION = re.compile(
    r"^(onset|offset|duration|sample|status|subject|electrical_stimulation|electrodes_|sym_)"
    r"|description|site|contacts|anode|cathode"
)


def read_conditions(
    table: TextTable, rows: Sequence[SitedRow], named: Collection[str]
) -> list[dict[str, str]]:
    """For each row. Free text may identify a patient, and is kept only from `named` columns."""

    def is_condition(column: str) -> bool:
        values = {text for one in rows if (text := one.row.text(column))}
        return not (
            _NO_CONDITION.search(column)
            or may_identify(column)
            or len(values) > _MOST_VALUES
            or any(len(value) > _LONGEST_VALUE for value in values)
            or any(one.annotation and one.row.text(column) == one.text for one in rows)
        )

    wanted = set(map(column_key, named))
    columns = [name for name in table.columns if name in wanted or is_condition(name)]
    return [{name: text for name in columns if (text := one.row.text(name))} for one in rows]
