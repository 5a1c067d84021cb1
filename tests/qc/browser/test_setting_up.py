from django.core import mail
from playwright.sync_api import expect

from tests.qc.browser.test_every_page import faults_of


def test_an_administrator_subscribes_sends_a_test_makes_a_token_and_opens_the_manual(page, sign_in):
    sign_in("administrator")
    page.get_by_role("link", name="Alerts", exact=True).click()
    page.get_by_label("Address").fill("duty@example.org")
    page.get_by_role("button", name="Subscribe").click()
    page.get_by_role("button", name="Send a test").click()
    expect(page.get_by_role("status")).to_have_text("A test was sent to duty@example.org.")
    assert [message.to for message in mail.outbox] == [["duty@example.org"]]
    faults = faults_of(page)

    page.get_by_role("link", name="API tokens").click()
    page.get_by_label("What it is for").fill("nightly download")
    page.get_by_role("button", name="Make a token").click()
    expect(page.locator("#key")).to_contain_text("nm_")
    faults += faults_of(page)

    page.get_by_role("link", name="How to use the API").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("REST API")
    faults += faults_of(page)
    assert faults == []
