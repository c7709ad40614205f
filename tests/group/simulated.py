"""Cohorts in memory, whose subjects, sites and channels each differ for reasons of their own."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bidsapp.core.notes import Notes
from bidsapp.group.cohort import Cohort, Gatherer
from bidsapp.group.connections import Pairs, connection_table
from bidsapp.group.contrasts import match_conditions
from bidsapp.group.correlations import correlation_table
from bidsapp.group.networks import edge_table
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.trends import Trends
from bidsapp.group.weighted import SubjectCells
from bidsapp.group.zones import zone_table
from bidsapp.methods.ccep.broadband import PEAK_COLUMNS
from bidsapp.methods.interface.pooling import Pooling

FEATURES = {name: PEAK_COLUMNS[name] for name in ("n1_latency_ms", "n1_amplitude_uv")}
MEASURES = ["probability_detected", *FEATURES]
PARAMETERS = GroupParameters(contrast=("task", "a", "b"))


def cohort_of(seed, n_subjects, n_places=24, delay_ms=0.0, ms_per_year=0.0, zone=0.0, decay=1.0):
    """Half of the places are stimulated, in two tasks. The four nearest the middle are the zone.

    Implants grow with age. With `decay`, responses grow rarer and later with distance. `zone` is
    what the zone's channels add to the log odds. Gives the cohort and the subjects' ages.
    """
    generator, gatherer = (
        np.random.default_rng(seed),
        Gatherer(FEATURES, Pooling(of_detected=(*FEATURES,))),
    )
    ages, n_sites = generator.uniform(5, 50, n_subjects), n_places // 2
    task, site, channel = np.indices((2, n_sites, n_places)).reshape(3, -1)
    task, site, channel = (part[site != channel] for part in (task, site, channel))

    def effects(subject, of_site, of_channel, residual):
        """A task too acts on each subject and site in a way of its own, with a mean of zero."""
        return (
            generator.normal(0, subject)
            + generator.normal(0, subject / 3, 2)[task]
            + generator.normal(0, of_site, n_sites)[site]
            + generator.normal(0, of_site / 2, (2, n_sites))[task, site]
            + generator.normal(0, of_channel, n_places)[channel]
            + generator.normal(0, residual, len(site))
        )

    places = []
    for subject, age in enumerate(ages):
        positions_mm = generator.normal(0, 12 + age / 4, (n_places, 3))
        distances_mm = np.linalg.norm(positions_mm[site] - positions_mm[channel], axis=1)
        in_zone = np.linalg.norm(positions_mm, axis=1).argsort().argsort() < 4
        odds = decay * (4 * np.exp(-distances_mm / 30) - 1) + zone * in_zone[channel] - 0.8
        detected = generator.random(len(site)) < expit(odds + effects(0.6, 0.5, 0.3, 0))
        latencies_ms = 25 + decay * distances_mm / 4 + ms_per_year * age + delay_ms * task
        responses = {
            "significant": detected,
            "detected": detected,
            "distance_mm": distances_mm,
            "n1_latency_ms": latencies_ms + effects(2, 2, 1, 2),
            "n1_amplitude_uv": 100 * np.exp(effects(0.3, 0.3, 0.2, 0.3)),
        }
        numbers = {
            "subject": np.full(len(site), subject),
            "block": (2 * subject + task) * n_sites + site,
            "site": subject * n_places + site,
            "channel": subject * n_places + channel,
        }
        gatherer.add(pd.DataFrame(responses), numbers)
        places += in_zone.tolist()
    subjects = list(map(str, range(n_subjects)))
    blocks = pd.DataFrame({"subject": np.repeat(subjects, 2 * n_sites), "session": ""})
    blocks = blocks.assign(task=np.array(["a", "b"])[blocks.index // n_sites % 2])
    blocks = blocks.assign(current_ma=1.0, pulse_width_ms=1.0, polarity=0)
    places = pd.DataFrame({"seizure_onset": places, "resected": False})
    places = places.assign(identity=places.index, parcel=places.index % 4)
    return Cohort(gatherer.responses(), subjects, blocks, places), ages


def inferences(cohort, ages):
    """Each of the group level's tests, as rows of ``test``, ``measure``, ``estimate`` and so on."""
    pairs, traits = Pairs.in_atlas(cohort, cohort.places.parcel), {"age": ages}
    contrast, cells = (
        match_conditions(cohort, MEASURES, PARAMETERS, Notes()),
        SubjectCells(cohort, pairs.codes),
    )
    trends = Trends(cohort, traits, MEASURES, PARAMETERS)
    tables = {
        "contrast": contrast.overall().frame,
        "contrast by pair": contrast.by_pair(pairs).frame,
        "trend": trends.overall().frame,
        "trend by pair": trends.by_pair(cells, pairs).frame,
        "zones": zone_table(cohort, edge_table(cohort, cohort.blocks.task)).frame.query(
            "subject == 'all'"
        ),
    }
    connections = connection_table(cohort.responses, pairs, PARAMETERS)
    tables["distance"] = correlation_table(cells, connections, None).frame.eval(
        "measure = other_measure"
    )
    renamed = (
        frame.rename(
            columns=lambda n: n.replace("difference", "estimate").replace("slope", "estimate")
        ).assign(test=name)
        for name, frame in tables.items()
    )
    return pd.concat(renamed, ignore_index=True).filter(regex="^(test|measure|estimate|p_value$)")
