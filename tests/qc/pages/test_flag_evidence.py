import re

import pytest
from django.urls import reverse
from lxml import etree

from processing.models import Estimate, Record, TravelTime
from qc.models import Flag
from qc.rules.registry import kinds
from tests.estimated import INSTALLED, Estimated, time_of


def raise_flag(sensor, kind, **evidence):
    return Flag.objects.create(sensor=sensor, kind=kind, summary="Planted.", start=INSTALLED, evidence=evidence)


def plots_on(client, name, row):
    return re.findall(r'<img src="[^"]*/([\w-]+)\.svg" alt="\w', client.get(reverse(name, args=[row.pk])).text)


def links_in(reply):
    found = etree.fromstring(reply.content).findall("{*}a")
    return [(one.get("href"), one.find("{*}title").text, float(one.find("{*}circle").get("cy"))) for one in found]


def time_clock(sensor, errors_s):
    for record, error_s in zip(sensor.records.order_by("time"), errors_s, strict=False):
        place = {"sensor": sensor, "reference": sensor, "event": record.event, "time": record.time}
        TravelTime.objects.create(record=record, s_time_s=0.1, clock_error_s=error_s, **place)


def test_each_kind_of_flag_leads_with_its_own_evidence(faulty, reviewer):
    sensor = faulty.sensors["S3"]
    time_clock(sensor, [0, 0.2])
    leading = {kind.name: plots_on(reviewer, "flag", raise_flag(sensor, kind.name))[:1] for kind in kinds()}
    assert leading["clock"] == ["clock"]
    assert leading["gain"] == leading["bad_channel"] == ["channel"]
    assert leading["reversed_polarity"] == leading["swapped_channels"] == ["waveforms"]
    assert leading["step"] == leading["drift"] == ["time"]
    assert leading["metadata"] == []


def test_a_metadata_flag_shows_the_values_that_contradict_each_other(faulty, reviewer):
    values = {"HNE": {"poles": [[-981, 1009], [-981, -1090]], "input_units": "<b>M/S</b>"}}
    proposed = {"HNE": {"azimuth": 90.0, "dip": None}}
    flag = raise_flag(faulty.sensors["S3"], "metadata", channels=["HNE"], values=values, proposed_angles=proposed)
    page = reviewer.get(reverse("flag", args=[flag.pk])).text
    expected = ["-981 + 1009i", "-981 − 1090i", "&lt;b&gt;M/S&lt;/b&gt;", "Proposed azimuth", "90°"]
    assert [words for words in expected if words not in page] == []


def test_points_name_their_event_and_open_their_estimate(faulty, reviewer):
    sensor = faulty.sensors["S1"]
    links = links_in(reviewer.get(reverse("sensor_plot", args=[sensor.pk, "time"])))[:12]
    estimates = Estimate.objects.filter(sensor=sensor).order_by("time")
    assert [address for address, _, _ in links] == [reverse("estimate", args=[one.pk]) for one in estimates]
    assert [text[:19] for _, text, _ in links] == [f"{time_of(n):%Y-%m-%d %H:%M:%S}" for n in range(12)]
    heights = [y for _, _, y in links]
    assert min(heights[:6]) > max(heights[6:])  # The sensor turned clockwise, which is up the page.


def test_the_clock_is_plotted_over_time_once_two_events_have_timed_it(faulty, reviewer):
    sensor = faulty.sensors["S3"]
    flag = raise_flag(sensor, "clock")
    time_clock(sensor, [0.25])
    assert plots_on(reviewer, "flag", flag) == []
    assert "0.250" in reviewer.get(reverse("flag", args=[flag.pk])).text
    TravelTime.objects.all().delete()
    time_clock(sensor, [0.001, -0.002, 0.25])
    texts = [text for _, text, _ in links_in(reviewer.get(reverse("clock_plot", args=[flag.pk])))]
    assert [text.split(": ")[1] for text in texts] == ["+0.001 s", "-0.002 s", "+0.250 s"]


@pytest.mark.parametrize(("events", "expected"), [(1, ["waveforms"]), (2, ["time", "waveforms", "source"])])
def test_a_plot_of_one_point_is_left_out(reviewer, events, expected):
    array = Estimated(2)
    array.record(events, p_waves=True)
    array.solve()
    assert plots_on(reviewer, "sensor", array.sensors["S1"]) == expected


def test_a_flag_on_the_reference_shows_a_record_that_was_compared_with_it(faulty, reviewer):
    assert plots_on(reviewer, "flag", raise_flag(faulty.sensors["S0"], "reversed_polarity")) == ["waveforms"]


def test_pruned_waveforms_give_a_notice_in_place_of_their_plots(faulty, reviewer, monkeypatch):
    monkeypatch.setattr(Record, "is_pruned", True)
    for name, row in (("estimate", Estimate.objects.first()), ("flag", raise_flag(faulty.sensors["S3"], "gain"))):
        assert plots_on(reviewer, name, row) == []
        assert "were pruned" in reviewer.get(reverse(name, args=[row.pk])).text
