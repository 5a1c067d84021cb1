"""Real Chromium against a live server that holds a small simulated array."""

import os
import shutil
from datetime import timedelta

import pytest
from django.db import connections
from playwright.sync_api import expect, sync_playwright

from processing.intake.ingest import ingest
from processing.jobs import workers
from tests import simulated

# Chromium otherwise calls its maker's servers, which a closed network refuses.
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 60_000


@pytest.fixture
def page(live_server, transactional_db, monkeypatch):
    """A browser tab, which fails its test if the console showed an error or a request left the server."""
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        (pytest.fail if os.environ.get("NORTHMARK_TEST_BROWSER") else pytest.skip)("Chromium is not on PATH")
    # Playwright runs an event loop in this thread, which Django would take for asynchronous code.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        tab = browser.new_page(base_url=live_server.url)
        tab.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        tab.on("console", lambda message: message.type == "error" and errors.append((message.text, message.location)))
        tab.on("pageerror", errors.append)
        tab.on("request", lambda request: request.url.startswith(live_server.url) or errors.append(request.url))
        yield tab
        browser.close()
        # Under that loop Django opens a second connection, which would stop PostgreSQL from dropping the database.
        connections.close_all()
    assert errors == []


@pytest.fixture
def sign_in(page, account):
    def as_role(role):
        account(role)
        page.goto("/")
        page.get_by_label("Username").fill(role)
        page.get_by_label("Password").fill("secret")
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_url("/")

    return as_role


@pytest.fixture
def recorded(transactional_db, tmp_path):
    """14 earthquakes through `ingest`. The sensor at 10 m turns 20° after the ninth; that at 20 m is 40° off."""
    site = simulated.borehole()
    earthquakes = simulated.earthquakes(site, 14)
    site = site.changed(1, step=(earthquakes[8].time + timedelta(days=1), 20)).changed(2, azimuth_deg=40)
    ingest([simulated.write(tmp_path / "records", site, earthquakes)])
    assert workers.run_waiting() == 0
