"""A clinic's files, written from descriptions of their formats. No recorder wrote any of them."""

import struct
from datetime import date, time

import numpy as np
import openpyxl
from edfio import Edf, EdfAnnotation, EdfSignal, Patient, Recording

from bidsapp.simulate.signals import render
from tests.running import small_scene

SCENE = small_scene()
NAMES = [*(electrode.name for electrode in SCENE.electrodes), "ECG1", "Cz"]
SECRETS = ("Zyxwvut", "Quenby", "1961", "2019", "07.11.19")
START_S = 86_400 - 5  # Midnight falls within the recording.
_ZONES = "ORDER LABCOD NOTE FLAGS TRONCA IMPED_B IMPED_E MONTAGE COMPRESS AVERAGE HISTORY DVIDEO"
_STEP_UV = 0.5


def signal_uv():
    data_uv = np.concatenate(list(render(SCENE))).astype(float)
    return np.c_[data_uv, np.random.default_rng(0).normal(0, 300, (len(data_uv), 2))]


def site_notes():
    return [(s.onsets_s[0] - 0.7, "{}-{} 3mA 1Hz".format(*s.site)) for s in SCENE.series]


def write_trc(path, data_uv, triggers=False, pieces=(), version=4, compressed=0):
    counts = np.clip(np.round(data_uv / _STEP_UV) + 2**15, 0, 2**16 - 1).astype("<u2")
    ranges = (0, 2**16 - 1, 2**15, -(2**14), 2**14)
    pulses_s = [at for series in SCENE.series for at in series.onsets_s] * triggers
    zones = dict.fromkeys([*_ZONES.split(), "EVENT A", "EVENT B", "TRIGGER"], bytes(24))
    zones["ORDER"] = np.arange(1, len(NAMES) + 1, dtype="<u2").tobytes()
    zones["LABCOD"] = b"".join(
        struct.pack("<2x6s6s5ih8xH82x", name.encode(), b"G2", *ranges, 0, 1)
        for name in ["G2", *NAMES]
    )
    zones["NOTE"] = b"".join(
        struct.pack("<I40s", round(at * SCENE.rate_hz), text.encode() + b"\0old")
        for at, text in [*site_notes(), (0, "")]
    )
    zones["TRONCA"] = b"".join(struct.pack("<II", *piece) for piece in [*pieces, (0, 0)])
    zones["TRIGGER"] = b"".join(
        [*(struct.pack("<IH", round(at * SCENE.rate_hz), 1001) for at in pulses_s), b"\xff" * 6]
    )
    header, offset = bytearray(640), 640
    struct.pack_into("22s20s3B", header, 64, b"Zyxwvut", b"Quenby", 3, 4, 61)
    struct.pack_into("6B", header, 128, 7, 11, 119, 23, 59, 55)
    for place, (name, content) in enumerate(zones.items()):
        struct.pack_into(
            "<8sII", header, 176 + 16 * place, name.ljust(8).encode(), offset, len(content)
        )
        offset += len(content)
    layout = (offset, len(NAMES), 2 * len(NAMES), round(SCENE.rate_hz), 2, compressed)
    struct.pack_into("<I5H", header, 138, *layout)
    header[175] = version
    path.write_bytes(header + b"".join(zones.values()) + counts.tobytes())
    return path


def write_edf(path, data_uv, notes=()):
    Edf(
        [
            EdfSignal(column, SCENE.rate_hz, label=f"POL {name}", physical_dimension="mV")
            for name, column in zip(NAMES, data_uv.T / 1000, strict=True)
        ],
        patient=Patient(name="Zyxwvut_Quenby", birthdate=date(1961, 4, 3)),
        recording=Recording(startdate=date(2019, 11, 7)),
        starttime=time(23, 59, 55),
        annotations=[EdfAnnotation(at, None, text) for at, text in notes],
    ).write(path)
    return path


def write_log(path):
    lines = ["Patient's name:\tZyxwvut, Quenby", "Creation date:\t23:59:55 Nov 07, 2019", ""]
    for at_s, text in site_notes():
        day, clock_s = divmod(int(START_S + at_s), 86_400)
        clock = time(clock_s // 3600, clock_s // 60 % 60, clock_s % 60)
        lines.append(f"2019-11-0{7 + day} {clock}\t{text}")
    path.write_text("\n".join(lines))
    return path


def write_sheet(path):
    rows = [["Implantation of Quenby Zyxwvut, born 1961"], []]
    rows += [["Patient", "Contact", "X (mm)", "Y (mm)", "Z (mm)", "SOZ?", "Date"]]
    for e in SCENE.electrodes:
        spelt = f"{e.name[0].lower()} {e.name[1:].zfill(2)}"
        rows += [["Zyxwvut", spelt, *map(float, e.position_mm), "x" * (e.name == "H2"), "07.11.19"]]
    rows += [["", "Q1", 10, 10, 10], ["", "Zyxwvut 2019"]]
    if path.suffix == ".csv":
        cells = [[str(cell).replace(".", ",") for cell in row] for row in rows]
        path.write_text("\n".join(map(";".join, cells)), encoding="cp1252")
        return path
    book = openpyxl.Workbook()
    book.active.append(["Name", "Quenby Zyxwvut"])
    page = book.create_sheet("contacts")
    for row in rows:
        page.append(row)
    book.save(path)
    return path
