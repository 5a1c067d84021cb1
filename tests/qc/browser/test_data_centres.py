"""An administrator adds a data centre, which is a local server."""

# ruff: noqa: F811

from playwright.sync_api import expect

from processing.intake import polling
from tests.processing.intake.polling.conftest import centre, happen, no_pauses, site  # noqa: F401


def test_a_data_centre_is_tested_added_and_seen_to_work(page, sign_in, centre, happen):
    happen(hours_ago=30)
    sign_in("administrator")
    page.goto("/data-centres/")
    page.get_by_label("Data centre", exact=True).select_option(label="Another address…")
    page.get_by_label("Its address").fill(centre.url)
    page.get_by_label("Network").fill("sy")
    centre.services.remove("event")
    page.get_by_role("button", name="Test connection").click()
    expect(page.get_by_role("row", name="Station metadata")).to_contain_text("Found 1 station: SIM")
    expect(page.get_by_role("row", name="Earthquakes")).to_contain_text("has no event service")
    centre.services.add("event")
    page.get_by_role("button", name="Add data centre").click()
    expect(page.get_by_role("row", name="SY.*")).to_contain_text("Not polled yet")
    polling.poll_due()
    page.get_by_role("button", name="Test sy-").click()
    expect(page.get_by_role("row", name="SY.*")).to_contain_text("Working")
    expect(page.get_by_role("row", name="SY.*")).to_contain_text("1 fetched, 0 waiting")
    expect(page.get_by_role("row", name="Station metadata")).to_contain_text("Works")
