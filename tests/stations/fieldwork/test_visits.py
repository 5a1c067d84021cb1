import io

import numpy as np
import obspy
import pytest

from stations import export
from stations.errors import Conflict, Refused
from stations.fieldwork.visits import Visit, preview_visit, record_visit, responses_from, revert_visit
from stations.geometry import Axis
from stations.importing.headers import declare
from stations.models import Epoch, Installation, Sensor, ServiceVisit
from stations.responses.stored import stored_cascade
from tests.stations import files
from tests.stations.files import adopt, channel, epochs, header, load, sensor, stationxml, utc

pytestmark = pytest.mark.django_db
CODE, WHEN, LATER = "XX.SITE.00.?N", utc(2015, 6, 1), "2021-01-01T00:00:00"
INSTALLED = utc(2010, 1, 1)


def visit(*work, code=CODE, time=WHEN, **more):
    return record_visit(Sensor.objects.get(code=code), Visit(time, work, **more), by="ann")


def exported(channel="HNN", location="00", kind="adopted"):
    xml = export.stationxml(orientations=kind)
    assert files.schema_errors(xml) == []
    return files.inventory(xml).select(location=location, channel=channel)[0][0].channels


def test_a_visit_splits_every_stream_and_carries_over_its_response_and_sample_rate():
    load(stationxml(sensor(), sensor(stream="LN"), sensor("10")))
    visit("replaced", "moved", azimuth_deg=30, depth_m=4, serial_number="77", note="After <lightning> & rain")
    found = exported("*")
    assert len(found) == 12
    after = {one.code: one for one in found if one.start_date == obspy.UTCDateTime(WHEN)}
    assert [(after[code].azimuth, after[code].dip) for code in ("LNN", "HNE", "HNZ")] == [(30, 0), (120, 0), (0, -90)]
    for one in after.values():
        assert (one.sample_rate, one.response.instrument_sensitivity.value) == (100, 1000)
        assert (one.depth, one.elevation, one.sensor.serial_number, one.sensor.description) == (4, 6, "77", "FBA | 23")
        assert one.comments[0].value.endswith("After <lightning> & rain")
    assert epochs()[:2] == [(INSTALLED, WHEN, 0), (WHEN, None, 30)]
    assert (Sensor.objects.get(code=CODE).depth_m, len(exported(location="10")), len(exported(kind="published"))) == (
        4,
        1,
        1,
    )


@pytest.mark.parametrize(
    ("work", "more", "expected"),
    [
        ("replaced", {}, None),
        ("turned", {}, None),
        ("turned", {"keep_azimuth": True}, 5),
        ("turned", {"azimuth_deg": 0}, 0),
        ("rewired", {}, 5),
        ("rewired", {"axes": {"N": Axis(185, None)}}, 185),
    ],
)
def test_a_correction_ends_at_a_visit_and_the_azimuth_afterwards_is_what_the_crew_knows(work, more, expected):
    load(stationxml(sensor(turn=5)))
    adopt(CODE, 12)
    visit(work, **more)
    assert [one.azimuth for one in exported()] == [12, expected]


def test_reverting_gives_back_the_very_same_export_and_keeps_who_and_why():
    load(stationxml(sensor()))
    adopt(CODE, 12)
    before = export.stationxml(), files.state()
    recorded = visit("replaced", "moved", depth_m=9, model="Titan")
    revert_visit(recorded, by="bob", reason="It was the other hole")
    assert (export.stationxml(), files.state()) == before
    assert (recorded.reverted_by, Installation.objects.count()) == ("bob", 1)
    with pytest.raises(Conflict):
        revert_visit(recorded, by="bob", reason="Again")


def test_a_preview_tells_what_will_happen_and_stores_nothing():
    load(stationxml(sensor()))
    adopt(CODE, 12)
    before = files.state()
    preview = preview_visit(Sensor.objects.get(), Visit(WHEN, ["replaced"], model="Titan"))
    assert (preview.before.end, preview.after.start, preview.after.installation.model) == (WHEN, WHEN, "Titan")
    for words in ("correction now ends with its installation", "is carried over to the Titan", "is unknown"):
        assert any(words in warning for warning in preview.warnings)
    assert (files.state(), ServiceVisit.objects.count()) == (before, 0)


