"""Cohorts in memory, whose subjects, sites and channels each differ for reasons of their own."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bidsapp.core.notes import Notes
from bidsapp.group.cohort import Cohort, Gatherer
from bidsapp.group.connections import Pairs, connection_table
from bidsapp.group.contrasts import match_conditions
from bidsapp.group.correlations import correlation_table
from bidsapp.group.fairness import FAIR
from bidsapp.group.networks import edge_table
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.trends import Trends
from bidsapp.group.weighted import SubjectCells
from bidsapp.group.zones import zone_table
from bidsapp.methods.ccep.broadband import PEAK_COLUMNS, RMS_COLUMNS
from bidsapp.methods.interface.pooling import Pooling

FEATURES = {name: PEAK_COLUMNS[name] for name in ("n1_latency_ms", "n1_amplitude_uv")}
MEASURES = ["probability_detected", *FEATURES]
UNPOOLED = ("detectable_uv", "evoked_rms_uv")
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
    return _cohort(gatherer, n_subjects, n_sites, places), ages


def _cohort(gatherer, n_subjects, n_sites, places):
    subjects = list(map(str, range(n_subjects)))
    blocks = pd.DataFrame({"subject": np.repeat(subjects, 2 * n_sites), "session": ""})
    blocks = blocks.assign(task=np.array(["a", "b"])[blocks.index // n_sites % 2])
    blocks = blocks.assign(current_ma=1.0, pulse_width_ms=1.0, polarity=0)
    places = pd.DataFrame({"seizure_onset": places, "resected": False})
    places = places.assign(identity=places.index, parcel=places.index % 4)
    return Cohort(gatherer.responses(), subjects, blocks, places)


def uneven_cohort(seed, implants_mm, gain=1.0):
    """Sides that differ in power alone, unless `gain` scales the responses of each second side.

    Task b has fewer trials and more noise. So have the young, who also have a lower sampling rate
    and often no coordinates; and the zone's channels are noisier.
    """
    generator, n_subjects = np.random.default_rng(seed), len(implants_mm)
    gatherer = Gatherer(
        FEATURES | RMS_COLUMNS, Pooling(of_detected=(*FEATURES,), unpooled=UNPOOLED)
    )
    ages, n_sites, zones = generator.uniform(5, 50, n_subjects), 10, []
    for subject, (age, places_mm) in enumerate(zip(ages, implants_mm, strict=True)):
        n_places, first = len(places_mm), len(zones)
        centre_mm = places_mm[generator.integers(n_places)]
        in_zone = np.linalg.norm(places_mm - centre_mm, axis=1).argsort().argsort() < n_places / 5
        task, block, channel = np.indices((2, n_sites, n_places)).reshape(3, -1)
        site = generator.permutation(n_places)[block]
        distances_mm = np.linalg.norm(places_mm[site] - places_mm[channel], axis=1)
        odds = 4 * np.exp(-distances_mm / 30) - 1.8 + generator.normal(0, 0.4)
        half = len(site) // 2
        answers = generator.random(half) < expit(odds[:half])
        sizes_uv = np.tile(
            answers * generator.lognormal(4.7 + generator.normal(0, 0.15), 0.8, half), 2
        )
        sizes_uv *= generator.lognormal(0, 0.1, len(site)) * gain ** (
            task + in_zone[channel] + (age < 27)
        )
        n_trials = np.where(task, generator.integers(3, 6), 10)
        noise_uv = generator.lognormal(3.2, 0.3, n_places)[channel] * (1 + 0.5 * task)
        noise_uv *= (1 + 0.7 * in_zone[channel]) * (1.8 - age / 50) / np.sqrt(n_trials)
        is_slow = age < 27 and generator.random() < 0.5
        noise_uv *= 1.2 if is_slow else 1
        # Waves of other shapes are harder or easier to find than the probe.
        evidence = sizes_uv * np.tile(generator.lognormal(0, 0.2, half), 2) / noise_uv
        detected = evidence + (shared := generator.normal(0, 1, len(site))) > 3.5
        n1_uv = sizes_uv + noise_uv * (shared + generator.normal(0, 0.7, len(site)))
        # The noise's share has a skewed scatter of a few degrees of freedom.
        squares = (0.31 * sizes_uv) ** 2 + 0.4 * sizes_uv * noise_uv * shared
        squares += (1.5 * noise_uv) ** 2 * (generator.chisquare(4, len(site)) / 4 - 1)
        has_n1 = detected & (generator.random(len(site)) > 0.1 * is_slow)
        is_placed = age > 27 or generator.random() < 0.7
        responses = {
            "significant": detected,
            "detected": detected,
            "distance_mm": distances_mm if is_placed else np.nan,
            "n_trials": n_trials,
            "n1_latency_ms": np.where(
                has_n1, 25 + distances_mm / 4 + generator.normal(0, 2), np.nan
            ),
            "n1_amplitude_uv": np.where(has_n1, n1_uv, np.nan),
            "detectable_uv": 4.8 * noise_uv * generator.lognormal(0, 0.08, len(site)),
            "early_rms_uv": np.sqrt(np.abs(squares + (1.5 * noise_uv) ** 2)),
            "evoked_rms_uv": np.sign(squares) * np.sqrt(np.abs(squares)),
        }
        numbers = {
            "subject": np.full(len(site), subject),
            "block": (2 * subject + task) * n_sites + block,
            "site": first + site,
            "channel": first + channel,
        }
        far = site != channel
        gatherer.add(pd.DataFrame(responses)[far], {k: of[far] for k, of in numbers.items()})
        zones += in_zone.tolist()
    return _cohort(gatherer, n_subjects, n_sites, zones), ages


def leading_tests(cohort, ages):
    """The overall tests of the measures that lead, and of the share detected."""
    measures = [*FAIR, "probability_detected"]
    zones = zone_table(cohort, edge_table(cohort, cohort.blocks.task), Notes()).frame
    tables = {
        "contrast": match_conditions(cohort, measures, PARAMETERS, Notes()).overall().frame,
        "trend": Trends(cohort, {"age": ages}, measures, PARAMETERS, Notes()).overall().frame,
        "zones": zones.query("subject == 'all' and end == 'channel'"),
    }
    rows = pd.concat(tables, names=["test"]).reset_index("test")
    rows["measure"] = rows.measure.astype(str).replace("indegree_normalised", measures[-1])
    return rows.set_index(["test", "measure"])[["p_value", "sensitivity_differs"]]


def inferences(cohort, ages):
    """Each of the group level's tests, as rows of ``test``, ``measure``, ``estimate`` and so on."""
    pairs, traits = Pairs.in_atlas(cohort, cohort.places.parcel), {"age": ages}
    contrast, cells = (
        match_conditions(cohort, MEASURES, PARAMETERS, Notes()),
        SubjectCells(cohort, pairs.codes),
    )
    trends = Trends(cohort, traits, MEASURES, PARAMETERS, Notes())
    tables = {
        "contrast": contrast.overall().frame,
        "contrast by pair": contrast.by_pair(pairs).frame,
        "trend": trends.overall().frame,
        "trend by pair": trends.by_pair(cells, pairs).frame,
        "zones": zone_table(cohort, edge_table(cohort, cohort.blocks.task), Notes()).frame.query(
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
