"""Which earthquake a waveform is given to."""

from datetime import timedelta

import numpy as np
import obspy
import pytest

from processing.intake.ingest import ingest
from processing.models import Exclusion, Record, WaveformFile
from stations.models import Event
from tests import simulated
from tests.processing.intake.conftest import SITE, processed, turn_deg

pytestmark = pytest.mark.django_db

QUAKE = simulated.earthquakes(SITE, 1)[0]


def catalogue(path, code, later_s=0, north_deg=0, magnitude=QUAKE.magnitude):
    time = (QUAKE.time + timedelta(seconds=later_s)).isoformat()
    row = f"{code},{time},{QUAKE.latitude + north_deg},{QUAKE.longitude},{QUAKE.depth_km},{magnitude}"
    (path := path / f"{code}.csv").write_text(f"id,time,latitude,longitude,depth_km,magnitude\n{row}\n")
    return path


def events_with_records():
    return set(Record.objects.values_list("event__code", flat=True))


def continuous(stream, hours=2):
    """The earthquake in the middle of a long, quiet record."""
    for trace in stream:
        start = trace.stats.starttime
        trace.trim(start - 1800 * hours, start + 1800 * hours, pad=True, fill_value=int(trace.data[:50].mean()))
        trace.data = trace.data + np.random.default_rng(len(trace.id)).integers(-2, 3, len(trace), dtype="int32")
    return stream


@pytest.mark.parametrize(
    "decoy",
    [
        {"later_s": -60},
        {"later_s": 60},
        {"later_s": 25, "magnitude": 2.5},
        {"later_s": -300, "north_deg": 30},
        {"later_s": -900, "north_deg": 30, "magnitude": 8.5},
    ],
    ids=str,
)
@pytest.mark.parametrize("decoy_first", [True, False])
@pytest.mark.any_database
def test_a_triggered_record_goes_to_the_earthquake_that_it_fits(borehole, tmp_path, decoy, decoy_first):
    steps = [[catalogue(tmp_path, "decoy", **decoy), *borehole.glob("*.mseed"), borehole / "SIM.xml"], [borehole]]
    for paths in steps if decoy_first else reversed(steps):
        ingest(paths)
    assert (Event.objects.count(), events_with_records()) == (2, {QUAKE.code})


def test_a_revised_origin_takes_its_records_along_or_lets_them_go(borehole, tmp_path):
    waveforms = [*borehole.glob("*.mseed"), borehole / "SIM.xml"]
    processed(*waveforms, catalogue(tmp_path, "quake", later_s=3))
    processed(catalogue(tmp_path, "quake"))
    assert set(Record.objects.values_list("time", flat=True)) == {QUAKE.time}
    assert turn_deg() == pytest.approx(30, abs=2)
    processed(catalogue(tmp_path, "quake", later_s=500))
    assert (Record.objects.count(), turn_deg()) == (0, None)


def test_a_long_file_is_noise_and_is_cut_for_each_earthquake_worth_it(stream, papers, tmp_path):
    continuous(stream, hours=4).write(tmp_path / "long.mseed")
    processed(tmp_path / "long.mseed")
    assert events_with_records() == {None}
    processed(*papers, catalogue(tmp_path, "next", later_s=900), catalogue(tmp_path, "tiny", 1500, 5, magnitude=1))
    assert events_with_records() == {None, QUAKE.code, "next"}
    record = Record.objects.get(event__code=QUAKE.code, sensor__location="20")
    assert record.end - record.start < timedelta(minutes=7)
    assert Record.objects.get(event=None, sensor=record.sensor).end <= record.start
    assert record.estimates.get(method="correlation").azimuth_deg == pytest.approx(30, abs=2)


def test_a_record_cut_from_the_coda_still_goes_to_its_earthquake(stream, papers, tmp_path):
    stream.slice(stream[0].stats.starttime + 45).write(tmp_path / "coda.mseed")
    ingest([tmp_path, *papers])
    assert events_with_records() == {QUAKE.code}


def test_pieces_either_side_of_a_gap_are_one_record(stream, papers, tmp_path):
    start = stream[0].stats.starttime
    stream.slice(start, start + 40).write(tmp_path / "before.mseed")
    stream.slice(start + 55, start + 60).write(tmp_path / "after.mseed")
    processed(tmp_path, *papers)
    assert [record.segments.count() for record in Record.objects.all()] == [6, 6]
    assert turn_deg() == pytest.approx(30, abs=2)


@pytest.mark.parametrize("event_first", [True, False])
def test_only_the_windows_of_events_are_taken_from_an_sds_archive(stream, papers, tmp_path, event_first):
    for trace in continuous(stream):
        stats, day = trace.stats, obspy.UTCDateTime(QUAKE.time)
        folder = tmp_path / str(day.year) / stats.network / stats.station / f"{stats.channel}.D"
        folder.mkdir(parents=True, exist_ok=True)
        trace.write(folder / f"{trace.id}.D.{day.year}.{day.julday:03}", format="MSEED")
    for paths in [papers, [tmp_path]] if event_first else [[tmp_path], papers]:
        processed(*paths)
    assert turn_deg() == pytest.approx(30, abs=2)
    archived = sum(path.stat().st_size for path in tmp_path.rglob("*.D.*"))
    assert sum(WaveformFile.objects.values_list("size_bytes", flat=True)) < archived / 4
    assert {item.status for item in ingest([tmp_path]).entries} == {"unchanged"}


def test_an_exclusion_survives_when_a_revision_makes_two_events_one(borehole, tmp_path):
    processed(borehole, catalogue(tmp_path, "zother", later_s=-200))
    for event in Event.objects.all():
        Exclusion.objects.create(event=event, by="ada", reason="blast")
    processed(catalogue(tmp_path, "zother", later_s=1))
    assert Event.objects.get().exclusions.count() == 2


def test_a_deleted_event_leaves_the_solutions(borehole):
    processed(borehole)
    Event.objects.get().delete()
    processed()
    assert turn_deg() is None


@pytest.mark.parametrize("fault", ["origin marker at the first sample", "longitude without its sign", "another event"])
def test_a_sac_header_that_is_plainly_wrong_about_its_event_yields_to_the_catalogue(real_data, tmp_path, fault):
    folder = real_data / "teleseisms-pb01"
    event = next(one for one in obspy.read_events(folder / "events.xml") if one.origins[0].longitude < 0)
    origin = event.origins[0]
    for trace in obspy.read(folder / "data.mseed").slice(origin.time, origin.time + 3600):
        before_s = origin.time - trace.stats.starttime
        header = {"evla": origin.latitude, "evlo": origin.longitude, "evdp": origin.depth / 1000, "b": 0, "o": before_s}
        trace.stats.sac = (
            header
            | {
                "origin marker at the first sample": {"o": 0},
                "longitude without its sign": {"evlo": -origin.longitude},
                "another event": {"evla": -21.5, "evlo": -69.0, "o": before_s - 5000},
            }[fault]
        )
        trace.write(str(tmp_path / trace.id), "SAC")
    ingest([tmp_path, folder / "events.xml", folder / "inventory.xml"])
    assert [(one.event.latitude, one.event.longitude, obspy.UTCDateTime(one.time)) for one in Record.objects.all()] == [
        (origin.latitude, origin.longitude, origin.time)
    ]
