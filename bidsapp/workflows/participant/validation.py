"""The BIDS validator, run beside the analysis and kept off the network."""

import json
import os
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from bidsapp.core.errors import InvalidDatasetError, StimconnError
from bidsapp.workflows.messages import Messages


class Validation:
    """Starts at once. As a context manager it is stopped on the way out."""

    def __init__(self, dataset: Path) -> None:
        from deno import find_deno_bin

        spec = find_spec("bids_validator_deno")
        bundle = Path(spec.origin if spec and spec.origin else "").with_name("bids-validator.js")
        self._scratch = tempfile.TemporaryDirectory(prefix="stimconn-")
        self._report = Path(self._scratch.name) / "report.json"
        # The package's own launcher would also allow the network and writing.
        command = [
            find_deno_bin(),
            "run",
            "--no-prompt",
            "--no-code-cache",
            "--no-config",
            "--allow-read",
            "--allow-env",
            str(bundle),
        ]
        quiet = {"DENO_DIR": self._scratch.name, "DENO_NO_UPDATE_CHECK": "1"}
        with self._report.open("wb") as report:
            self._process = subprocess.Popen(
                [*command, "--json", str(dataset.resolve())],
                stdin=subprocess.DEVNULL,
                stdout=report,
                stderr=subprocess.DEVNULL,
                env=os.environ | quiet,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        self._process.wait()
        self._scratch.cleanup()

    def errors(self) -> Counter[str]:
        """Wait, and count the errors by code."""
        status = self._process.wait()
        try:
            issues = json.loads(self._report.read_bytes())["issues"]["issues"]
        except (ValueError, KeyError) as error:
            raise StimconnError(f"The BIDS validator gave no report (status {status}).") from error
        return Counter(
            " ".join(filter(None, (issue["code"], issue.get("subCode"))))
            for issue in issues
            if issue.get("severity") == "error"
        )


def validating(dataset: Path, wanted: bool) -> AbstractContextManager[Validation | None]:
    return Validation(dataset) if wanted and dataset.is_dir() else nullcontext()


@contextmanager
def reporting_errors(
    validation: Validation | None, strict: bool, messages: Messages
) -> Iterator[None]:
    """Tell what it found after the work, or before it where errors are to stop the run."""
    if validation and strict and (errors := validation.errors()):
        raise InvalidDatasetError(_summary(errors))
    yield
    if validation and not strict:
        try:
            messages.say(_summary(validation.errors()))
        except StimconnError as error:
            messages.say(str(error))


def _summary(errors: Counter[str]) -> str:
    listed = ", ".join(f"{code} ({count})" for code, count in errors.most_common(8))
    return f"The BIDS validator found {errors.total()} errors in the input. {listed}".strip()
