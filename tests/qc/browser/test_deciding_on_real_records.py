"""A reviewer's week at Delaney Park, in Chromium."""

import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from processing.intake.ingest import ingest
from processing.jobs import workers
from qc.models import Flag
from stations.models import Orientation, Sensor
from tests.qc.review.published import Export


@pytest.fixture
def delaney(real_data, tmp_path, transactional_db):
    """The real records, with the azimuths of D5 taken out of the metadata."""
    for path in (real_data / "delaney-park").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    (metadata,) = tmp_path.glob("*.xml")
    of_d5 = r'(<Channel (?=[^>]*code="HN[NE]")(?=[^>]*locationCode="D5").*?)<Azimuth.*?</Azimuth>'
    metadata.write_text(re.sub(of_d5, r"\1", metadata.read_text(), flags=re.DOTALL))
    ingest([tmp_path])
    assert workers.run_waiting() == 0


def look(page, name):
    """Check that the page fits a desktop and a phone. Screenshots are kept in NORTHMARK_TEST_SCREENSHOTS, if set."""
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("NORTHMARK_TEST_SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def accept_the_unknown_azimuth(page):
    page.goto(f"/flags/{Flag.objects.get(kind='unoriented').pk}/")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Unoriented: NP.8040.D5.?N")
    look(page, "unoriented")
    press(page, "Accept…")
    expect(page.get_by_text(re.compile("2003-.* is 15.2 years before the first evidence"))).to_be_visible()
    expect(page.get_by_text("whose published azimuth is assumed to be right")).to_be_visible()
    look(page, "accept")
    page.get_by_label("Applies from").fill("2018-01-01")
    press(page, "Update the preview")
    expect(page.get_by_text("years before the first evidence")).to_have_count(0)
    page.get_by_label("Reason").fill("Lowered again in 2018.")
    press(page, "Accept")
    expect(page.get_by_role("status")).to_have_text("Accepted 1 flag.")
    (_, before, _), (start, after, _) = Export().epochs("D5", "E")
    assert (before, start.year, after) == (None, 2018, pytest.approx(90, abs=2))


def accept_the_bad_channel(page):
    page.goto(f"/flags/{Flag.objects.get(kind='bad_channel').pk}/")
    press(page, "Accept…")
    expect(page.get_by_text("No angle changes, and exports stay as they are.")).to_be_visible()
    look(page, "bad-channel")
    page.get_by_label("Reason").fill("The cable is cut.")
    press(page, "Accept")
    page.get_by_role("link", name="Station", exact=True).click()
    expect(page.get_by_role("main")).to_contain_text("HNE is unrelated")


def adopt_and_revert_an_unflagged_estimate(page):
    page.goto(f"/sensors/{Sensor.objects.get(location='D4').pk}/")
    page.get_by_role("link", name="Preview and adopt…").click()
    look(page, "adopt")
    page.get_by_label("Reason").fill("Small, but <b>real</b>.")
    press(page, "Adopt")
    expect(page.locator("#adoptions")).to_contain_text("Small, but <b>real</b>.")
    assert Export().azimuths("D4") == [pytest.approx(357, abs=2)]
    look(page, "adopted")
    page.locator("#adoptions summary").click()
    page.locator("#adoptions").get_by_label("Reason").fill("Within the noise.")
    press(page, "Revert this adoption")
    expect(page.get_by_role("status")).to_have_text("The adoption is reverted.")
    assert Export().azimuths("D4") == [0]


def store_a_survey_and_accept_its_flags_together(page):
    page.goto(f"/sensors/{Sensor.objects.get(location='D6').pk}/")
    page.get_by_role("link", name="Add a survey").click()
    page.get_by_label("Date").fill("2018-06-01")
    page.get_by_label("Azimuth", exact=True).fill("20")
    press(page, "Preview its effect")
    expect(page.locator("#effect")).to_contain_text("It would change 7 estimates")
    look(page, "survey")
    assert not Orientation.objects.filter(source="measured").exists()
    press(page, "Store the survey")
    expect(page.get_by_role("status")).to_contain_text("The survey is stored.")
    workers.run_waiting()
    page.goto("/flags/")
    expect(page.get_by_text("7 flags here have one cause.")).to_be_visible()
    look(page, "queue")
    page.get_by_role("link", name="Decide them together").click()
    expect(page.locator("#cause")).to_contain_text("the survey of NP.8040.D6.?N on 2018-06-01")
    look(page, "cause")
    page.get_by_label("Why, for all of them").fill("The gyro is right.")
    press(page, "Accept all 7…")
    look(page, "accept-all")
    press(page, "Accept")
    expect(page.get_by_role("status")).to_have_text("Accepted 7 flags.")
    export = Export()
    assert [export.azimuths(name)[-1] for name in ("D0", "D1", "D6")] == pytest.approx([21.5, 32.2, 20], abs=2)
    assert export.azimuths("D5")[0] is None


def test_a_reviewer_works_through_delaney_park(delaney, page, sign_in):
    sign_in("reviewer")
    accept_the_unknown_azimuth(page)
    accept_the_bad_channel(page)
    adopt_and_revert_an_unflagged_estimate(page)
    store_a_survey_and_accept_its_flags_together(page)
