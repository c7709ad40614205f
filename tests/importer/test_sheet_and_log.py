"""Sheets and logs as people keep them."""

from datetime import datetime, time

import openpyxl
import pytest

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.importer.log import read_log
from bidsapp.importer.sheet import read_sheet


def sheet(tmp_path, text, space="ScanRAS"):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_sheet(tmp_path / "a.csv", space, {"A1", "A2"}.__contains__, Notes())


@pytest.mark.parametrize(
    "text",
    [
        "Label,R,A,S,Brain region\nA1,0,0,1,\nA2,-1.5,2,3,insula",
        "Electrode;Contact;z;y;x;Anatomy\nA;1;1;0;0;\n;2;3;2;−1,5;insula",
        "No.,Plot,MNI x,MNI y,MNI z,x_t1,y_t1,z_t1,Structure\n"
        "1,A1,9,9,9,0,0,1\n2,A2,9,9,9,-1.5,2,3,insula",
    ],
)
def test_a_contacts_row_under_any_headers(tmp_path, text):
    row = sheet(tmp_path, text).rows["A2"]
    assert row == {"x": "-1.5", "y": "2.0", "z": "3.0", "size": "n/a", "label": "insula"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,x,y,z,x,y,z\nA1,1,2,3,4,5,6", "one set"),
        ("name,mni_x,mni_y,mni_z\nA1,1,2,3", "one set"),
        ("name,tkr x,tkr y,tkr z\nA1,1,2,3", "one set"),
        ("name,x (LPS),y (LPS),z (LPS)\nA1,1,2,3", "one set"),
        (",Voxel\nname,x,y,z\nA1,1,2,3", "one set"),
        ("name,x,y,z\nA1,1,2,3\nA1,4,5,6", "several rows"),
        ("name,x,y,z\nB1,1,2,3", "names a channel"),
    ],
)
def test_a_sheet_that_could_be_read_in_two_ways_is_refused(tmp_path, text, said):
    with pytest.raises(BadDataError, match=said):
        sheet(tmp_path, text)


@pytest.mark.parametrize(
    "line",
    [
        "14:03:22 A1-A2",
        "d1 14:03:22\tA1-A2",
        '7,"2:03:22 PM","A1-A2"',
        "7/11/2019 14:03:22;A1-A2",
        "2:03:22,0 p.m. A1-A2",
        "14:03:22\t07.11.2019\tA1-A2",
    ],
)
def test_a_line_of_a_log(tmp_path, line):
    (tmp_path / "log.txt").write_text(f"Time\tText\n{line}")
    assert [entry[1:] for entry in read_log(tmp_path / "log.txt", Notes())] == [(50602, "A1-A2")]


def test_a_log_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([datetime(2019, 11, 7), time(14, 3, 22), "A1-A2"])
    book.active.append([datetime(2019, 11, 7, 14, 3, 32), None, "A2-A3"])
    book.save(tmp_path / "log.xlsx")
    found = [entry[1:] for entry in read_log(tmp_path / "log.xlsx", Notes())]
    assert found == [(50602, "A1-A2"), (50612, "A2-A3")]


def test_a_log_of_several_days_is_refused(tmp_path):
    (tmp_path / "log.txt").write_text("d1 10:00:00 A1-A2\nd2 10:00:30 A2-A3")
    with pytest.raises(BadDataError, match="24 hours"):
        read_log(tmp_path / "log.txt", Notes())


def test_only_what_is_about_the_contact_is_copied(tmp_path):
    text = "Name,Non-SOZ,Distance to SOZ,SOZ,Resection date,Labelled by\n"
    text += "A1,x,1,,1.2.2020,Dr Q\nSmith 61"
    assert sheet(tmp_path, text).rows == {"A1": dict.fromkeys([*"xyz", "size", "soz"], "n/a")}
