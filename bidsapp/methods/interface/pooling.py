"""What a method asks of the group level, beyond the connections that every method gets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.core.arrays import Floats
from bidsapp.core.parameters import StoredSection
from bidsapp.core.tables import Column, Table

if TYPE_CHECKING:
    from bidsapp.methods.interface.method import Trace

EVERYONE = "all"
SUBJECT_COLUMN = Column(f"Participant label, or {EVERYONE} for the group.", kind="text")


@dataclass(frozen=True, eq=False)
class Sweep:
    """A published rule at other thresholds of z, from the method's ``thresholds`` table.

    `arrays` takes rows of that table and the method's settings. It gives ``z<threshold>_<feature>``
    for each of both, NaN unless the response is significant at that threshold.
    """

    thresholds: Sequence[int]
    features: tuple[str, ...]
    arrays: Callable[[pd.DataFrame, StoredSection], Mapping[str, Floats]]


@dataclass(frozen=True, eq=False)
class BlockMeasure:
    """One number for a whole block, of a method that gives no channel a verdict.

    `compare` takes two blocks' traces by kind, with their waveforms as ``mean``, and the method's
    settings. It gives both blocks' values on equal terms, or raises `NotApplicableError`.
    """

    name: str
    compare: (
        "Callable[[Mapping[str, Trace], Mapping[str, Trace], StoredSection], tuple[float, float]]"
    )


@dataclass(frozen=True, eq=False)
class Pooling:
    """A method's own group tables, and the shared analyses that it takes part in.

    Attributes
    ----------
    tables
        Gives tables by file suffix, from all analysed responses with their ``subject``,
        ``recording``, ``tissue`` and ``site_tissue``. Their ``detected`` has taken in any reviews.
    repeats
        Whether its ``thresholds`` table has the ``repeat_`` columns that variability rests on.
    reference
        Whether its connections are compared with ``--reference-matrix``.
    modelled
        The amplitudes that get mixed models.
    effects
        Whether its ``effect`` and ``response_uv`` columns give networks of clinical effects.
    harmless
        Its settings that change no pooled number, and so may differ between recordings.
    of_detected
        Its columns whose medians are over the detected responses, and not the significant ones.
    as_sizes
        Those that are pooled without their sign, which on a bipolar montage is arbitrary.
    without_matrix
        Those that are in the table of connections alone, and get no square matrix.
    headline
        Those that are contrasted between conditions, and set against traits. Default: all.
    size
        The one that tells how large a response is, whatever its verdict, for current curves.
    unpooled
        Its numbers that explain one response, and whose median would mean nothing.
    curve
        The one for current curves, where `size` grows with the artifact.
    means
        Those that are pooled by their mean over all tested responses, whatever the verdict. They
        are compared between zones too.
    of_blocks
        What is contrasted in place of responses.
    """

    tables: Callable[[pd.DataFrame], Mapping[str, Table]] | None = None
    sweep: Sweep | None = None
    repeats: bool = False
    reference: bool = False
    modelled: tuple[str, ...] = ()
    effects: bool = False
    harmless: tuple[str, ...] = ()
    of_detected: tuple[str, ...] = ()
    as_sizes: tuple[str, ...] = ()
    without_matrix: tuple[str, ...] = ()
    headline: tuple[str, ...] = ()
    size: str | None = None
    unpooled: tuple[str, ...] = ()
    curve: str | None = None
    means: tuple[str, ...] = ()
    of_blocks: BlockMeasure | None = None


def analysed_rows(
    responses: pd.DataFrame, locations: pd.DataFrame, subject: str, recording: str
) -> pd.DataFrame:
    """One recording's part of what `Pooling.tables` is given."""
    rows = responses[responses.excluded.isna()]
    places = locations.set_index("name")
    tissue = rows.channel.map(places.tissue).fillna("unknown")
    kinds = places.tissue.astype("str").str.extract("(grey|white)", expand=False)
    first, second = (places[f"contact_{n}"].map(kinds) for n in (1, 2))
    of_sites = first.where(first == second, "mixed").where(first.notna() & second.notna())
    site_tissue = rows.stim_site.map(of_sites).fillna("unknown")
    return rows.assign(subject=subject, recording=recording, tissue=tissue, site_tissue=site_tissue)


def with_everyone(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, and a copy of them whose subject is the whole group."""
    return pd.concat([rows, rows.assign(subject=EVERYONE)], ignore_index=True)
