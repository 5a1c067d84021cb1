"""`northmark fetch`, against a local data centre."""

# ruff: noqa: F811

import io
import json
import re
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from processing.intake import polling
from processing.intake.polling import waveforms
from processing.models import FdsnSource, WaveformFile
from qc.management.commands import fetch as command
from stations.models import Event
from tests.data_centre import DataCentre
from tests.processing.intake.polling.conftest import centre, happen, later, no_pauses, site  # noqa: F401
from tests.simulated import borehole

pytestmark = pytest.mark.django_db


@pytest.fixture
def fetch(centre):
    def run(*options, codes="SY.SIM", days=40):
        out, run.said = io.StringIO(), io.StringIO()
        start = f"{timezone.now() - timedelta(days=days):%Y-%m-%d}"
        call_command("fetch", codes, "--from", centre.url, "--start", start, *options, stdout=out, stderr=run.said)
        return out.getvalue()

    return run


def test_a_code_becomes_a_report_and_the_size_is_told_before_the_first_waveform(fetch, centre, happen):
    centre.install(borehole(station="OTHER"))
    happen(hours_ago=30 * 24), happen()
    said_by_then = []
    centre.faults["dataselect"] = [lambda: said_by_then.append(fetch.said.getvalue())]
    _, turned = json.loads(fetch("--json"))["sensors"]
    assert (turned["id"], turned["events_used"]) == ("SY.SIM.10.?N", 2)
    assert turned["misorientation_deg"] == pytest.approx(25, abs=2)
    told_kb = float(re.search(r"Asking for 2 events at 1 station: about ([\d.]+) KB", said_by_then[0])[1])
    assert 0.4 < told_kb * 1024 / sum(WaveformFile.objects.values_list("size_bytes", flat=True)) < 2.5
    assert not FdsnSource.objects.exists()
    assert "misoriented" in fetch()
    assert len(centre.requests["dataselect"]) == 2


@pytest.mark.parametrize(
    ("channel", "units", "sensors", "wanted"),
    [("HN", "M/S**2", 2, {"near"}), ("BH", "M/S", 2, {"near", "small", "distant"}), ("BH", "M/S", 1, {"distant"})],
)
def test_the_events_suit_the_instruments(fetch, centre, site, happen, channel, units, sensors, wanted):
    station = centre.inventory[0][0]
    station.channels = station.channels[: 3 * sensors]
    for one in station:
        one.code, one.response.instrument_sensitivity.input_units = channel + one.code[-1], units
    for hours_ago, (code, degrees, magnitude) in enumerate(
        [("near", 0.5, 5), ("small", 0.4, 3.2), ("distant", 50, 6.4)]
    ):
        earthquake = happen(10 + 5 * hours_ago, listed=False, archived=False)
        place = {"latitude": site.latitude + degrees, "longitude": site.longitude}
        centre.announce(earthquake, code=code, magnitude=magnitude, **place)
    assert fetch("--plan") == ""
    assert (set(Event.objects.values_list("code", flat=True)), centre.requests["dataselect"]) == (wanted, [])


def test_a_magnitude_and_distance_can_be_given_instead(fetch, happen):
    happen(hours_ago=30, archived=False, magnitude=5), happen(archived=False, magnitude=6)
    fetch("--plan", "--min-magnitude", "5.5", "--max-km", "200")
    assert list(Event.objects.values_list("magnitude", flat=True)) == [6]


def test_an_interrupted_fetch_goes_on_where_it_stopped(fetch, centre, happen, monkeypatch):
    happen(hours_ago=30 * 24), happen()
    real_attempt = waveforms.attempt

    def interrupted(*arguments):
        if centre.requests["dataselect"]:
            raise KeyboardInterrupt
        return real_attempt(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(waveforms, "attempt", interrupted)
        with pytest.raises(KeyboardInterrupt):
            fetch()
    assert (polling.poll_due(), FdsnSource.objects.get().status.label) == ([], "Unfinished fetch")
    stopped_at = centre.requests.pop("event")[-1]["endtime"]
    assert json.loads(fetch("--json"))["sensors"][1]["events_used"] == 2
    assert "Asking for 1 event" in fetch.said.getvalue()
    assert ({one["starttime"] for one in centre.requests["event"]}, len(centre.requests["dataselect"])) == (
        {stopped_at},
        2,
    )


def test_a_centre_with_no_event_service_is_named_and_another_is_called_only_when_given(fetch, centre, happen):
    centre.services.remove("event")
    with DataCentre(centre.folder) as catalogue:
        catalogue.announce(happen(listed=False))
        with pytest.raises(CommandError, match=r"(?s)has no event service.*--events-from"):
            fetch()
        assert (catalogue.requests, FdsnSource.objects.count()) == ({}, 0)
        assert "misoriented" in fetch("--events-from", catalogue.url)
        assert set(catalogue.requests) == {"event"}


def test_follow_leaves_one_source_that_is_polled(fetch, centre, happen, later):
    fetch("--follow"), fetch("--follow"), fetch()
    assert "Found 0 events" in fetch.said.getvalue()
    later(days=1)
    happen()
    (outcome,) = polling.poll_due()
    assert (outcome.source.startswith("sy-sim-"), outcome.fetches) == (True, {"fetched": 1})


def test_a_short_pause_is_waited_out_and_a_long_one_ends_the_command(fetch, centre, happen, later, monkeypatch):
    monkeypatch.setattr(command.time, "sleep", lambda seconds: later(seconds=seconds + 1))
    happen(archived=False)
    centre.faults["event"] = [None, None, 429, (429, {"Retry-After": "3600"})]
    with pytest.raises(CommandError, match=r"429.*Run the command again after"):
        fetch()
    assert "Waiting 60 s" in fetch.said.getvalue()


def test_restricted_waveforms_are_fetched_with_a_token_file(fetch, centre, happen, tmp_path):
    centre.account, centre.eida_token = ("temporary", "secret"), "-----BEGIN PGP MESSAGE-----\nsimulated\n"
    (token := tmp_path / "eidatoken").write_text(centre.eida_token)
    happen()
    with pytest.raises(CommandError, match="EIDA token"):
        fetch()
    assert "misoriented" in fetch("--eida-token", token)


def test_an_unknown_station_is_named(fetch):
    with pytest.raises(CommandError, match="has no channels of SY with these codes"):
        fetch(codes="SY.NONE")


@pytest.mark.parametrize(
    ("codes", "options"),
    [("S*", []), ("SY.A.B.C.D", []), ("SY", ["--end=2001-01-01"]), ("SY", ["--max-km=9"]), ("SY", ["--events-from=x"])],
)
def test_wrong_usage_calls_no_server(fetch, centre, codes, options):
    with pytest.raises(CommandError) as caught:
        fetch(*options, codes=codes)
    assert (caught.value.returncode, centre.requests) == (2, {})
