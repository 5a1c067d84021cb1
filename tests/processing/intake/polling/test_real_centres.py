"""Polling a local server that behaves as the USGS, GeoNet and EIDA nodes say that they do."""

from datetime import datetime, timedelta

import pytest
from django.utils import timezone
from obspy.core.event import Magnitude

from processing.intake import polling
from processing.intake.polling import centres, client
from processing.models import FdsnFetch, FdsnSource, Record
from stations.errors import Refused
from stations.models import Event
from tests.data_centre import DataCentre

TOKEN = "-----BEGIN PGP MESSAGE-----\n\nsimulated\n-----END PGP MESSAGE-----\n"


def states():
    return list(FdsnFetch.objects.order_by("event__time").values_list("state", flat=True))


def asked_spans(requests):
    return [(datetime.fromisoformat(one["starttime"]), datetime.fromisoformat(one["endtime"])) for one in requests]


def test_a_400_for_too_many_events_splits_the_request(source, centre, happen):
    centre.search_limit = 1
    codes = {happen(hours_ago, archived=False).code for hours_ago in (2, 30, 200)}
    assert polling.poll(source).errors == []
    assert set(Event.objects.values_list("code", flat=True)) == codes


def test_a_400_for_any_other_cause_is_reported_after_one_more_request(source, centre):
    centre.faults["event"] = [400] * 10
    assert polling.poll(source).errors == ["The event service answers 400: As planned."]
    assert len(centre.requests["event"]) == 2


def test_the_daily_search_for_revisions_is_bounded_and_still_reaches_old_events(source, centre, happen, later):
    old = happen(hours_ago=800 * 24, archived=False, listed=False)
    now = timezone.now()
    FdsnSource.objects.update(start=now - timedelta(days=3650), listed_until=now)
    polling.poll_due()
    centre.announce(old)
    found = []
    for _ in range(2):
        later(days=1, minutes=1)
        centre.requests.clear()
        polling.poll_due()
        spans = asked_spans(one for one in centre.requests["event"] if "updatedafter" in one)
        assert max(end - start for start, end in spans) <= timedelta(days=30)
        assert sum((end - start for start, end in set(spans)), timedelta()) < timedelta(days=550)
        found.append(Event.objects.count())
    assert found == [0, 1]


def test_a_backfill_that_failed_goes_on_from_its_place_and_a_finished_one_starts_afresh(source, centre, happen):
    first, last = happen(hours_ago=110 * 24), happen(hours_ago=24)
    start = timezone.now() - timedelta(days=120)
    centre.faults["event"] = [None] * 4 + [500] * 3
    assert polling.backfill(source, start, timezone.now()).errors
    assert list(Record.objects.values_list("event__code", flat=True).distinct()) == [first.code]
    for days_skipped in (60, 0):
        centre.requests.clear()
        assert polling.backfill(source, start, timezone.now()).errors == []
        assert asked_spans(centre.requests["event"])[0][0] == start.replace(tzinfo=None) + timedelta(days=days_skipped)
    assert set(Record.objects.values_list("event__code", flat=True)) == {first.code, last.code}


def test_a_pause_of_the_catalogue_does_not_hold_up_another_centres_waveforms(source, centre, site, happen, later):
    with DataCentre(centre.folder) as catalogue:
        FdsnSource.objects.update(event_url=catalogue.url)
        earthquake = happen(listed=False, archived=False)
        catalogue.announce(earthquake)
        polling.poll_due()
        catalogue.faults["event"] = [(429, {"Retry-After": "7200"})]
        later(minutes=11)
        polling.poll_due()
        centre.waveforms += centre.recording(site, earthquake)
        catalogue.requests.clear()
        later(minutes=30)
        polling.poll_due()
        assert (states(), catalogue.requests, FdsnSource.objects.get().status.state) == (["fetched"], {}, "paused")
        later(hours=2)
        polling.poll_due()
        assert (bool(catalogue.requests), FdsnSource.objects.get().status.state) == (True, "working")


