"""One method's results over the blocks of a recording."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes, some
from bidsapp.core.parameters import Parameters
from bidsapp.core.stimulation import Block
from bidsapp.core.tables import Table
from bidsapp.derivatives.records import MethodRecord
from bidsapp.derivatives.traces import Traces
from bidsapp.derivatives.waveforms import BlockAverage
from bidsapp.methods.interface.method import AnyMethod, BlockResults, Result
from bidsapp.methods.statistics.verdicts import WHY_NO_VERDICT


@dataclass(frozen=True)
class Attempt:
    """One method on one block: its results by montage, or else why it has none."""

    results: Mapping[str, Result] = field(default_factory=dict)
    reason: str | None = None
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True, eq=False)
class MethodOutcome:
    """`tables` are by file suffix, and `averages` by montage. `reason` says why there are none."""

    name: str
    parameters: Parameters
    notes: Notes
    reason: str | None = None
    tables: Mapping[str, Table] = field(default_factory=dict)
    averages: Mapping[str, Sequence[BlockAverage]] = field(default_factory=dict)
    traces: Traces = field(default_factory=dict)

    def record(self, files: Sequence[str] = ()) -> MethodRecord:
        record = MethodRecord(
            parameters=self.parameters.model_dump(mode="json"),
            reason=self.reason,
            notes=tuple(self.notes),
            files=tuple(files),
        )
        if self.reason:
            return record
        responses = self.tables["responses"].frame
        n_blocks = responses.block[responses.excluded.isna()].nunique()
        return record.model_copy(
            update={"montages": tuple(responses.montage.unique()), "n_blocks": n_blocks}
        )


def gather(
    method: AnyMethod,
    parameters: Parameters,
    attempts: Sequence[tuple[Block, Attempt]],
    unusable: Sequence[str],
) -> MethodOutcome:
    """`unusable` has the reason of each block that was never handed to the method."""
    notes, sites_by_reason = Notes(), defaultdict(set)
    for block, attempt in attempts:
        # Where the whole block gave nothing, the parts that it skipped do not matter.
        notes.extend(n for n in attempt.notes if not attempt.reason or n.kind != "skipped")
        if attempt.reason:
            sites_by_reason[attempt.reason].add(block.site.name)
    for reason, sites in sites_by_reason.items():
        is_general = len(sites_by_reason) == 1 and all(a.reason for _, a in attempts)
        where = "" if is_general else f" for {some(sites)}"
        notes.skipped(f"{method.name} gives no result{where}: {reason}.")
    results = [(block, attempt.results) for block, attempt in attempts if attempt.results]
    if not results:
        reasons = Counter([*(a.reason for _, a in attempts if a.reason), *unusable]).most_common(1)
        reason = reasons[0][0] if reasons else f"no usable {method.kind}s"
        return MethodOutcome(method.name, parameters, notes, reason)
    tables = _joined_tables(method, results)
    if method.summarise is not None:
        tables |= method.summarise(results, parameters, notes)
    traces = {
        (montage, kind, block.number): trace
        for block, by_montage in results
        for montage, result in by_montage.items()
        for kind, trace in result.traces.items()
    }
    return MethodOutcome(method.name, parameters, notes, None, tables, _averages(results), traces)


def block_average(number: int, site: str, result: Result) -> BlockAverage | None:
    if result.waveforms is None:
        return None
    channels = result.waveforms.channel_names or tuple(result.responses.channel)
    return BlockAverage(number, site, result.responses.n_trials.max(), channels, result.waveforms)


def _averages(results: BlockResults) -> dict[str, list[BlockAverage]]:
    averages = defaultdict(list)
    for block, by_montage in results:
        for montage, result in by_montage.items():
            if average := block_average(block.number, block.site.name, result):
                averages[montage].append(average)
    return dict(averages)


def _joined_tables(method: AnyMethod, results: BlockResults) -> dict[str, Table]:
    about = f"One row for each block, montage and channel, by the {method.name} method."
    parts: dict[str, list[tuple[dict[str, object], Table]]] = defaultdict(list)
    for block, by_montage in results:
        site = {"stim_site": block.site.name, "current_ma": block.first.current_ma}
        for montage, result in by_montage.items():
            responses = Table(_explained(result.responses), about, method.columns)
            parts["responses"].append(
                ({"block": block.number, **site, "montage": montage}, responses)
            )
            for suffix, table in result.tables.items():
                parts[suffix].append(({"block": block.number, "montage": montage}, table))
    return {suffix: _joined(*zip(*own, strict=True)) for suffix, own in parts.items()}


def _explained(responses: pd.DataFrame) -> pd.DataFrame:
    """A method of another package may not say why a verdict is missing."""
    if WHY_NO_VERDICT in responses:
        return responses
    lacking = responses.excluded.isna() & (responses.significant.isna() | responses.detected.isna())
    return responses.assign(**{WHY_NO_VERDICT: lacking.map({True: "the method gave none"})})


def _joined(keys: Sequence[Mapping[str, object]], tables: Sequence[Table]) -> Table:
    """Each table's rows are led by its keys."""
    owners = np.repeat(np.arange(len(tables)), [len(table.frame) for table in tables])
    leading = pd.DataFrame(keys).take(owners).reset_index(drop=True)
    rows = pd.concat([table.frame for table in tables], ignore_index=True)
    return replace(tables[0], frame=pd.concat([leading, rows], axis=1))
