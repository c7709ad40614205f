import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def tab():
    """One for all tests, since a new one costs as much as opening a report."""
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if program is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser.new_page(offline=True)


@pytest.fixture
def opened(tab):
    """A function that opens a report from disk. Any error or other request fails the test."""
    tab.set_viewport_size({"width": 1400, "height": 900})
    problems, reports = [], []
    listeners = {
        "console": lambda message: problems.append(message.text),
        "pageerror": lambda error: problems.append(error.stack),
        "request": lambda request: request.url in reports or problems.append(request.url),
        "dialog": lambda dialog: (problems.append(dialog.type), dialog.accept()),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_report(path, fragment=""):
        reports.append(path.as_uri())
        tab.goto(path.as_uri() + f"#{fragment}" * bool(fragment))
        assert tab.get_attribute("body", "data-ready"), problems
        return tab

    yield open_report
    found = list(problems)
    if reports:
        tab.evaluate("localStorage.clear()")
        tab.goto("about:blank")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert found == []