def test_the_differences_list_both_sides_of_a_visit():
    load(stationxml(sensor()))
    visit("turned", azimuth_deg=30)
    ended, begun = (one for one in export.differences() if one.channel_id.endswith("HNN"))
    assert (ended.end, begun.start, begun.published, begun.corrected) == (WHEN, WHEN, Axis(0, 0), Axis(30, 0))
    assert (begun.method, begun.evidence) == ("service visit", "Turned on 2015-06-01T00:00:00Z: azimuth 30.0.")


def test_a_visit_outlasts_newer_metadata_that_do_not_know_of_it():
    load(stationxml(sensor(depth=61)))
    visit("moved", depth_m=3, azimuth_deg=30)
    new_digitizer = "2018-01-01T00:00:00"
    load(stationxml(sensor(depth=61, end=new_digitizer), sensor(depth=61, start=new_digitizer, gain=7), created=LATER))
    found = [(one.azimuth, one.depth, one.response.instrument_sensitivity.value) for one in exported()]
    assert found == [(0, 61, 1000), (30, 3, 1000), (30, 3, 7)]
    assert list(Installation.objects.values_list("depth_m", flat=True)) == [61, 3]


def test_our_export_of_a_visit_imported_back_changes_nothing_more():
    load(stationxml(sensor(depth=61)))
    visit("moved", "replaced", depth_m=3, azimuth_deg=30, serial_number="8")
    state, xml = files.state(), export.stationxml()
    load(xml)
    assert (files.state(), files.nodes(export.stationxml()), export.differences()) == (state, files.nodes(xml), [])


def test_a_visits_depth_outranks_the_table_and_the_edit_that_gave_the_old_one():
    load(stationxml(sensor(), sensor("10")), "network,station,location,depth_m\nXX,SITE,00,61")
    Sensor.objects.filter(location="10").update(depth_m=40)
    visit("moved", depth_m=0)
    visit("moved", code="XX.SITE.10.?N", depth_m=0)
    assert list(Installation.objects.values_list("depth_m", flat=True)) == [61, 0, 40, 0]


def test_two_visits_may_be_recorded_in_either_order(in_every_order):
    load(stationxml(sensor()))
    steps = [
        lambda: visit("moved", depth_m=3, azimuth_deg=30),
        lambda: visit("turned", time=utc(2017, 1, 1), azimuth_deg=0),
    ]
    found = in_every_order(steps, lambda: [(one.azimuth, one.depth) for one in exported()])
    assert found == [(0, 0), (30, 3), (0, 3)]


def test_a_new_response_is_used_and_exported_as_its_file_gives_it(real_data):
    load((real_data / "delaney-park/NP.8040.xml").read_bytes())
    path, code, when = real_data / "la-verne/BK.TRAY.xml", "NP.8040.D1.?N", utc(2021, 6, 1)
    responses = responses_from(path.name, path.read_bytes(), Sensor.objects.get(code=code), when)
    visit("replaced", code=code, time=when, azimuth_deg=0, responses=responses)
    [given] = obspy.read_inventory(path).select(channel="HNE")[0][0]
    old, new = files.inventory(export.stationxml()).select(location="D1", channel="HNE")[0][0]
    assert (new.response, new.sample_rate, new.sensor.model) == (
        given.response,
        given.sample_rate,
        given.sensor.description,
    )
    assert old.response != new.response
    epoch = Epoch.objects.get(channel__sensor__code=code, channel__code="HNE", start=when)
    assert epoch.sensitivity == given.response.instrument_sensitivity.value
    gains = [stage.gain for stage in stored_cascade(epoch).stages]
    assert np.allclose(gains, [stage.stage_gain for stage in given.response.response_stages])
    assert load(path.read_bytes()).status == "added"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b", "new.xml: it is not StationXML"),
        (stationxml(sensor(stream="BN")), "no response for HNE. It has one for BNE, BNN, BNZ"),
        (stationxml(sensor("10"), sensor("20", gain=5)), "several responses that could be that of HNE"),
    ],
)
def test_a_response_file_that_does_not_fit_is_refused_with_the_cause(content, cause):
    load(stationxml(sensor()))
    with pytest.raises(Refused, match=cause):
        responses_from("new.xml", content.encode(), Sensor.objects.get(), WHEN)


