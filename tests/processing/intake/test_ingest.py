import json
import pickle
import shutil

import pytest
from django.core.management import call_command

from processing.intake.ingest import ingest
from processing.models import Estimate, ImportRun, Job, Record, WaveformFile
from stations.models import Event, Sensor
from tests.processing.intake.conftest import items, processed, turn_deg

pytestmark = pytest.mark.django_db


def test_waveforms_wait_for_their_event_and_are_processed_when_it_comes(borehole, papers):
    run = processed(*borehole.glob("*.mseed"))
    assert all("no known event" in why for why in items(run, "waiting").values())
    assert (run.counts["waiting"] > 0, Record.objects.count()) == (True, 0)
    processed(*papers)
    assert turn_deg() == pytest.approx(30, abs=2)


def test_the_same_input_twice_changes_nothing(borehole):
    processed(borehole)
    before = list(Estimate.objects.values()), list(Job.objects.values())
    run = processed(borehole)
    assert {item.status for item in run.entries} == {"unchanged"}
    assert (list(Estimate.objects.values()), list(Job.objects.values())) == before


def test_a_dry_run_reports_what_a_real_one_does_and_stores_nothing(borehole, settings):
    dry = ingest([borehole], dry_run=True)
    assert not any(model.objects.exists() for model in (Sensor, Event, WaveformFile, Job, ImportRun))
    assert list(settings.MEDIA_ROOT.iterdir()) == []
    told = [[(item.name, item.status, item.summary) for item in run.entries] for run in (dry, ingest([borehole]))]
    assert told[0] == told[1] != []


@pytest.mark.parametrize("length", [0, 5, 100, 700, -128, -1])
def test_a_cut_file_is_refused_by_name_and_the_rest_is_processed(borehole, tmp_path, length, capsys):
    (tmp_path / "cut.mseed").write_bytes(next(borehole.glob("*.mseed")).read_bytes()[:length])
    with pytest.raises(SystemExit, match="1"):
        call_command("ingest", borehole, tmp_path / "cut.mseed", "--json")
    shown = capsys.readouterr()
    assert f"refused: {tmp_path}/cut.mseed: " in shown.err
    assert json.loads(shown.out)["counts"]["refused"] == 1
    assert turn_deg() == pytest.approx(30, abs=2)


def test_what_is_plainly_not_data_is_skipped_and_a_missing_path_is_refused(tmp_path):
    for name, content in {"README": b"Our records.\n", "map.png": b"\x89PNG\0\1", ".DS_Store": b"\0\0\0\1"}.items():
        (tmp_path / name).write_bytes(content)
    run = ingest([tmp_path, tmp_path / "nowhere"])
    assert set(items(run, "skipped")) == {"README", "map.png", ".DS_Store"}
    assert items(run, "refused") == {"nowhere": "it cannot be read: No such file or directory"}


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_pickle_is_refused_without_being_loaded(stream, tmp_path, monkeypatch, protocol):
    (tmp_path / "stream").write_bytes(pickle.dumps(stream, protocol))
    loads = []
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *given, **_: loads.append(given))
    assert "pickle" in items(ingest([tmp_path]), "refused")["stream"]
    assert loads == []


@pytest.mark.parametrize("form", ["MSEED", "SAC", "SACXY", "SLIST", "TSPAIR", "GSE2"])
def test_a_format_is_known_by_content_whatever_the_name(stream, papers, tmp_path, form):
    for number, trace in enumerate(stream):
        if form == "GSE2":  # It has no location code, so the sensors are told apart by their instrument letter.
            trace.stats.channel = f"H{'N' if trace.stats.location == '00' else 'G'}{trace.stats.channel[-1]}"
        trace.write(str(tmp_path / f"{number}.bin"), format=form)
    run = processed(tmp_path, *(path for path in papers if form != "GSE2" or "SIM." not in path.name))
    assert items(run, "refused") == {}
    assert abs(Estimate.objects.get(method="correlation").azimuth_deg - 180) == pytest.approx(150, abs=2)


def test_a_format_with_its_samples_in_another_file_is_read_from_its_folder(stream, tmp_path):
    stream.select(location="00").write(str(tmp_path / "event"), format="Q")
    assert items(ingest([tmp_path]), "refused") == {}
    assert WaveformFile.objects.count() == 3


