import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from booktools.contents import SITE

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def missing(reason):
    (pytest.fail if os.environ.get("DEGKIT_REQUIRE_BOOK") == "1" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def site():
    """The folder of the built book."""
    if not (SITE / "index.html").exists():
        missing("The book is not built. Run 'make book'.")
    return SITE


@pytest.fixture(scope="session")
def chromium():
    return next(filter(None, map(shutil.which, BROWSERS)), None) or missing(
        "Chromium is not on the PATH."
    )


# Playwright keeps an event loop running, which would break later tests that need their own.
@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()
