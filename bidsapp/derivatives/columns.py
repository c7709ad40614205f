"""Columns that several tables share. A method or a table defines only those of its own."""

from bidsapp.core.tables import Column


def _text(description: str) -> Column:
    return Column(description, kind="text")


SHARED_COLUMNS = {
    "recording": _text("The recording's file name, without _ieeg and the extension."),
    "block": Column("Number of the block within its recording.", kind="integer"),
    "kind": _text("pulse, train, or block for a row that stands for many single pulses."),
    "stim_site": _text("The stimulated contacts, in natural order: two, or a lone one."),
    "contact_1": _text("The first contact."),
    "contact_2": _text("The second contact."),
    "onset_s": Column("Onset, from the first stored sample.", "s"),
    "first_onset_s": Column("Onset of the block's first stimulation.", "s"),
    "polarity": Column("1 for the site in natural order, -1 for the reverse.", kind="integer"),
    "current_ma": Column("Stimulation current.", "mA"),
    "frequency_hz": Column("Stimulation frequency.", "Hz"),
    "pulse_width_ms": Column("Pulse width, as the dataset gives it.", "ms"),
    "waveform": _text("monophasic or biphasic."),
    "n_pulses": Column("Stimulations in the block; 1 for a train.", kind="integer"),
    "artifact_start_ms": Column("Start of the artifact, on the median channel.", "ms"),
    "artifact_stop_ms": Column("End of the artifact, on the median channel.", "ms"),
    "blanked_until_ms": Column("The last time at which the artifact hid this channel.", "ms"),
    "montage": _text("How the channel was referenced."),
    "channel": _text("The recording contact, or two joined by a hyphen."),
    "distance_mm": Column("Euclidean distance between the midpoints of site and channel.", "mm"),
    "n_trials": Column("Trials that the result rests on.", kind="integer"),
    "excluded": _text("Why the row was left out; n/a if it was not."),
    "significant": Column("The verdict of the method's published rule.", kind="boolean"),
    "p_value": Column("P-value of the calibrated test."),
    "q_value": Column("p_value adjusted for the false discovery rate in its block and montage."),
    "detected": Column("Whether q_value is within the false discovery rate.", kind="boolean"),
    "why_no_verdict": _text("Why a row that is not excluded lacks significant or detected."),
    "stim_parcel": _text("The stimulated parcel."),
    "rec_parcel": _text("The recording parcel."),
}
