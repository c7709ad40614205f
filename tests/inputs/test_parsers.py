import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.events.quantities import CURRENT, PULSE_WIDTH
from bidsapp.inputs.tables import parse_table, read_text_table
from bidsapp.inputs.text import read_json

NAMES = ContactNames(["A1", "A2", "B'03", "B'04", "RB-M1", "RB-M2", "C3", "C03", "C4"], Notes())
CLEAN = "name\tx\tunits\nB'1\t1.5\tµV\nA-2\tn/a\tµV\n"


@pytest.mark.parametrize(
    ("text", "pair"),
    [
        ("A2-A1", ("A2", "A1")),
        ("RB-M1-RB-M2", ("RB-M1", "RB-M2")),
        ("b'3 - b'4", ("B'03", "B'04")),
        ("C03-C4", ("C03", "C4")),
        ("['A1', 'A2']", ("A1", "A2")),
        ("A1-2", ("A1", "A2")),
        ("POL A1-POL A2", ("A1", "A2")),
        ("A1", ("A1",)),
        ("A1-Ref", ("A1",)),
    ],
)
def test_sites_resolve(text, pair):
    assert NAMES.split(text) == pair


@pytest.mark.parametrize("text", ["-", "A1-A1", "c003-C4", "Z1", "A1 2 3", "left-right"])
def test_unclear_sites_are_refused(text):
    with pytest.raises(BadDataError):
        NAMES.split(text)


@given(st.text("AB'C-_ [],0123", max_size=12))
def test_a_site_has_distinct_contacts_or_our_error(text):
    try:
        contacts = NAMES.split(text)
    except BadDataError:
        return
    assert len(set(contacts)) == len(contacts) <= 2


@given(st.text("0123456789.,e-+ mµuAs", max_size=10) | st.text(max_size=6))
def test_a_quantity_is_finite_or_our_error(text):
    try:
        number, _ = CURRENT.parse(text)
    except BadDataError:
        return
    assert abs(number) < float("inf")


@given(st.text('ab\t\n",;\0 ', max_size=30))
def test_a_table_has_only_its_columns_or_our_error(body):
    try:
        parsed = parse_table("name\tx\n" + body, "t.tsv", "name", Notes())
    except BadDataError as error:
        assert "t.tsv, line" in str(error)
    else:
        assert all(row.cells.keys() <= {"name", "x"} for row in parsed.rows)


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        (['"', "b", '"'], None),
        (['"it tingles" she said', '5" lead', '"open'], None),
        (['"a\tb"', '"say ""hi"""', '"two\nlines"'], ["a\tb", 'say "hi"', "two\nlines"]),
    ],
)
def test_quotes_lose_no_rows(notes, expected):
    text = "onset\tnotes\n" + "".join(f"{n}\t{note}\n" for n, note in enumerate(notes))
    rows = parse_table(text, "t.tsv", "onset", Notes()).rows
    assert [(r.number("onset"), r.text("notes")) for r in rows] == list(
        enumerate(expected or notes)
    )


def test_two_ditto_marks_in_a_line_are_two_cells():
    (row,) = parse_table('a\tb\tonset\n"\t"\t3', "t.tsv", "onset", Notes()).rows
    assert row.number("onset") == 3


def test_prose_gives_a_value_only_where_it_is_the_only_one():
    prose = "43.2 Hz, 200 microsecond pulses, trains of 5 s, 500 μA"
    assert (CURRENT.in_prose(prose), PULSE_WIDTH.in_prose(prose)) == (0.5, 0.2)
    assert CURRENT.in_prose("4 mA or 6 mA") is None
    assert CURRENT.in_prose("1-8 mA") is None


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\t", ";").replace("1.5", "1,5").encode(),
        CLEAN.replace("\t", ",").replace("1.5", '"1,5"').encode(),
        (
            "My table\n\n"
            + CLEAN.replace("name", " Name ").replace("'1", "'1\0").replace("n/a", "NaN")
            + "\t\t\n"
        ).encode(),
        CLEAN.replace("'", "’").replace("-", "–").replace("µ", "μ").replace("n/a", "").encode(),
    ],
)
def test_tables_read_the_same_however_they_are_saved(tmp_path, content):
    (tmp_path / "t.tsv").write_bytes(content)
    rows = read_text_table(tmp_path / "t.tsv", "name", Notes()).rows
    assert [(r.text("name"), r.number("x"), r.text("units")) for r in rows] == [
        ("B'1", 1.5, "µV"),
        ("A-2", None, "µV"),
    ]


@pytest.mark.parametrize(
    "text",
    ["{", "[]", "[" * 100_000, '{"a":' * 70 + "1" + "}" * 70, " " * 9 * 2**20 + "{}"],
    ids=len,
)
def test_bad_json_is_refused_by_name(tmp_path, text):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(BadDataError, match=r"a\.json"):
        read_json(tmp_path / "a.json", Notes())
