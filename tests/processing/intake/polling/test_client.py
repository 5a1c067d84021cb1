from datetime import timedelta
from email.utils import format_datetime

import pytest
from django.utils import timezone

from processing.intake.polling import client
from processing.intake.polling.client import Busy, Rejected, Service, TooLarge, Unavailable
from tests.data_centre import DataCentre

STATIONS = {"network": "SY", "station": "*", "channel": "*", "level": "station"}


def ask(address):
    return Service("station", address, timeout_s=30).ask(STATIONS)


@pytest.mark.parametrize("path", ["", "/", "/fdsnws", "/fdsnws/station/1/", "/fdsnws/station/1/query"])
def test_an_address_may_name_the_data_centre_or_the_service(centre, path):
    assert b'<Station code="SIM"' in ask(centre.url + path)


def test_a_redirect_on_the_same_server_is_followed_with_its_body(centre):
    centre.faults["dataselect"] = [(302, {"Location": "/moved/fdsnws/dataselect/1/query"})]
    line = "SY SIM 00 BNZ 2020-01-01T00:00:00 2020-01-01T00:01:00"
    assert Service("dataselect", centre.url, timeout_s=30).ask(body=line) == b""
    assert centre.requests["dataselect"] == [[line], [line]]


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_redirect_to_another_server_is_not_followed(centre, tmp_path, host):
    with DataCentre(tmp_path) as other:
        elsewhere = other.url.replace("127.0.0.1", host)
        centre.faults["station"] = [(307, {"Location": f"{elsewhere}/fdsnws/station/1/query"})]
        with pytest.raises(Rejected, match=f"redirects to {elsewhere}, which is not followed"):
            ask(centre.url)
    assert not other.requests


def test_redirects_in_a_circle_end(centre):
    centre.faults["station"] = [(302, {"Location": "/fdsnws/station/1/query"})] * 20
    with pytest.raises(Rejected, match="circle"):
        ask(centre.url)


def test_a_passing_fault_is_waited_out_and_a_lasting_one_is_named(centre):
    centre.faults["station"] = [500, (429, {"Retry-After": "0"})]
    assert ask(centre.url)
    centre.faults["station"] = [502] * 3
    with pytest.raises(Unavailable, match=r"^The station service answers 502: As planned\.$"):
        ask(centre.url)


def test_retry_after_may_be_seconds_a_date_absurd_or_unreadable(centre):
    now = timezone.now()
    date = format_datetime(now + timedelta(hours=2), usegmt=True)
    for header, wait_s in (("600", 600), (date, 7200), ("99999999", 86400), ("soon", 60)):
        centre.faults["station"] = [(429, {"Retry-After": header})]
        with pytest.raises(Busy) as caught:
            ask(centre.url)
        assert (caught.value.until - now).total_seconds() == pytest.approx(wait_s, abs=30)


def test_an_answer_past_the_limit_is_dropped(centre, monkeypatch):
    monkeypatch.setattr(client, "LARGEST_ANSWER_BYTES", 100)
    with pytest.raises(TooLarge):
        ask(centre.url)
