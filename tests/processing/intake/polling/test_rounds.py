"""Polling against a local data centre."""

from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from processing.intake import polling
from processing.intake.ingest import ingest
from processing.intake.polling import rounds, waveforms
from processing.jobs import workers
from processing.models import Estimate, FdsnFetch, FdsnSource, ImportRun, Record, WaveformFile
from qc.models import Flag
from stations.models import Epoch, Event, SourceDocument, Station
from tests.data_centre import CUT_OFF, PORTAL, SILENCE
from tests.simulated import borehole


def states():
    return list(FdsnFetch.objects.order_by("event__time", "station__code").values_list("state", flat=True))


def recorded():
    return set(Record.objects.values_list("event__code", flat=True))


def test_a_new_event_is_fetched_processed_and_flagged_once_through_every_kind_of_failure(source, centre, happen, later):
    FdsnSource.objects.update(timeout_s=3)
    earthquake = happen()
    centre.faults["station"] = [500, 502, 503, PORTAL]
    centre.faults["event"] = [(429, {"Retry-After": "900"}), SILENCE, PORTAL, 204, 204]
    centre.faults["dataselect"] = [204, 503, CUT_OFF, 500, SILENCE, (429, {"Retry-After": "60"}), PORTAL, 413]

    def hours_pass(count):
        for _ in range(count):
            polling.poll_due()
            workers.run_waiting()
            later(hours=1)

    hours_pass(20)
    assert not any(centre.faults.values())
    assert (states(), recorded()) == (["fetched"], {earthquake.code})
    assert list(Flag.objects.values_list("sensor__code", "kind", "state")) == [("SY.SIM.10.?N", "misoriented", "open")]
    assert Estimate.objects.get(method="correlation").azimuth_deg == pytest.approx(25, abs=2)
    assert len(centre.delivered) == len({trace.id for trace in centre.delivered}) == 6

    def everything():
        rows = [list(model.objects.values_list("pk")) for model in (Estimate, Flag, ImportRun, SourceDocument, Event)]
        return rows, len(centre.requests["dataselect"])

    before = everything()
    hours_pass(10)
    assert everything() == before
    assert FdsnSource.objects.get().error == ""


def test_only_events_large_enough_for_their_distance_are_kept(source, site, happen):
    def north(degrees, magnitude, hours_ago):
        place = {"latitude": site.latitude + degrees, "longitude": site.longitude}
        return happen(hours_ago, archived=False, magnitude=magnitude, **place).code

    # The defaults ask for M3 at 22 km, M4.5 at 500 km and M6 at 5,000 km.
    wanted = {north(0.2, 3.1, 3), north(4.5, 4.6, 4), north(45, 6.1, 5)}
    north(0.2, 2.9, 6), north(4.5, 4.4, 7), north(-110, 8, 8)
    polling.poll(source)
    assert set(Event.objects.values_list("code", flat=True)) == wanted
    near, _, far = (fetch.end - fetch.start for fetch in FdsnFetch.objects.order_by("event__magnitude"))
    # Rayleigh waves need half an hour for 5,000 km.
    assert near < timedelta(minutes=7) < timedelta(minutes=25) < far < timedelta(minutes=45)


def test_an_event_across_the_date_line_is_found(source, centre, site, happen):
    centre.inventory.networks.clear()
    centre.install(replace(site, longitude=179.95))
    happen(archived=False, latitude=site.latitude, longitude=-179.9, magnitude=3.2)
    assert polling.poll(source).new_events == 1


def test_only_the_chosen_channels_are_asked_for(source, centre, happen):
    centre.install(borehole(station="OTHER"))
    FdsnSource.objects.update(stations="S?M", locations="10,--")
    happen()
    polling.poll(source)
    (lines,) = centre.requests["dataselect"]
    assert [line.split()[:4] for line in lines] == [["SY", "SIM", "10", f"BN{letter}"] for letter in "ENZ"]


def test_a_window_is_not_asked_for_before_it_has_ended(source, centre, happen, later):
    happen(hours_ago=1 / 60)
    polling.poll(source)
    assert (states(), centre.requests["dataselect"]) == (["waiting"], [])
    later(minutes=11)
    polling.poll_due()
    assert states() == ["fetched"]


