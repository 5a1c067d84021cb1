"""The data centre pages. Centres from the list are only saved here, and never called."""

# ruff: noqa: F811

import pytest

from processing.models import FdsnSource
from tests.processing.intake.polling.conftest import centre, happen, no_pauses, site, source  # noqa: F401

PAGE = "/data-centres/"
TOKEN = "-----BEGIN PGP MESSAGE-----\nhush-hush"


@pytest.fixture
def administrator(client, account):
    client.force_login(account("administrator"))
    return client


def submit(client, path, **changes):
    """Send the form back as the browser shows it, with some fields changed."""
    values = {field.name: field.value() for field in client.get(path).context["form"]}
    values["start"] = f"{values['start']:%Y-%m-%d}"
    return client.post(path, {name: value for name, value in (values | changes).items() if value is not None})


def test_a_centre_from_the_list_gets_its_address_and_limits_that_suit_the_instruments(administrator):
    submit(administrator, PAGE, centre="EARTHSCOPE", catalogue="USGS", network="np", stations="8040")
    added = FdsnSource.objects.get()
    assert (added.name, added.network, added.automatic_limits) == ("np-8040-earthscope", "NP", True)
    assert (added.station_url, added.event_url) == ("https://service.earthscope.org", "https://earthquake.usgs.gov")


@pytest.mark.parametrize(
    ("values", "field"),
    [
        ({"centre": "other"}, "address"),
        ({"centre": "other", "address": "ftp://example.org"}, "address"),
        ({"centre": "GEONET", "address": "https://example.org"}, "address"),
        ({"centre": "GEONET", "catalogue": "other"}, "catalogue_address"),
        ({"centre": "GEOFON", "eida_token": "~/.eidatoken"}, "eida_token"),
        ({"centre": "GEOFON", "username": "ada"}, "password"),
    ],
)
def test_a_wrong_entry_is_named_and_nothing_is_saved(administrator, values, field):
    assert set(submit(administrator, PAGE, network="NZ", **values).context["form"].errors) == {field}
    assert not FdsnSource.objects.exists()


def test_a_test_of_the_connection_stores_nothing_and_tells_each_services_state(administrator, centre, happen):
    happen(hours_ago=10 * 24 + 0.02)
    centre.faults["event"] = [(403, {})]
    reply = submit(administrator, PAGE, centre="other", address=centre.url, network="SY", test="")
    stations, events, waveforms = reply.context["form_findings"]
    assert (stations.works, events.works, waveforms.text.startswith("Received a sample of SY.SIM")) == (
        True,
        False,
        True,
    )
    assert not FdsnSource.objects.exists()


def test_a_token_is_kept_but_never_shown_nor_sent_to_a_new_address(administrator, source):
    page = f"{PAGE}{source.pk}/"
    FdsnSource.objects.update(listed_until=source.start)
    submit(administrator, page, eida_token=TOKEN), submit(administrator, page, active=None)
    stored = FdsnSource.objects.get()
    assert (stored.eida_token, stored.active, stored.start, stored.listed_until) == (TOKEN, False, *[source.start] * 2)
    for path in (page, f"/admin/processing/fdsnsource/{source.pk}/change/", "/api/v1/fdsn-sources/"):
        reply = administrator.get(path)
        assert (reply.status_code, "hush-hush" in reply.text) == (200, False)
    assert set(submit(administrator, page, centre="GEOFON").context["form"].errors) == {"eida_token"}
    submit(administrator, page, centre="GEOFON", eida_token="-")
    assert FdsnSource.objects.values_list("eida_token", "dataselect_url").get() == ("", "https://geofon.gfz.de")
    administrator.post(f"{page}remove/")
    assert not FdsnSource.objects.exists()


@pytest.mark.parametrize("role", ["viewer", "reviewer"])
def test_only_administrators_reach_the_pages(client, account, source, centre, role):
    client.force_login(account(role))
    paths = [PAGE, *(f"{PAGE}{source.pk}/{action}" for action in ("", "test/", "remove/"))]
    assert {client.post(path).status_code for path in paths} | {client.get(PAGE).status_code} == {403}
    assert (centre.requests, FdsnSource.objects.count()) == ({}, 1)
