"""Write a scene as one recording of an iEEG-BIDS dataset."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from bidsapp.simulate.formats import Chunks, write_signal
from bidsapp.simulate.scene import Scene
from bidsapp.simulate.signals import MAINS_HZ, render

_DESCRIPTION = json.dumps({"Name": "Simulated by stimconn", "BIDSVersion": "1.10.0"})
_SPACE = "MNI152NLin2009cAsym"


def is_simulated(root: Path) -> bool:
    path = root / "dataset_description.json"
    return path.is_file() and path.read_bytes() == _DESCRIPTION.encode()


def write_recording(
    root: Path,
    subject: str,
    scene: Scene,
    extension: str = ".vhdr",
    chunks: Chunks | None = None,
    task: str = "spes",
) -> Path:
    """Give the signal's path. `chunks`, if given, replace the scene's own samples."""
    folder = root / f"sub-{subject}" / "ieeg"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text(_DESCRIPTION)
    stem, spatial = f"sub-{subject}_task-{task}", f"sub-{subject}_space-{_SPACE}"
    names = [electrode.name for electrode in scene.electrodes]
    sidecar = {
        "TaskName": task,
        "SamplingFrequency": scene.rate_hz,
        "PowerLineFrequency": MAINS_HZ,
        "SoftwareFilters": "n/a",
        "iEEGReference": "white matter",
    }
    system = {"iEEGCoordinateSystem": _SPACE, "iEEGCoordinateUnits": "mm"}
    (folder / f"{stem}_ieeg.json").write_text(json.dumps(sidecar))
    (folder / f"{spatial}_coordsystem.json").write_text(json.dumps(system))
    region = {"region": {"Description": "The parcel that the contact lies in."}}
    (folder / f"{spatial}_electrodes.json").write_text(json.dumps(region))
    unfiltered = {"low_cutoff": "n/a", "high_cutoff": "n/a"}
    channels = [{"name": name, "type": "SEEG", "units": "uV", **unfiltered} for name in names]
    write_rows(folder / f"{stem}_channels.tsv", channels)
    electrodes = [
        {
            "name": e.name,
            **dict(zip("xyz", e.position_mm, strict=True)),
            "size": 5,
            "region": e.region,
        }
        for e in scene.electrodes
    ]
    write_rows(folder / f"{spatial}_electrodes.tsv", electrodes)
    events = [
        {
            "onset": round(onset_s, 6),
            "duration": scene.pulse_width_ms / 1000,
            "trial_type": "electrical_stimulation",
            "electrical_stimulation_type": "biphasic" if scene.biphasic else "monophasic",
            "electrical_stimulation_site": "-".join(series.site),
            "electrical_stimulation_current": f"{series.current_ma:g} mA",
            "electrical_stimulation_pulsewidth": f"{scene.pulse_width_ms} ms",
        }
        for series in scene.series
        for onset_s in series.onsets_s
    ]
    write_rows(folder / f"{stem}_events.tsv", events)
    path = folder / f"{stem}_ieeg{extension}"
    write_signal(path, render(scene) if chunks is None else chunks, names, scene.rate_hz)
    return path


def write_rows(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    lines = ["\t".join(rows[0]), *("\t".join(map(str, row.values())) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
