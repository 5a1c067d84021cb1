import pytest
from playwright.sync_api import expect

from processing.intake.ingest import ingest
from processing.jobs import workers
from stations.models import Sensor


@pytest.mark.parametrize("width", [1280, 390])
def test_a_reviewer_records_a_replacement_with_its_response_and_reverts_it(page, sign_in, real_data, width):
    folder = real_data / "delaney-park"
    ingest([folder / "NP.8040.xml", folder / "sensors.csv", folder / "event.csv", *folder.glob("*.D[01].*.mseed")])
    assert workers.run_waiting() == 0
    page.set_viewport_size({"width": width, "height": 900})
    sign_in("reviewer")
    page.goto(f"/sensors/{Sensor.objects.get(location='D1').pk}/")
    now = page.locator("section", has=page.get_by_role("heading", name="Orientation now"))
    expect(now).to_contain_text("Events used1 of 1")

    page.get_by_role("link", name="Record a service visit").click()
    page.get_by_label("When (UTC)").fill("2021-06-01 14:30")
    page.get_by_label("Replaced:").check()
    page.get_by_label("Serial number").fill("7731")
    page.get_by_label("New response").set_input_files(real_data / "la-verne/BK.TRAY.xml")
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_text("The azimuth after the visit is unknown")).to_be_visible()
    page.get_by_label("Azimuth afterwards").fill("N45E")
    page.get_by_label("Azimuth afterwards").press("Enter")
    expect(page.get_by_role("row", name="HNE")).to_contain_text("135")
    expect(page.get_by_text("The responses come from BK.TRAY.xml")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    page.get_by_role("button", name="Record the visit").click()
    expect(now).to_contain_text("45")
    expect(now).not_to_contain_text("Events used1 of 1")
    expect(page.get_by_text("Recorded the service visit of 2021-06-01")).to_be_visible()

    page.get_by_text("Revert this visit").click()
    page.locator("#visits").get_by_label("Reason").fill("It was D2")
    page.get_by_role("button", name="Revert the visit").click()
    assert workers.run_waiting() == 0
    page.reload()
    expect(now).to_contain_text("Events used1 of 1")
