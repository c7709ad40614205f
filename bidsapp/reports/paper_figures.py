"""The figures of the papers, redrawn from a cohort. docs/papers.md leads to each."""

import re
from collections.abc import Iterator

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.methods.registry import methods
from bidsapp.reports.connection_figures import connection_drawings
from bidsapp.reports.group_figures import repeats_figure, variability_figure
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.page import Page, Picture

_Drawn = tuple[str, str, Picture]
"""Its title, which begins with the paper; its caption; and itself."""


def paper_figures(
    page: Page, group: StoredGroup, atlas: Parcellation | None, verdict: str
) -> dict[str, list[tuple[Picture, str]]]:
    """With their captions, by paper."""
    by_paper: dict[str, list[tuple[Picture, str]]] = {}
    for title, caption, picture in _drawn(page, group, atlas, verdict):
        paper, _, name = title.rpartition(", ")
        by_paper.setdefault(paper or name, []).append((picture, f"{name}. {caption}"))
    return by_paper


def _drawn(
    page: Page, group: StoredGroup, atlas: Parcellation | None, verdict: str
) -> Iterator[_Drawn]:
    for name, method in methods().items():
        stem = f"atlas-{atlas and atlas.label}_desc-{name}_"
        if method.pooling.sweep and atlas and f"{stem}connections" in group.names:
            tables = group.tables(f"{stem}(?!trends|contrast|weighted|reference)([a-z]+)")
            for number, caption, draw in connection_drawings(
                tables, atlas, method, verdict, group.distance_bin_mm
            ):
                title = f"Trebaul et al. 2018, {number}"
                yield (
                    title,
                    f"{caption} Parcels are {atlas.label}'s.",
                    page.picture(_file(title), draw()),
                )
        if method.view.figures and (
            own := group.tables(f"desc-{name}_(?!nodes$|currentcurves$|networks$)([a-z]+)")
        ):
            for section in method.view.figures(own, verdict):
                if picture := page.section_picture(section, _file(section.title)):
                    yield section.title, section.text, picture
    repeats = group.tables("desc-(threshold|distance|current|spikerate)_variability")
    if "threshold" in repeats:
        title, caption = (
            "Jedynak et al. 2023, Fig. 1",
            "The paper's rule, in two repeats of a block.",
        )
        yield title, caption, page.picture(_file(title), repeats_figure(repeats))
    if "spikerate" in repeats:
        title, caption = "Jedynak et al. 2023, Fig. 2", "The same against spike rates, at z = 5."
        figure = variability_figure({"spikerate": repeats["spikerate"]}, "significant")
        yield title, caption, page.picture(_file(title), figure)


def _file(title: str) -> str:
    """``Trebaul et al. 2018, Fig. 5`` is saved as ``trebaul-fig-5``."""
    return re.sub(r"\W+", "-", re.sub(r" et al\. \d+", "", title).lower()).strip("-")