def test_late_waveforms_are_waited_for_and_only_what_is_missing_is_asked_again(source, centre, site, happen, later):
    stream = centre.recording(site, happen(archived=False))
    polling.poll_due()
    assert (states(), recorded()) == (["waiting"], set())
    centre.waveforms += stream.select(location="00")
    later(hours=1)
    polling.poll_due()
    assert (states(), Record.objects.count()) == (["waiting"], 1)
    centre.waveforms += stream.select(location="10")
    later(days=3)
    polling.poll_due()
    assert (states(), Record.objects.count()) == (["fetched"], 2)
    assert {line.split()[2] for line in centre.requests["dataselect"][-1]} == {"10"}


def test_a_gap_that_is_never_filled_is_stored_once_and_given_up(source, centre, site, happen, later):
    stream = centre.recording(site, happen(archived=False))
    start = stream[0].stats.starttime
    centre.waveforms += stream.cutout(start + 250, start + 290)
    for _ in range(9):
        polling.poll_due()
        later(days=1)
    assert (states(), WaveformFile.objects.count(), Record.objects.count()) == (["partial"], 1, 2)
    assert len(centre.requests["dataselect"]) == 8


def test_no_data_ends_the_wait_but_an_outage_never_does(source, centre, happen, later):
    centre.install(borehole(station="EMPTY"))
    centre.broken_stations["SIM"] = 503
    earthquake = happen()
    for _ in range(3):
        polling.poll_due()
        later(days=30)
    assert states() == ["absent", "waiting"]
    assert "503: As planned" in FdsnSource.objects.get().error
    centre.broken_stations.clear()
    polling.poll_due()
    assert (states(), recorded()) == (["absent", "fetched"], {earthquake.code})


def test_stations_that_always_fail_do_not_block_the_rest(source, centre, happen):
    for code in "ABC":
        centre.install(borehole(station=code))
        centre.broken_stations[code] = 500
    happen()
    polling.poll(source)
    assert states() == ["waiting"] * 4
    polling.poll(source)
    assert states() == ["waiting"] * 3 + ["fetched"]


def test_a_revised_origin_moves_the_event_and_fetches_only_what_its_window_gained(source, centre, happen):
    earthquake = happen()
    polling.poll(source)
    centre.announce(earthquake, time=earthquake.time + timedelta(seconds=2), depth_km=33)
    assert polling.poll(source).new_events == 0
    assert (Event.objects.get().depth_km, len(centre.requests["dataselect"])) == (33, 1)
    centre.announce(earthquake, magnitude=7)
    polling.poll(source)
    first, second = (lines[0].split()[4:] for lines in centre.requests["dataselect"])
    assert first[1] <= second[0] < second[1]
    assert (states(), Record.objects.count(), Event.objects.get().magnitude) == (["fetched"], 2, 7)


def test_events_that_are_listed_late_or_revised_upwards_are_not_skipped(source, centre, happen, later):
    late, small = happen(hours_ago=100, listed=False), happen(hours_ago=50, magnitude=2.5)
    very_late = happen(hours_ago=15 * 24, listed=False)
    polling.poll_due()
    for earthquake in (late, replace(small, magnitude=4), very_late):
        centre.announce(earthquake)
    later(minutes=11)
    polling.poll_due()
    assert recorded() == {late.code, small.code}
    later(days=1)
    polling.poll_due()
    assert recorded() == {late.code, small.code, very_late.code}


def test_a_service_need_not_know_updatedafter(source, centre, later):
    centre.knows_updatedafter = False
    polling.poll_due()
    later(days=2)
    assert polling.poll_due()[0].errors == []
    assert "updatedafter" in centre.requests["event"][-1]


def test_one_impossible_origin_does_not_hold_up_the_catalogue(source, happen):
    happen(hours_ago=5, archived=False, depth_km=5000)
    good = happen()
    assert (polling.poll(source).errors, recorded()) == ([], {good.code})


def test_events_of_a_long_outage_are_caught_up(source, centre, happen, later):
    polling.poll_due()
    later(days=40)
    earthquake = happen()
    later(days=40)
    centre.faults["event"] = [None, None, 500, 500, 500]
    assert polling.poll_due()[0].errors
    later(minutes=11)
    polling.poll_due()
    assert recorded() == {earthquake.code}


