"""An operator's week on the real records: from the overview to a field sheet, and from a plot to its estimate."""

import re

from playwright.sync_api import expect

from processing.intake.ingest import ingest
from processing.jobs import workers
from tests.qc.browser.test_every_page import faults_of


def find(page, words):
    page.get_by_role("searchbox", name="Find a station").fill(words)
    page.keyboard.press("Enter")


def test_from_the_overview_to_a_field_sheet_and_from_a_point_to_its_estimate(real_data, page, sign_in):
    ingest([real_data / name for name in ("delaney-park", "left-handed", "teleseisms-pb01")])
    assert workers.run_waiting() == 0
    sign_in("reviewer")
    expect(page.get_by_role("link", name="32 silent")).to_be_visible()
    page.get_by_role("link", name="1 Records gave no estimate").click()
    page.get_by_role("link", name="BK.VALB.40.?N").click()
    expect(page.locator(".notice")).to_contain_text("No other sensor")

    find(page, "NP.8040.D3.HNE")
    page.get_by_role("row").filter(has_text="Bad channel").get_by_role("link").click()
    expect(page.locator(".plot img").first).to_have_attribute("src", re.compile("channel.svg"))
    page.get_by_role("button", name="Accept…").click()
    expect(page.locator("main")).not_to_contain_text("go into every export")
    page.get_by_label("Reason").fill("Glitches on HNE.")
    page.get_by_role("button", name="Accept", exact=True).click()
    expect(page.get_by_role("status")).to_contain_text("Accepted")

    page.goto("/")
    page.locator(".place-label").get_by_text("8040").click()
    expect(page.get_by_role("row").filter(has_text="Accepted, not mended")).to_contain_text("accelerometer, 18.3 m")
    assert faults_of(page) == []
    page.get_by_role("link", name="Field sheet").click()
    expect(page.get_by_role("row").filter(has_text="Bad channel, confirmed")).to_contain_text("HNE")
    page.emulate_media(media="print")
    assert [len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")] == [1, 1]
    page.emulate_media(media="screen")

    page.set_viewport_size({"width": 1280, "height": 800})
    find(page, "CX.PB01..BHZ")
    page.get_by_role("link", name="CX.PB01..?H").click()
    point = page.locator("a.point").filter(has_text="2011-04-07 13:11:23").first
    expect(point.locator("title")).to_contain_text("M6.7, P wave")
    point.click()
    expect(page.locator(".crumbs")).to_contain_text("2011-04-07 13:11:23")
    expect(page.get_by_role("heading", level=1)).to_contain_text("P wave")
