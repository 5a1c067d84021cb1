"""The real command, in processes of its own."""

import json
import sys
import threading

import pytest
from django.core.management import CommandError, call_command

from tests.data_centre import SILENCE
from tests.services import running


@pytest.fixture
def set_up(northmark, centre):
    addresses = dict.fromkeys(["event_url", "station_url", "dataselect_url"], centre.url)
    made = northmark("shell", "-c", f"FdsnSource.objects.create(name='sim', network='SY', **{addresses})")
    assert made.returncode == 0, made.stderr


def test_a_backfill_shuts_out_a_second_and_survives_being_killed(northmark, set_up, centre, happen):
    first, _ = happen(hours_ago=30), happen()
    backfill = ["poll", "--start", f"{first.time:%Y-%m-%d}"]
    stalled = threading.Event()
    centre.faults["dataselect"] = [None, lambda: stalled.set() or SILENCE]
    with running([sys.executable, "-m", "northmark", *backfill], env=northmark.environment):
        assert stalled.wait(120)
        second = northmark("poll", "--due")
        assert second.stdout == "sim: not polled. Another process is polling it.\n"

    again = northmark(*backfill, "--json")
    assert again.returncode == 0, again.stderr
    (outcome,) = json.loads(again.stdout)["sources"]
    assert (outcome["new_events"], outcome["fetches"], outcome["waiting"]) == (0, {"fetched": 1}, 0)
    assert len(centre.delivered) == 2 * 6
    _, turned = json.loads(northmark("report", "--json").stdout)["sensors"]
    assert (turned["events_used"], [flag["kind"] for flag in turned["flags"]]) == (2, ["misoriented"])


def test_a_failing_service_is_named_and_the_command_fails(source, centre):
    centre.faults["event"] = [500] * 3
    with pytest.raises(CommandError, match="sim: The event service answers 500: As planned") as caught:
        call_command("poll")
    assert caught.value.returncode == 1


def test_with_no_source_the_command_says_where_to_add_one(db):
    with pytest.raises(CommandError, match="/admin/processing/fdsnsource/"):
        call_command("poll")


@pytest.mark.parametrize(
    "arguments", [["other"], ["--end=2020-01-01"], ["--start=2020-02-01", "--end=2020-01-01"], ["sim", "--due"]]
)
def test_wrong_usage_asks_no_service(source, centre, arguments):
    with pytest.raises(CommandError) as caught:
        call_command("poll", *arguments)
    assert (caught.value.returncode, centre.requests) == (2, {})