def test_sac_headers_alone_give_sensors_depths_angles_and_the_event(stream, tmp_path):
    for trace in stream:
        azimuth, incidence = {"N": (10, 90), "E": (100, 90), "Z": (0, 0)}[trace.stats.channel[-1]]
        trace.stats.sac = {"stla": 35.6, "stlo": 140.1, "stdp": int(trace.stats.location), "cmpaz": azimuth}
        trace.stats.sac = dict(trace.stats.sac) | {
            "cmpinc": incidence,
            "evla": 35.7,
            "evlo": 140.2,
            "evdp": 30_000,
            "mag": 5.5,
            "o": 3,
            "b": 0,
        }
        trace.write(str(tmp_path / trace.id), format="SAC")
    processed(tmp_path)
    assert Event.objects.values_list("depth_km", "magnitude").get() == (30, 5.5)
    deep = Sensor.objects.get(depth_m=20)
    assert deep.channels.get(code__endswith="Z").epochs.get().dip_deg == -90
    assert deep.solutions.get().azimuth_deg == pytest.approx(40, abs=2)


def test_a_channel_that_the_metadata_lack_is_reported_and_borrows_nothing(stream, papers, tmp_path):
    for trace in stream.select(location="20"):
        trace.stats.location = "21"
    stream.write(tmp_path / "all.mseed")
    (item,) = [item for item in processed(tmp_path, *papers).entries if item.kind == "waveforms"]
    assert f"{stream[-1].id} at {stream[-1].stats.starttime.date}" in " ".join(item.notes)
    assert [record.sensor.location for record in Record.objects.all()] == ["00"]


def test_a_rate_that_differs_from_the_metadata_is_used_with_a_note(stream, papers, tmp_path):
    for trace in stream.resample(100, window=None):
        trace.data = trace.data.astype("int32")
    stream.write(tmp_path / "fast.mseed")
    (item,) = [item for item in processed(tmp_path, *papers).entries if item.kind == "waveforms"]
    assert "sampled at 100 Hz, not at the 50 Hz" in item.notes[0]
    assert turn_deg() == pytest.approx(30, abs=2)


def test_a_file_lost_from_the_store_is_put_back_by_ingesting_it_again(borehole, settings):
    processed(borehole)
    shutil.rmtree(settings.MEDIA_ROOT / "waveforms")
    processed(borehole)
    call_command("reprocess")
    assert turn_deg() == pytest.approx(30, abs=2)


def test_a_sensor_is_no_longer_compared_with_one_that_has_left_its_array(stream, borehole, tmp_path):
    for trace in stream.select(location="20"):
        trace.stats.station = "TWO"
    stream.write(tmp_path / "two.mseed")
    (table := tmp_path / "sensors.csv").write_text("network,station,location,array\nSY,SIM,00,both\nSY,TWO,20,both\n")
    processed(tmp_path, *borehole.glob("sim*.xml"))
    assert Estimate.objects.get(method="correlation").reference.code == "SY.SIM.00.?N"
    table.write_text("network,station,location,array\nSY,SIM,00,alone\n")
    processed(table)
    assert not Estimate.objects.exists()


def test_gse2_channels_of_unequal_gain_are_scaled_by_their_headers(stream, borehole, tmp_path):
    for trace in stream:
        is_deep, letter = trace.stats.location == "20", trace.stats.channel[-1]
        gain = 3 if is_deep and letter == "E" else 1
        trace.data, trace.stats.calib = trace.data // 16 * gain, 0.6 / gain
        trace.stats.channel = f"H{'N' if is_deep else 'G'}{letter}"
        angles = {"N": (5, 90), "E": (95, 90), "Z": (-1, 0)}[letter]
        place = {"lat": 35.6, "lon": 140.1, "elev": 0.1, "edepth": 0.02 * is_deep}
        trace.stats.gse2 = {"hang": angles[0], "vang": angles[1], **place}
        trace.write(str(tmp_path / trace.id), format="GSE2")
    processed(tmp_path, *borehole.glob("sim*.xml"))
    deep = Sensor.objects.get(depth_m=20)
    assert deep.solutions.get().azimuth_deg == pytest.approx(35, abs=2)
    assert Estimate.objects.get(method="correlation").correlation > 0.95


def test_a_header_azimuth_that_differs_from_the_metadata_is_named(stream, papers, tmp_path):
    (trace,) = stream.select(location="20", component="N")
    trace.stats.sac = {"cmpaz": 30, "cmpinc": 90}
    trace.write(str(tmp_path / "turned.sac"), format="SAC")
    (item,) = [item for item in ingest([tmp_path, *papers]).entries if item.kind == "waveforms"]
    assert "points to 30° by its file's header, and to 0° by its metadata" in item.notes[0]
