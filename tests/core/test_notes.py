from bidsapp.core.notes import Note
from bidsapp.workflows.messages import Messages


def test_notes_that_differ_only_in_names_are_said_once_and_logged_whole(capsys, tmp_path):
    def late(site):
        return Note("warning", f"{site}: most onsets have no artifact.")

    everywhere = Note("inferred", "Coordinates were read as mm.")
    messages = Messages()
    messages.log_path = tmp_path / "log"
    messages.notes_of(
        {
            "a": [everywhere, late("A1-A2"), Note("skipped", "Channels found bad: A1 (flat).")],
            "b": [
                everywhere,
                late("B1-B2"),
                Note("skipped", "Channels found bad: B1, B2 (noisy)."),
            ],
            "c": [everywhere, Note("inferred", "Coordinates were read as cm.")],
        }
    )
    assert capsys.readouterr().out.splitlines() == [
        "  warning: A1-A2, B1-B2: most onsets have no artifact. [a, b]",
        "  skipped: Channels found bad: A1 (flat). [a; 1 more like it in the log]",
        "  inferred: Coordinates were read as mm. [all recordings]",
        "  inferred: Coordinates were read as cm. [c]",
    ]
    assert "B1, B2 (noisy). [b]" in messages.log_path.read_text()
