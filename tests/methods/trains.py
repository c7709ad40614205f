"""Plant a train on a background, and measure it as stored."""

import numpy as np

from bidsapp.core.implant import Channel, Contact, Implant
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Train
from bidsapp.core.stimulation import Site, Stimulation
from bidsapp.methods.hfs import analysis as hfs
from bidsapp.preprocessing.montages.site import ChannelLayout, MontageParameters, SiteMontages
from bidsapp.simulate.trains import Burst

PEAK_UV = 40


def planted(background_uv, rate_hz, **settings):
    """A train at 3 s with the artifact everywhere and a response on even rows; and its true RMS."""
    artifact, response = Burst(3.0, **settings).waves(background_uv.shape[1], rate_hz)
    data_uv = background_uv + 100 * PEAK_UV * artifact
    data_uv[::2] += PEAK_UV * response
    return data_uv, PEAK_UV * response[int(3.25 * rate_hz) : int(5.25 * rate_hz)].std()


def as_recorded(n_channels):
    names, site = [f"A{n}" for n in range(n_channels)], Site(("S1", "S2"))
    implant = Implant({name: Contact(name, name) for name in (*names, *site.contacts)})
    layout = ChannelLayout(
        [Channel(n, "SEEG", (n,)) for n in names], implant, MontageParameters(), Notes()
    )
    return SiteMontages(layout, site, ["recorded"], Notes())


def measure(data_uv, rate_hz, declared_hz=None, onset_s=3.0):
    montages = as_recorded(len(data_uv))
    stimulation = Stimulation(onset_s, "train", montages.site, frequency_hz=declared_hz)
    train = Train(
        data_uv.astype(np.float32),
        rate_hz,
        round(onset_s * rate_hz),
        np.ones(len(data_uv), bool),
        stimulation,
        50,
    )
    return hfs.analyse(train, montages, hfs.HfsParameters(), Notes())["recorded"].responses