def test_a_response_librarys_one_channel_serves_all_three():
    load(stationxml(sensor()))
    library = stationxml(channel("ZZZ", location="99", gain=5)).encode()
    visit("replaced", responses=responses_from("library.xml", library, Sensor.objects.get(), WHEN))
    assert [one.response.instrument_sensitivity.value for one in exported("HNZ")] == [1000, 5]


@pytest.mark.parametrize("source", ["headers", "hand"])
def test_epochs_that_no_metadata_give_are_split_and_joined_too(source):
    if source == "headers":
        declare(
            [header(start=utc(2010, 1, 1, 12), azimuth_deg=0, dip_deg=0, sensitivity=3, latitude=35, longitude=140)]
        )
    else:
        load(stationxml(channel("HNN", start="2005-01-01T00:00:00", end="2010-01-01T00:00:00")))
        values = {"azimuth_deg": 0, "dip_deg": 0, "sample_rate_hz": 100, "sensitivity": 3, "source": "manual"}
        Epoch.objects.create(channel=Epoch.objects.get().channel, start=INSTALLED, **values)
    recorded = visit("moved", depth_m=4, azimuth_deg=30)
    after = exported()[-1]
    assert (after.azimuth, after.depth, after.latitude, after.sample_rate) == (30, 4, 35, 100)
    assert after.response.instrument_sensitivity.value == 3
    assert [(one.start, one.published.azimuth_deg) for one in export.differences()] == [(WHEN, 0)]
    revert_visit(recorded, by="ann", reason="A mistake")
    assert epochs()[-1] == (INSTALLED, None, 0)


def test_an_angle_edited_by_hand_stays_with_the_epoch_before_the_visit():
    load(stationxml(sensor()))
    edited = Epoch.objects.get(channel__code="HNN")
    edited.azimuth_deg = 3
    edited.save()
    visit("turned", azimuth_deg=30)
    assert [one.azimuth for one in exported()] == [3, 30]


@pytest.mark.parametrize(
    ("work", "more", "cause"),
    [
        ([], {}, "Say what was done"),
        (["turned"], {"time": utc(2005, 1, 1)}, "has no epoch at 2005"),
        (["turned"], {"time": INSTALLED}, "begin an installation"),
        (["turned"], {"time": utc(2090, 1, 1)}, "in the future"),
        (["turned"], {"depth_m": 3}, "say too that the sensor was moved"),
        (["moved"], {"latitude": 3}, "both the new latitude"),
        (["moved"], {"depth_m": float("nan")}, "depth_m must be between"),
        (["rewired"], {"axes": {"1": Axis(0, 0)}}, "no component 1"),
    ],
)
def test_a_visit_that_makes_no_sense_is_refused_with_the_cause(work, more, cause):
    load(stationxml(sensor()))
    with pytest.raises(Refused, match=cause):
        visit(*work, **more)


def test_a_left_handed_sensor_stays_left_handed():
    load(stationxml(channel("HN1", 0, 90), channel("HN2", 336), channel("HN3", 246)))
    with pytest.raises(Refused, match="not 90° clockwise"):
        visit("replaced")
    visit("replaced", azimuth_deg=10)
    assert [(one.azimuth, one.dip) for one in exported("*") if one.end_date is None] == [(0, 90), (10, 0), (280, 0)]


def test_fdsnws_serves_a_visit_at_every_level(client):
    load(stationxml(sensor()))
    visit("moved", depth_m=4, azimuth_deg=30)
    query = {"channel": "HNN", "starttime": "2016-01-01"}
    text = client.get("/fdsnws/station/1/query", query | {"level": "channel", "format": "text"}).text
    assert text.splitlines()[1].split("|")[7:9] == ["4.0", "30.0"]
    for level in ("channel", "response"):
        [found] = obspy.read_inventory(
            io.BytesIO(client.get("/fdsnws/station/1/query", query | {"level": level}).content)
        )[0][0]
        assert (found.depth, found.azimuth) == (4, 30)
