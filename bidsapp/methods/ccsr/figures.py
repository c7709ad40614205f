"""Figures 6, 7 and 9 of Mitsuhashi et al. 2020. Figure 5 is in both reports, as a section."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.methods.ccsr.sections import TITLES, in_order
from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.verdicts import resting_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SITES = {"grey": "both in grey", "mixed": "one in each", "white": "both in white"}


def paper_figures(tables: Mapping[str, pd.DataFrame], verdict: str) -> list[Section]:
    sweep, correlations = (
        tables[name].query(f"subject == '{EVERYONE}'") for name in ("sweep", "correlations")
    )
    sweep, empty = sweep[sweep.montage == "bipolar"], pd.DataFrame(columns=["montage", "share"])
    clusters = tables.get("clusters", empty)
    clusters = clusters[clusters.montage.isin(("average", "ipsilateral"))]
    sites = resting_on(verdict, tables.get("sites", empty)).query("montage == 'bipolar'")
    sites = sites[sites.site_tissue.isin(_SITES)].dropna(subset="share") if len(sites) else sites
    ranks = tables.get("ranks", empty)
    figures: list[tuple[str, str, pd.DataFrame, Callable[..., None]]] = [
        (
            "Fig. 6",
            "The share of contacts that pass the three steps on the bipolar montage, at other "
            "thresholds of its rise and its ratio to the average. This is the paper's rule.",
            sweep,
            _sweep,
        ),
        (
            "Fig. 7",
            "The rank of each amplitude within its subject, on two montages. The largest comes "
            "first, and rho is the mean of the subjects' Spearman correlations.",
            ranks,
            partial(_ranks, correlations=correlations),
        ),
        (
            "Fig. 9",
            f"The share of contacts {verdict} on the bipolar montage, by the tissue of the "
            "site's contacts. Each subject counts once, and bars are 95% intervals.",
            sites,
            _sites,
        ),
        (
            "Section 3.2",
            "The share of contacts that pass the cluster test alone, on the two average montages. "
            "Each subject counts once, and bars are 95% intervals. The paper's patients were "
            "implanted on both sides; in others, the two montages are the same.",
            clusters,
            _clusters,
        ),
    ]
    return [
        Section(
            f"Mitsuhashi et al. 2020, {name}",
            text,
            partial(draw, rows),
            size_in=(4.4, 2.7) if draw in (_sites, _clusters) else (8.8, 2.6),
        )
        for name, text, rows, draw in figures
        if len(rows)
    ]


def _sweep(rows: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots(1, rows.min_ratio.nunique(), sharey=True, squeeze=False)[0]
    for axis, (ratio, own) in zip(axes, rows.groupby("min_ratio"), strict=True):
        for tissue, marker in zip(in_order(rows.tissue), "osD^vPX", strict=False):
            line = own[own.tissue == tissue]
            axis.plot(line.min_percent, line.share, marker + "-", label=tissue.replace("_", " "))
        title = f"Ratio over {ratio:g}" if ratio else "Any ratio"
        axis.set(title=title, xlabel="Least rise (%)")
    axes[0].set(ylabel="Share of contacts", ylim=(0, None))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")


def _ranks(rows: pd.DataFrame, figure: "Figure", correlations: pd.DataFrame) -> None:
    parts = rows.groupby(["measure", "other_montage"])
    rhos = correlations.query("montage == 'bipolar'").set_index(["measure", "other_montage"]).rho
    axes = figure.subplots(1, len(parts), squeeze=False)[0]
    for axis, ((measure, other), own) in zip(axes, parts, strict=True):
        steps = range(5, 101, 5)
        grid = own.pivot(index="other_rank_percent", columns="rank_percent", values="n")
        grid = grid.reindex(index=steps, columns=steps).astype(float).fillna(0)
        image = axis.imshow(
            grid, "Blues", origin="lower", extent=(0, 100, 0, 100), vmin=0, vmax=rows.n.max()
        )
        axis.set(
            title=f"{TITLES[measure]}\nrho = {rhos.get((measure, other), float('nan')):.2f}",
            xlabel="Rank, bipolar (%)",
            ylabel=f"Rank, {other} (%)",
        )
    figure.colorbar(image, ax=axes, label="Contacts", shrink=0.7)


def _margins(rows: pd.DataFrame) -> list[pd.Series]:
    middle = rows.subjects_share
    return [middle - rows.subjects_share_low, rows.subjects_share_high - middle]


def _sites(rows: pd.DataFrame, figure: "Figure") -> None:
    axis = figure.subplots()
    names = [f"{_SITES[r.site_tissue]}\nn = {r.n_subjects:g}" for r in rows.itertuples()]
    axis.bar(names, rows.subjects_share, 0.6, yerr=_margins(rows), capsize=3)
    axis.set(xlabel="The site's contacts, and the subjects", ylabel="Share of contacts")


def _clusters(rows: pd.DataFrame, figure: "Figure") -> None:
    axis, tissues = figure.subplots(), in_order(rows.tissue)
    for place, (montage, own) in enumerate(rows.groupby("montage")):
        at = own.tissue.map(tissues.index) + 0.36 * (place - 0.5)
        name = "bilateral" if montage == "average" else montage
        axis.bar(at, own.subjects_share, 0.36, yerr=_margins(own), capsize=2, label=name)
    axis.set_xticks(range(len(tissues)), [tissue.replace("_", " ") for tissue in tissues])
    axis.set(xlabel="Tissue of the recording contact", ylabel="Share of contacts")
    figure.legend(loc="outside upper center", ncols=2)