def test_the_catalogue_is_not_passed_over_while_no_station_is_known(source, centre, happen):
    earthquake = happen(hours_ago=15 * 24)
    centre.faults["station"] = [204]
    assert "No known channel of SY" in polling.poll(source).errors[-1]
    polling.poll(source)
    assert recorded() == {earthquake.code}


def test_requests_that_are_too_large_are_split(source, centre, happen):
    for code in ("A", "B"):
        centre.install(borehole(station=code))
    centre.most_events, centre.most_stations, centre.most_seconds = 1, 1, 200
    codes = {happen(hours_ago=30).code, happen().code}
    assert polling.poll(source).errors == []
    assert (Station.objects.count(), recorded()) == (3, codes)
    assert set(FdsnFetch.objects.filter(station__code="SIM").values_list("state", flat=True)) == {"fetched"}


def test_a_service_that_asks_for_a_pause_gets_it(source, centre, happen, later):
    happen()
    centre.faults["dataselect"] = [(429, {"Retry-After": "3600"})]
    polling.poll_due()
    centre.requests.clear()
    later(minutes=59)
    assert "pause" in polling.poll(source).skipped
    polling.poll_due()
    assert not centre.requests
    later(minutes=2)
    polling.poll_due()
    assert states() == ["fetched"]


def test_a_source_is_polled_only_when_active_and_due(source, later):
    assert (len(polling.poll_due()), len(polling.poll_due())) == (1, 0)
    later(minutes=11)
    assert len(polling.poll_due()) == 1
    FdsnSource.objects.update(active=False)
    later(minutes=11)
    assert polling.poll_due() == []


def test_a_round_that_runs_out_of_time_goes_on_in_the_next(source, happen, monkeypatch):
    monkeypatch.setattr(rounds, "_BACKGROUND_S", 0)
    happen(hours_ago=30), happen()
    polling.poll_due()
    assert states() == ["waiting", "fetched"]
    polling.poll_due()
    assert states() == ["fetched", "fetched"]


def test_a_crash_between_storing_waveforms_and_noting_so_fetches_nothing_twice(
    source, centre, happen, later, monkeypatch
):
    happen()
    with monkeypatch.context() as patch:
        patch.setattr(waveforms, "_mark", lambda *_: 1 / 0)
        polling.poll_due()
    assert (states(), "ZeroDivisionError" in FdsnSource.objects.get().error) == (["waiting"], True)
    later(minutes=11)
    polling.poll_due()
    assert (states(), len(centre.requests["dataselect"])) == (["fetched"], 1)


def test_waveforms_that_came_as_files_are_not_fetched(source, centre, happen):
    happen()
    ingest(centre.folder.glob("*.mseed"))
    polling.poll(source)
    assert (states(), Record.objects.count(), centre.requests["dataselect"]) == (["fetched"], 2, [])


def test_metadata_are_stored_again_only_when_they_change(source, centre):
    polling.poll(source), polling.poll(source)
    assert ImportRun.objects.filter(origin="poll", by="sim").count() == 1
    centre.inventory[0][0].select(location="10", channel="BNN")[0].azimuth = 25
    polling.poll(source)
    assert Epoch.objects.get(channel__sensor__location="10", channel__code="BNN").azimuth_deg == 25


def test_a_backfill_takes_its_range_alone_and_asks_again_for_what_was_absent(source, centre, site, happen):
    _, old, _ = happen(500 * 24), happen(400 * 24, archived=False), happen()
    span = timezone.now() - timedelta(days=450), timezone.now() - timedelta(days=350)
    polling.backfill(source, *span)
    assert states() == ["absent"]
    centre.waveforms += centre.recording(site, old)
    polling.backfill(source, *span)
    assert (states(), recorded(), FdsnSource.objects.get().listed_until) == (["fetched"], {old.code}, None)


def test_restricted_waveforms_need_the_right_password(source, centre, happen):
    centre.account = ("ada", "right")
    happen()
    FdsnSource.objects.update(username="ada", password="wrong")
    assert "401" in polling.poll(source).errors[0]
    FdsnSource.objects.update(password="right")
    polling.poll(source)
    assert states() == ["fetched"]


def test_a_request_that_is_rejected_for_days_is_given_up(source, centre, happen, later):
    centre.broken_stations["SIM"] = 403
    happen()
    polling.poll_due()
    assert states() == ["waiting"]
    later(days=8)
    polling.poll_due()
    assert states() == ["refused"]
