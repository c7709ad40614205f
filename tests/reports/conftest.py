import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if program is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """A function that opens a report from disk. Any error or other request fails the test."""
    page, problems, reports = (
        browser.new_page(viewport={"width": 1400, "height": 900}, offline=True),
        [],
        [],
    )
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("request", lambda request: request.url in reports or problems.append(request.url))
    page.on("dialog", lambda dialog: (problems.append(dialog.type), dialog.accept()))

    def open_report(path, fragment=""):
        reports.append(path.as_uri())
        page.goto(path.as_uri() + f"#{fragment}" * bool(fragment))
        assert page.get_attribute("body", "data-ready"), problems
        return page

    yield open_report
    page.close()
    assert problems == []
