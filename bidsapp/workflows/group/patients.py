"""Which subjects, of one dataset or of several, are one patient."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN
from bidsapp.core.errors import UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.group.conditions import NO_VALUE
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.tables import column_key
from bidsapp.workflows.group.members import Member

_SAME_MM = 2.0  # The median contact of two implants never lies this near.


def with_patients(
    members: Sequence[Member], parameters: GroupParameters, notes: Notes
) -> list[Member]:
    """Each under the first label that its patient has. The column goes before the implants."""
    by_subject, column = defaultdict(list), column_key(parameters.patient_column)
    for member in members:
        by_subject[member.stored.subject].append(member)
    texts = {subject: own[0].traits.get(column, "") for subject, own in by_subject.items()}
    stated = {
        subject: "" if re.fullmatch(NO_VALUE, text) else text.strip().casefold()
        for subject, text in texts.items()
    }
    if column != "patient" and not any(stated.values()):
        raise UsageError(f"No subject has a value of {column}, which group.patient_column names.")
    first: dict[str, str] = {}
    of_value: dict[str, str] = {}
    of_label, namesakes = defaultdict[str, list[str]](list), set()
    for subject, own in by_subject.items():
        earlier, value = of_label[own[0].stored.entities["sub"]], stated[subject]
        unsettled = [other for other in earlier if not (value and stated[other])]
        alike = (other for other in unsettled if _share_an_implant(own, by_subject[other]))
        first[subject] = of_value.get(value) or first.get(next(alike, ""), subject)
        if value:
            of_value.setdefault(value, first[subject])
        if unsettled and first[subject] == subject:
            namesakes.add(subject)
        earlier.append(subject)
    if joined := [f"{one} with {other}" for one, other in first.items() if one != other]:
        notes.inferred(
            f"By their label and implant, or by the column {column}, these count as one patient: "
            f"{some(joined, most=len(joined))}."
        )
    if namesakes:
        notes.inferred(
            f"{some(namesakes)} share a label with other subjects but no implant, and count as "
            f"other patients. A column {column} in each participants.tsv would settle it."
        )
    return [
        m
        if first[m.stored.subject] == m.stored.subject
        else replace(m, stored=replace(m.stored, patient=first[m.stored.subject]))
        for m in members
    ]


def _share_an_implant(one: Sequence[Member], other: Sequence[Member]) -> bool:
    sessions = ({m.stored.entities.get("ses"): m for m in own}.values() for own in (one, other))
    these, those = ([_contacts(member) for member in own] for own in sessions)
    return any(_is_same(a, b) for a in these for b in those)


def _contacts(member: Member) -> pd.DataFrame:
    return member.locations[member.locations.contact_2.isna()].set_index("name")


def _is_same(a: pd.DataFrame, b: pd.DataFrame) -> bool:
    shared = a.index.intersection(b.index)
    if 2 * len(shared) <= min(len(a), len(b)):
        return False
    apart_mm = [
        np.sqrt(np.square((a.loc[shared, axes] - b.loc[shared, axes]).dropna()).sum(axis=1))
        for axes in (OWN, MNI)
    ]
    if placed := [own.median() for own in apart_mm if len(own)]:
        return bool(min(placed) <= _SAME_MM)
    return len(shared) == len(a) == len(b)
