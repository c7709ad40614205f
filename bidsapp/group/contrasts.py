"""Two conditions compared on the same sites and channels, with the patient as the unit. Ours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Column, Table
from bidsapp.group import fairness
from bidsapp.group.cohort import MEANS, Cohort, finished
from bidsapp.group.conditions import column_of, condition_texts, has_value, mixed_advice
from bidsapp.group.connections import Pairs
from bidsapp.group.fairness import EVOKED, FLAG, LIMIT, MATCHED
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.statistics.inference import difference_columns, mean_difference
from bidsapp.methods.statistics.verdicts import q_values

_ENDS = ["subject", "site", "channel"]
_COLUMNS = {
    "measure": Column("As in the connections. A feature needs a response in both.", kind="text"),
    "subject": Column("Participant label.", kind="text"),
    "n_pairs": Column("Pairs of site and channel that have it in both conditions.", kind="integer"),
    **difference_columns("B less A, in the measure's unit: the mean of the units' own."),
    "unit": Column(
        "subject, or site for a within-patient result, which says nothing of other patients.",
        kind="text",
    ),
    "n_sites": Column("Stimulated sites behind the row.", kind="integer"),
    "value_a": Column("The measure in A, pooled like the difference."),
    "value_b": Column("The same in B."),
    "q_value": Column("p_value adjusted for the false discovery rate over the measure's pairs."),
    FLAG: fairness.COLUMNS[FLAG],
}


@dataclass(frozen=True, eq=False)
class Contrast:
    """`matched` has a row for each measure, site and channel. ``response`` is one of its rows."""

    matched: pd.DataFrame
    title: str
    has_limits: bool
    means: tuple[str, ...] = MEANS

    def overall(self) -> Table:
        """One patient alone gets a within-patient result."""
        rows = self.matched
        is_alone = rows.groupby("measure", observed=True).subject.transform("nunique") == 1
        parts = [
            self._tests(rows[is_alone], [], "site"),
            self._tests(rows[~is_alone], [], "subject"),
        ]
        frame = pd.concat(parts).sort_index().reset_index()
        return Table(frame, f"{self.title}.", _COLUMNS)

    def by_subject(self, subjects: Sequence[str]) -> Table:
        frame = self._tests(self.matched.eval("owner = subject"), ["owner"], "site").reset_index()
        frame = frame.assign(owner=np.array(subjects)[frame.owner]).drop(columns="n_subjects")
        about = f"{self.title}, within each patient."
        return Table(frame.rename(columns={"owner": "subject"}), about, _COLUMNS)

    def by_pair(self, pairs: Pairs) -> Table:
        rows = self.matched.assign(pair=pairs.codes[self.matched.response]).query("pair >= 0")
        unit = "site" if rows.subject.nunique() == 1 else "subject"
        frame = self._tests(rows, ["pair"], unit).reset_index("measure")
        frame["q_value"] = frame.groupby("measure", observed=True).p_value.transform(q_values)
        return Table(pairs.named(frame), f"{self.title}, by parcel pair.", _COLUMNS)

    def _tests(self, matched: pd.DataFrame, by: list[str], unit: str) -> pd.DataFrame:
        """A unit has the mean of its pairs for a share, and their median for a feature."""
        keys, values = ["measure", *by], ["difference", "value_a", "value_b", "log_ratio"]
        grouped = matched.groupby([*keys, unit], observed=True)[values]
        units, means = grouped.median(), grouped.mean()
        measures = units.index.get_level_values("measure")
        units.loc[measures.isin(self.means)] = means[measures.isin(self.means)]
        counts = matched.groupby(keys, observed=True).agg(
            n_pairs=("site", "size"), n_subjects=("subject", "nunique"), n_sites=("site", "nunique")
        )
        pooled = units[values[1:]].groupby(keys).mean()
        # Roots come last: those of a few noisy squares would be too low.
        is_evoked = pooled.index.get_level_values("measure") == EVOKED
        pooled.loc[is_evoked, values[1:3]] = finished(EVOKED, pooled.loc[is_evoked, values[1:3]])
        scale = (pooled.value_a.abs() + pooled.value_b.abs()).where(is_evoked, 1)
        units["difference"] /= scale.reindex(units.index.droplevel(unit)).to_numpy()
        is_matched = pooled.index.get_level_values("measure") == MATCHED
        bias = (fairness.BIAS_LEFT * pooled.value_a * pooled.log_ratio).where(is_matched, 0)
        tests = mean_difference(units.difference, keys, bias=bias).drop(columns="n_subjects")
        frame = counts.join(tests).assign(unit=unit).join(pooled)
        flags = fairness.flagged(frame.reset_index(), frame.log_ratio.to_numpy(), self.has_limits)
        frame[FLAG] = flags[FLAG].array
        return frame[[name for name in _COLUMNS if name in frame]]


def match_conditions(
    cohort: Cohort, measures: Sequence[str], parameters: GroupParameters, notes: Notes
) -> Contrast:
    name, *values = parameters.contrast
    blocks, responses = cohort.blocks, cohort.responses
    in_a, in_b = (has_value(blocks, name, value) for value in values)
    if advice := mixed_advice(condition_texts(blocks, name)):
        notes.warning(f"Some blocks are left out of the contrast.{advice}")
    chosen = np.flatnonzero(cohort.at("block", in_a | in_b))
    block = responses.rows.block.to_numpy()[chosen]
    rows = pd.DataFrame(
        {
            "subject": responses.rows.subject.to_numpy()[chosen],
            **{end: cohort.at(end, cohort.places.identity)[chosen] for end in _ENDS[1:]},
            "setting": comparable_settings(blocks, in_a, in_b, parameters)[block],
            "is_b": in_b[block],
            "response": chosen,
            "log_limit": fairness.log_limits(responses.rows)[chosen],
            **{measure: responses.values(measure)[chosen] for measure in measures},
        }
    )
    if MATCHED in measures:
        # The two sides share their channels, so each has a limit of its own.
        own = responses.rows[fairness.NEEDED].iloc[chosen]
        cells = pd.DataFrame({"limit": own[LIMIT].to_numpy(), "noise": fairness.noises_uv(own)})
        most = cells.groupby([rows[key] for key in (*_ENDS, "setting")]).transform("max")
        rows[MATCHED] = fairness.matched(
            own, responses.verdict("detected")[chosen], *most.to_numpy().T
        )
    how = {"response": "first", "log_limit": "mean"}
    how |= {measure: "mean" if measure in responses.means else "median" for measure in measures}
    a, b = (rows[rows.is_b == side].groupby([*_ENDS, "setting"]).agg(how) for side in (False, True))
    n_measured = len(a.index.union(b.index))
    a, b = a.align(b, join="inner", axis=0)
    alike = ", ".join(n for n in parameters.contrast_match if n != column_of(blocks, name))
    rule = f"site and channel, at the same {alike}" if alike else "site and channel"
    if a.empty:
        raise NotApplicableError(
            f"no patient has both {values[0]} and {values[1]} at one {rule} "
            "(see [group] contrast_match)"
        )
    if n_measured > len(a):
        notes.skipped(
            "The contrast leaves out responses that were measured in only one of the two "
            f"conditions. Responses are matched by {rule}."
        )
    if lost := set(responses.rows.subject.unique()) - set(a.index.get_level_values("subject")):
        notes.skipped(
            f"Subjects with nothing to contrast: {some(cohort.subjects[n] for n in lost)}."
        )
    parts = {
        measure: pd.DataFrame(
            {"value_a": a[measure], "value_b": b[measure], "response": a.response}
        )
        .dropna()
        .eval("difference = value_b - value_a")
        .join((b.log_limit - a.log_limit).astype(float).rename("log_ratio"))
        for measure in measures
    }
    matched = pd.concat(parts, names=["measure"]).groupby(["measure", *_ENDS])
    frame = matched.mean().assign(response=matched.response.first()).reset_index()
    frame["measure"] = pd.Categorical(frame.measure, measures)
    return Contrast(frame, title_of(parameters), responses.has_limits, responses.means)


def title_of(parameters: GroupParameters) -> str:
    return "{0}: {2} (B) against {1} (A)".format(*parameters.contrast)


def comparable_settings(
    blocks: pd.DataFrame, in_a: np.ndarray, in_b: np.ndarray, parameters: GroupParameters
) -> np.ndarray:
    """A number for each kind of block that may be compared.

    Task and session count too, in a patient whose two conditions have one of them in common.
    """
    contrasted = column_of(blocks, parameters.contrast[0])
    keys = blocks[[name for name in parameters.contrast_match if name != contrasted]]
    for entity in ("task", "session"):
        shared = blocks[in_a][["subject", entity]].drop_duplicates().merge(blocks[in_b])
        keys = keys.assign(**{entity: blocks[entity].where(blocks.subject.isin(shared.subject))})
    return keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