@pytest.mark.parametrize(("old_id", "new_id"), [("ak018fcnsk91", "us1000hyfh"), ("us1000hyfh", "ak018fcnsk91")])
def test_when_the_preferred_id_changes_the_newer_origin_wins(source, centre, happen, later, old_id, new_id):
    earthquake = happen(listed=False, archived=False)
    centre.announce(earthquake, code=old_id, depth_km=10)
    polling.poll(source)
    del centre.events[old_id]
    later(hours=1)
    centre.announce(earthquake, code=new_id, depth_km=46.7, time=earthquake.time + timedelta(seconds=2))
    polling.poll(source)
    assert list(Event.objects.values_list("depth_km", flat=True)) == [46.7]


def test_with_no_preferred_magnitude_mw_is_used_and_an_empty_depth_stays_unknown(source, centre, happen):
    def edit(catalogue):
        catalogue[0].magnitudes.insert(0, Magnitude(mag=2.1, magnitude_type="ML"))
        catalogue[0].origins[0].depth = None

    centre.edit_quakeml = edit
    happen(archived=False, magnitude=5.9)
    polling.poll(source)
    assert list(Event.objects.values_list("magnitude", "depth_km")) == [(5.9, None)]


def test_an_archive_that_is_later_than_the_patience_is_not_missed(source, centre, happen, later):
    centre.archive_delay = timedelta(days=7.3)
    happen()
    for _ in range(9):
        polling.poll_due()
        later(days=1)
    assert states() == ["fetched"]


def test_waveforms_that_never_come_are_asked_for_ever_less_and_then_no_more(source, centre, happen, later):
    happen(hours_ago=8 * 24, archived=False)
    for _ in range(16):
        polling.poll_due()
        later(days=8)
    assert (states(), len(centre.requests["dataselect"])) == (["absent"], 4)


def test_an_eida_token_is_exchanged_once_a_round_and_again_when_its_account_expires(source, centre, happen):
    centre.account, centre.eida_token = ("temporary", "first"), TOKEN
    happen(hours_ago=50), happen(hours_ago=30), happen()
    assert "need an account or an EIDA token" in polling.poll(source).errors[0]
    FdsnSource.objects.update(eida_token=TOKEN.replace("simulated", "expired"))
    (error,) = polling.poll(source).errors
    assert (error.startswith("The EIDA token is not accepted"), len(centre.requests.pop("auth"))) == (True, 1)
    FdsnSource.objects.update(eida_token=TOKEN)
    centre.faults["dataselect"] = [None, lambda: setattr(centre, "account", ("temporary", "second"))]
    assert polling.poll(source).errors == []
    assert (states(), len(centre.requests["auth"])) == (["fetched"] * 3, 2)


def test_a_token_is_only_ever_sent_encrypted(monkeypatch):
    def unreachable(method, url, **options):
        called.add(url)
        raise client.requests.ConnectionError

    called = set()
    monkeypatch.setattr(client.requests, "request", unreachable)
    with pytest.raises(client.Unavailable):
        client.Service("dataselect", "http://eida.example.org", 1, eida_token=TOKEN).ask(body="XX A -- HHZ")
    assert called == {"https://eida.example.org/fdsnws/dataselect/1/auth"}


def test_a_source_keeps_failing_until_its_service_answers_again(source, centre, happen, later):
    happen()
    centre.broken_stations["SIM"] = 404
    assert source.status.state == "new"
    polling.poll_due()
    began = FdsnSource.objects.get().status.since
    for _ in range(6):  # The waits double, so that most of these rounds do not ask.
        later(minutes=11)
        polling.poll_due()
        status = FdsnSource.objects.get().status
        assert (status.state, status.since, "answers 404" in status.reason) == ("failing", began, True)
    centre.broken_stations.clear()
    polling.poll(source)
    assert (source.status.state, source.failing_since) == ("working", None)
    later(hours=2)
    assert source.status.state == "overdue"


def test_centres_are_known_by_obspys_names_or_by_address():
    assert centres.find("earthscope").dataselect_url == "https://service.earthscope.org"
    assert centres.find("EARTHSCOPE+USGS").event_url == "https://earthquake.usgs.gov"
    assert centres.find("http://seiscomp:8080/fdsnws/station/1/query").event_url == "http://seiscomp:8080"
    with pytest.raises(Refused, match="Did you mean GEONET"):
        centres.find("GEONETT")
