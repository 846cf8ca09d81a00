"""Finding Chromium. With PDEXPLORE_REQUIRE_BROWSER set, as in CI, its absence fails instead of skipping."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import Error, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
_ADVICE = "No Chromium found. Install it with your package manager, or run: .venv/bin/playwright install chromium"


@contextmanager
def chromium():
    path = os.environ.get("PDEXPLORE_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        except Error:
            (pytest.fail if os.environ.get("PDEXPLORE_REQUIRE_BROWSER") else pytest.skip)(_ADVICE)
        try:
            yield browser
        finally:
            browser.close()
