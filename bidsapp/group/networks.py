"""Each patient's directed network: degrees, betweenness and reciprocity. Textbook measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Map
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Cohort
from bidsapp.group.fairness import log_limits

ZONES = ("seizure_onset", "resected")
_CONNECTED_SHARE = 0.5  # Of a pair's repeats.
_NETWORKS_AT_ONCE = 20
_DEGREES = {
    "indegree": Column("Sites from which it was detected.", kind="integer"),
    "outdegree": Column("Channels on which its stimulation was detected.", kind="integer"),
    "indegree_normalised": Column("indegree over n_tested_in."),
    "outdegree_normalised": Column("outdegree over n_tested_out."),
}
_COLUMNS = {
    "subject": Column("Participant label.", kind="text"),
    "condition": Column("The session and task, and any other condition asked for.", kind="text"),
    "name": Column("A site or a channel. A bipolar channel and its site are one.", kind="text"),
    **_DEGREES,
    "betweenness": Column(
        "The share of shortest paths through it; n/a unless it was both stimulated and recorded."
    ),
    "reciprocity": Column(
        "The share of its connections that are returned, of those tested in both directions."
    ),
    "seizure_onset": Column("Whether a contact is marked as seizure onset.", kind="boolean"),
    "resected": Column("Whether a contact is marked as resected.", kind="boolean"),
    "n_tested_in": Column("Sites at which it has a verdict.", kind="integer"),
    "n_tested_out": Column("Channels that have a verdict at its stimulation.", kind="integer"),
    **{
        f"{name}_significant": Column(f"{name} by the paper's rule.", kind=column.kind)
        for name, column in _DEGREES.items()
    },
}


def edge_table(cohort: Cohort, conditions: pd.Series) -> pd.DataFrame:
    """A row for each ``network``, ``site`` and ``channel``, with its shares of both verdicts.

    A network is a subject in one condition. It is numbered by its first block, and the two ends by
    their identity, which is a row of the cohort's places.
    """
    blocks, rows = cohort.blocks, cohort.responses.rows
    networks = blocks.index.to_series().groupby([blocks.subject, conditions]).transform("first")
    keys = {
        "network": cohort.at("block", networks.astype(np.int32)),
        **{end: cohort.at(end, cohort.places.identity) for end in ("site", "channel")},
    }
    values = {"detected": rows.detected, "significant": rows.significant}
    means = *cohort.responses.fair_measures, *cohort.responses.own_means
    values |= {name: cohort.responses.values(name) for name in means}
    values["log_limit"] = log_limits(rows)
    frame = pd.DataFrame({**keys, **values, "distance_mm": rows.distance_mm}, copy=False)
    # A patient at a time, which needs little memory.
    parts = (own.groupby(list(keys)).mean() for _, own in frame.groupby("network"))
    return pd.concat(part.reset_index() for part in parts)


def node_table(
    cohort: Cohort, edges: pd.DataFrame, conditions: pd.Series, mapper: Map = map
) -> Table:
    places = cohort.places
    contacts = places[["contact_1_identity", "contact_2_identity"]].to_numpy()
    is_contact = places.contact_2.isna().to_numpy()

    def batches() -> Iterator[list[pd.DataFrame]]:
        batch = []
        for _, own in edges.groupby("network"):
            is_referential = is_contact[own.channel].all()
            batch.append(
                _from_contacts(own, contacts) if is_referential else own.assign(role="both")
            )
            if len(batch) == _NETWORKS_AT_ONCE:
                yield batch
                batch = []
        yield from filter(None, [batch])

    nodes = pd.concat(mapper(measure_networks, batches())).reset_index(names="node")
    frame = nodes.assign(
        subject=cohort.blocks.subject.to_numpy()[nodes.network],
        condition=conditions.to_numpy()[nodes.network],
        **{name: places[name].array[nodes.node] for name in ("name", *ZONES)},
    )
    about = "Each patient's sites and channels, as nodes of its detected responses."
    return Table(frame[list(_COLUMNS)], about, _COLUMNS)


def _from_contacts(edges: pd.DataFrame, contacts: np.ndarray) -> pd.DataFrame:
    """Where channels are single contacts, each sends out what the sites that it is part of do."""
    ends = pd.concat(edges.assign(site=own) for own in contacts[edges.site].T).query("site >= 0")
    inherited = ends.groupby(["network", "site", "channel"], as_index=False).mean()
    return pd.concat([edges.assign(role="site"), inherited.assign(role="contact")])


def measure_networks(networks: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(_nodes(edges).assign(network=edges.network.iloc[0]) for edges in networks)


def _nodes(edges: pd.DataFrame) -> pd.DataFrame:
    nodes, ends = np.unique(edges[["site", "channel"]].to_numpy().T, return_inverse=True)
    (sites, channels), role = ends.reshape(2, -1), edges.role.to_numpy()
    columns = {}
    for verdict, suffix in (("detected", ""), ("significant", "_significant")):
        shares = edges[verdict].to_numpy()
        for way, end, counts in (("in", channels, role != "contact"), ("out", sites, True)):
            tested = counts & ~np.isnan(shares)
            n_tested = np.bincount(end[tested], minlength=len(nodes))
            degree = np.bincount(end[tested], shares[tested] >= _CONNECTED_SHARE, len(nodes))
            columns[f"{way}degree{suffix}"] = degree = np.where(n_tested, degree, np.nan)
            columns[f"{way}degree_normalised{suffix}"] = degree / n_tested
            columns.setdefault(f"n_tested_{way}", n_tested)
    shares = np.full((len(nodes), len(nodes)), np.nan)
    walked = role != "site"
    shares[sites[walked], channels[walked]] = edges.detected.to_numpy()[walked]
    return pd.DataFrame(columns | _graph_measures(shares), nodes)


def _graph_measures(shares: np.ndarray) -> dict[str, np.ndarray]:
    """From a square matrix, which is NaN where a connection was not tested."""
    import networkx as nx

    def graph(links: np.ndarray) -> Any:
        made = nx.DiGraph()
        made.add_nodes_from(np.flatnonzero(tested.any(axis=0) | tested.any(axis=1)).tolist())
        made.add_edges_from(np.argwhere(links).tolist())
        return made

    tested, connected = ~np.isnan(shares), shares >= _CONNECTED_SHARE
    through = np.flatnonzero(tested.any(axis=0) & tested.any(axis=1)).tolist()
    betweenness, reciprocity = np.full((2, len(shares)), np.nan)
    if through:
        of_nodes = nx.betweenness_centrality(graph(connected))
        betweenness[through] = [of_nodes[node] for node in through]
        returned = nx.reciprocity(graph(connected & tested.T), through)
        reciprocity[through] = np.array([returned[node] for node in through], float)
    return {"betweenness": betweenness, "reciprocity": reciprocity}
