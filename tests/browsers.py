"""Finding the browsers. With PDEXPLORE_REQUIRE_BROWSER set, as in CI, a missing one fails instead of skipping."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import Error, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
_ADVICE = "No Chromium found. Install it with your package manager, or run: .venv/bin/playwright install chromium"


def _go_without(advice):
    (pytest.fail if os.environ.get("PDEXPLORE_REQUIRE_BROWSER") else pytest.skip)(advice)


@contextmanager
def chromium():
    path = os.environ.get("PDEXPLORE_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        except Error:
            _go_without(_ADVICE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def firefox(port, folder):
    """The system's own, which Playwright cannot drive. It resolves no name, and downloads into the folder."""
    from marionette_driver.marionette import Marionette

    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        _go_without("No Firefox found. Install it with your package manager.")
    prefs = {"network.dns.disabled": True, "browser.download.folderList": 2, "browser.download.dir": str(folder)}
    prefs["browser.download.alwaysOpenPanel"] = False
    options = {"headless": True, "prefs": prefs, "gecko_log": str(folder / "firefox.log"), "startup_timeout": 300}
    browser = Marionette(bin=path, port=port, **options)
    try:
        browser.start_session()
        yield browser
    finally:
        browser.cleanup()
