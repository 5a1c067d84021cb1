import re

import obspy
import pytest
from playwright.sync_api import expect


def download(page, name):
    with page.expect_download() as pending:
        page.get_by_role("link", name=name, exact=True).click()
    return pending.value.path()


def test_a_reviewer_accepts_a_step_downloads_two_epochs_and_reverts_to_the_original(recorded, page, sign_in):
    sign_in("reviewer")
    page.get_by_role("row").filter(has_text="Turned").get_by_role("link").click()
    flag = page.url
    page.get_by_role("link", name="Sensor", exact=True).click()
    sensor, original = page.url, download(page, "StationXML").read_bytes()

    page.goto(flag)
    page.get_by_role("button", name="Accept…").click()
    expect(page.get_by_role("row").filter(has_text=re.compile(r"SY\.SIM\.10\..NN"))).to_have_count(2)
    page.get_by_label("Reason").fill("The service log agrees.")
    page.get_by_role("button", name="Accept", exact=True).click()
    inventory = obspy.read_inventory(str(download(page, "Download StationXML")))
    for component, published_deg in (("N", 0), ("E", 90)):
        before, after = inventory.select(location="10", channel=f"*{component}")[0][0]
        assert before.end_date == after.start_date
        assert (after.azimuth - before.azimuth) % 360 == pytest.approx(20, abs=1.5)
        assert after.azimuth == pytest.approx(published_deg + 20, abs=1.5)

    page.get_by_label("Reason or comment").fill("The log is of another hole.")
    page.get_by_role("button", name="Revert").click()
    expect(page.get_by_role("status")).to_have_text("Reverted 1 flag.")
    page.goto(sensor)
    assert download(page, "StationXML").read_bytes() == original


def test_the_queue_can_be_worked_from_the_keyboard(faulty, page, sign_in):
    sign_in("reviewer")
    page.goto("/flags/")
    for key in "jjx":
        page.keyboard.press(key)
    page.get_by_label("Reason or comment").fill("Known.")
    page.keyboard.press("Enter")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("status")).to_have_text("Dismissed 1 flag.")
    page.wait_for_load_state()
    page.keyboard.press("n")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Misoriented: SY.SIM.S2.?N")
    page.wait_for_load_state()
    page.keyboard.press("r")
    expect(page.get_by_label("Reason or comment")).to_be_focused()
