"""What tells blocks apart: entities, the current, and the columns of a dataset's tables."""

import pandas as pd

from bidsapp.core.arrays import Mask
from bidsapp.core.errors import UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import EVENT, MIXED
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.tables import column_key, parse_number

TRAIT = "trait_"
"""It leads the columns of participants.tsv, sessions.tsv and scans.tsv among a cohort's blocks."""
ENTITIES = {"task": "task", "session": "ses", "acquisition": "acq", "run": "run"}
PLACE_STRATA = {"electrode_type": "site", "rec_electrode_type": "channel"}
_SPELLED_OUT = {short: name for name, short in ENTITIES.items()}
NO_VALUE = r"(?i)\s*(#[a-z/0]+[!?]|#n/a|n/?a|nan|null|\?+|-+)\s*"
_PARAMETERS = ("current_ma", "frequency_hz", "pulse_width_ms", "waveform")


def column_of(blocks: pd.DataFrame, name: str) -> str:
    key = column_key(name)
    if (own := _SPELLED_OUT.get(key, key)) in (*ENTITIES, *_PARAMETERS):
        return own
    if found := [start + key for start in (EVENT, TRAIT) if start + key in blocks]:
        return found[0]
    known = {n.partition("_")[2] for n in blocks if n.startswith((EVENT, TRAIT))}
    raise UsageError(
        f"No recording has a value of {name}. There are {', '.join([*ENTITIES, *_PARAMETERS])}, "
        f"and from the dataset's tables: {some(known, most=20) or 'nothing'}. For another column "
        "of events.tsv, give --contrast at the participant level too."
    )


def condition_texts(blocks: pd.DataFrame, name: str) -> pd.Series:
    """Each block's value; missing where it has none."""
    values = blocks[column_of(blocks, name)]
    if values.dtype.kind == "f":
        values = values.map("{:g}".format, na_action="ignore")
    return values.astype("str").where(values.notna() & values.ne(""))


def condition_numbers(texts: pd.Series) -> pd.Series:
    # BIDS asks for ages over 88 to be written 89+.
    numbers = {text: parse_number(text.removesuffix("+")) for text in texts.dropna().unique()}
    return texts.map(numbers).astype(float)


def has_value(blocks: pd.DataFrame, name: str, value: str) -> Mask:
    """``2`` is also ``2.0`` and ``02``, and an entity's label may come with its prefix."""
    texts = condition_texts(blocks, name)
    if short := ENTITIES.get(column_of(blocks, name)):
        value = value.removeprefix(f"{short}-")
    for found in (
        texts == value,
        texts.str.casefold() == value.casefold(),
        condition_numbers(texts) == parse_number(value),
    ):
        if found.any():
            return found.to_numpy()
    values = some(texts.dropna().unique()) or "none"
    raise UsageError(
        f"No block has {name} = {value}. Its values are: {values}.{mixed_advice(texts)}"
    )


def mixed_advice(texts: pd.Series) -> str:
    count = texts.eq(MIXED).sum()
    return bool(count) * (
        f" {count} blocks hold pulses of several values. To split them, run the participant level "
        "with the same --contrast, or with [inputs] condition_columns."
    )


def named_conditions(blocks: pd.DataFrame, parameters: GroupParameters) -> set[str]:
    """The columns of `blocks` by which the user asks for results to be told apart."""
    names = (*parameters.contrast[:1], *parameters.stratify_by, *parameters.strata_edges)
    return {column_of(blocks, name) for name in names if name.lower() not in PLACE_STRATA}


def in_one_spelling(blocks: pd.DataFrame, parameters: GroupParameters, notes: Notes) -> None:
    """In the columns that were named, capitals and spaces make no class, nor does an error code."""
    named = named_conditions(blocks, parameters) | {column_of(blocks, n) for n in parameters.trend}
    for column in sorted(name for name in named if name.startswith((EVENT, TRAIT))):
        name, texts = (
            column.partition("_")[2],
            blocks[column].astype("str").where(blocks[column].notna()),
        )
        if (is_void := texts.str.fullmatch(NO_VALUE, na=False)).any():
            notes.skipped(f"In {name}, {some(texts[is_void].unique())} counts as no value.")
        texts = texts.mask(is_void)
        keys = texts.str.casefold().str.split().str.join(" ")
        spelled = texts.groupby(keys).transform(lambda own: own.value_counts().idxmax())
        if (differs := texts.notna() & (spelled != texts)).any():
            pairs = (texts + " as " + spelled)[differs].unique()
            notes.inferred(f"In {name}, spellings were taken as one: {some(pairs)}.")
        if is_void.any() or differs.any():
            blocks[column] = spelled


def condition_labels(blocks: pd.DataFrame, parameters: GroupParameters) -> pd.Series:
    """Such as ``ses-1_task-awake``: the blocks that one network, or one curve, may draw on."""
    named = {name for name in named_conditions(blocks, parameters) if name != "current_ma"}
    varied = (n for n in sorted(named) if blocks.groupby("subject")[n].nunique().max() > 1)
    labels = pd.Series("", blocks.index, "str")
    for column in dict.fromkeys(("session", "task", *varied)):
        name = column.partition("_")[2] if column.startswith((EVENT, TRAIT)) else column
        labels += (f"_{ENTITIES.get(name, name)}-" + condition_texts(blocks, name)).fillna("")
    return labels.str.removeprefix("_")


def say_pooled_conditions(blocks: pd.DataFrame, parameters: GroupParameters, notes: Notes) -> None:
    """`blocks` are those that one method has results for."""
    named = named_conditions(blocks, parameters)
    for entity in ("task", "acquisition", "session"):
        differ = blocks.groupby("subject")[entity].nunique() > 1
        labels = set(blocks[entity]) - {""}
        if differ.any() or (entity == "task" and len(labels) > 1):
            is_unnamed = differ.any() and entity == "task" and entity not in named
            advice = (
                f"If these are conditions, use --stratify-by {entity} or --contrast {entity} A B."
            )
            if entity in named:
                advice = "Only the contrast and the strata keep them apart."
            (notes.warning if is_unnamed else notes.inferred)(
                f"The connections pool the {entity}s {some(labels)}. {advice}"
            )
