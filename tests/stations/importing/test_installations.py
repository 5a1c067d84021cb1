import pytest

from stations import export
from stations.importing import upgrade
from stations.importing.headers import declare
from stations.models import Borehole, Installation, Orientation, Sensor
from stations.orientations.sensor_epochs import sensor_epochs, unchanged_span
from tests.stations import files
from tests.stations.files import adopt, header, load, network, sensor, station, stationxml, utc

pytestmark = pytest.mark.django_db
CODE, CHANGE, LATER = "XX.SITE.00.?N", "2015-01-01T00:00:00", "2021-01-01T00:00:00"
TABLE = "network,station,location,depth_m,start,end\n"


def described(instrument="<Description>FBA-23</Description>", **more):
    return sensor(**more).replace("<Description>FBA | 23</Description>", instrument)


def two_epochs(before=None, after=None):
    first, second = {"end": CHANGE} | (before or {}), {"start": CHANGE} | (after or {})
    return stationxml(described(**first), described(**second), created=LATER)


def instrument(**texts):
    return {"instrument": "".join(f"<{name}>{text}</{name}>" for name, text in texts.items())}


def installations(*fields):
    return list(Installation.objects.values_list(*fields or ("start", "end", "depth_m")))


def exported_azimuths():
    channels = files.inventory(export.stationxml()).select(channel="?[HN]N")
    return [one.azimuth for site in channels[0] for one in site]


ANOTHER_INSTALLATION = {
    "gap": ({"end": "2014-12-30T00:00:00"}, {}),
    "raised": ({"depth": 61}, {"depth": 3}),
    "moved 100 m": ({}, {"latitude": 35.0009}),
    "serial number": (instrument(SerialNumber="101"), instrument(SerialNumber="102")),
    "model": (instrument(Model="STS-2", SerialNumber="7"), instrument(Model="STS-2.5", SerialNumber="7")),
    "description": (instrument(Description="Episensor"), instrument(Description="Titan")),
    "model beside a digitizer": (instrument(Description="STS-1/Q330"), instrument(Description="STS-2/Q330")),
}
THE_SAME_INSTALLATION = {
    "gain": ({}, {"gain": 4000}),
    "a second's pause": ({"end": "2014-12-31T23:59:59"}, {"gain": 4000}),
    "other band code": ({"stream": "BN"}, {"gain": 4000}),
    "rounded position": ({"latitude": 35.00004}, {"latitude": 35}),
    "serial number filled in": (instrument(SerialNumber="unknown"), instrument(SerialNumber="102")),
    "maker added": (instrument(Description="STS-2"), instrument(Description="Streckeisen STS-2 Seismometer")),
    "reworded": (instrument(Description="A", SerialNumber="07"), instrument(Description="B", SerialNumber="7")),
    "digitizer in the description": (
        instrument(Description="Streckeisen STS-2/Quanterra 4120"),
        instrument(Description="Streckeisen STS-2/Reftek 130 Datalogger"),
    ),
}


@pytest.mark.parametrize("change", ANOTHER_INSTALLATION)
def test_a_correction_ends_with_its_installation(change):
    before, after = ANOTHER_INSTALLATION[change]
    load(stationxml(described(**before | {"end": None})))
    adopt(CODE, 12)
    [note] = load(two_epochs(before, after)).notes
    assert "its accepted correction now ends with its installation" in note
    assert (exported_azimuths(), Installation.objects.count()) == ([12, 0], 2)


@pytest.mark.parametrize("change", THE_SAME_INSTALLATION)
def test_a_correction_outlives_a_change_of_digitizer(change):
    before, after = THE_SAME_INSTALLATION[change]
    load(stationxml(described(**before | {"end": None})))
    adopt(CODE, 12)
    load(two_epochs(before, after))
    assert (exported_azimuths(), Installation.objects.count()) == ([12, 12], 1)
    [epochs] = sensor_epochs([Sensor.objects.get().pk]).values()
    assert unchanged_span(epochs, epochs[0]) == unchanged_span(epochs, epochs[1]) == (utc(2010, 1, 1), None)


def test_a_correction_measured_after_a_replacement_that_is_published_late_leaves_the_first_sensor_alone():
    load(stationxml(described()))
    adopt(CODE, 12, measured_at=utc(2018, 1, 1))
    [note] = load(two_epochs(after=instrument(Description="Titan"))).notes
    assert "now starts at 2015-01-01" in note
    assert exported_azimuths() == [0, 12]


def test_a_correction_gets_its_time_back_when_a_replacement_is_taken_back():
    load(stationxml(described()))
    adopt(CODE, 12)
    load(two_epochs(after=instrument(Description="Titan")), stationxml(described(), created="2022-01-01T00:00:00"))
    assert (Orientation.objects.get(source="adopted").until, Installation.objects.count()) == (None, 1)


def test_a_correction_does_not_reach_a_replacement_whose_forerunner_was_never_closed():
    load(stationxml(described()))
    adopt(CODE, 12)
    load(two_epochs({"end": None}, instrument(Description="Titan")))
    assert exported_azimuths()[-1] == 0


def test_a_serial_number_is_compared_with_the_last_that_was_known():
    dates = [("2010-01-01T00:00:00", CHANGE), (CHANGE, LATER), (LATER, None)]
    epochs = [
        described(**instrument(SerialNumber=serial), start=start, end=end)
        for serial, (start, end) in zip(("1", "", "2"), dates, strict=True)
    ]
    load(stationxml(*epochs))
    assert installations("start", "serial_number") == [(utc(2010, 1, 1), "1"), (utc(2021, 1, 1), "2")]


def test_each_time_has_its_own_position_and_the_sensor_has_the_current_one():
    before = station(sensor(end=CHANGE, latitude=None, depth=9), end=CHANGE)
    load(network(before, station(sensor(start=CHANGE, latitude=-15), start=CHANGE, place=(-15, 140))))
    now = Sensor.objects.get()
    then = now.at(utc(2011, 1, 1))
    assert (then.coordinates, then.depth_m, then.borehole.name, then) == ((35, 140), 9, "SITE", now)
    assert (now.coordinates, now.depth_m, now.borehole, then.at(utc(2020, 1, 1)).depth_m) == ((-15, 140), 0, None, 0)
    with pytest.raises(TypeError, match="earlier time"):
        then.save()


def test_channels_without_dates_take_those_of_their_station_epoch():
    after = station(sensor(start=None, latitude=36), start=CHANGE, place=(36, 140))
    load(network(station(sensor(start=None), end=CHANGE), after))
    assert installations("start", "latitude") == [(utc(2000, 1, 1), 35), (utc(2015, 1, 1), 36)]


def test_a_borehole_stays_as_deep_as_it_was_when_its_sensor_is_raised():
    load(two_epochs({"depth": 61}, {"depth": 3}))
    assert (Borehole.objects.get().depth_m, installations("borehole__name")) == (61, [("SITE",)] * 2)


@pytest.mark.parametrize("how", ["save", "update", "bulk_update", "installation"])
def test_writing_a_sensors_depth_writes_its_current_installation_and_outlasts_imports(how):
    load(two_epochs({"depth": 61}, {"depth": 3}))
    row = Installation.objects.last() if how == "installation" else Sensor.objects.get()
    row.depth_m = 4
    if how == "update":
        Sensor.objects.filter(depth_m=3).update(depth_m=4)
    elif how == "bulk_update":
        Sensor.objects.bulk_update([row], ["depth_m"])
    else:
        row.save()
    load(two_epochs({"depth": 61}, {"depth": 3, "gain": 5}))
    assert (installations("depth_m"), Sensor.objects.get().depth_m) == ([(61,), (4,)], 4)


def test_dated_rows_of_a_table_make_installations_in_any_order(in_every_order):
    steps = [
        lambda: load(stationxml(sensor())),
        lambda: load(f"{TABLE}XX,SITE,00,61,,2015-01-01\nXX,SITE,00,3,2015-01-01,"),
    ]
    found, epochs = in_every_order(
        steps,
        lambda: (
            installations(),
            [one.end for one in sensor_epochs(Sensor.objects.values_list("pk", flat=True)).popitem()[1]],
        ),
    )
    assert found == [(utc(2010, 1, 1), utc(2015, 1, 1), 61), (utc(2015, 1, 1), None, 3)]
    assert epochs == [utc(2015, 1, 1), None]


def test_a_move_that_only_a_table_tells_of_ends_a_correction():
    load(stationxml(sensor(depth=61)))
    adopt(CODE, 12)
    load(f"{TABLE}XX,SITE,00,3,2015-01-01,")
    assert exported_azimuths() == [12, 0]


def test_a_tables_day_means_the_hour_that_the_metadata_give():
    noon = "2015-01-01T12:00:00"
    load(two_epochs({"end": noon, "depth": 60}, {"start": noon, "depth": 3}), f"{TABLE}XX,SITE,00,4,2015-01-01,")
    assert installations("start", "depth_m") == [(utc(2010, 1, 1), 60), (utc(2015, 1, 1, 12), 4)]


@pytest.mark.parametrize(("published", "expected"), [(61, 61), (0, 4)])
def test_an_undated_row_does_not_reach_back_to_another_published_depth(published, expected):
    load(two_epochs({"depth": published}, {"depth": 3}), f"{TABLE}XX,SITE,00,4,,")
    assert installations("depth_m") == [(expected,), (4,)]


def test_headers_show_a_borehole_sensor_that_was_put_in_again_at_another_depth(in_every_order):
    def record(year, height_m):
        place = {"start": utc(year, 1, 1, 12), "latitude": 36.1234, "longitude": 139.1234}
        declare(
            [
                header(location="01", elevation_m=height_m, **place),
                header(location="02", elevation_m=20, depth_m=0, **place),
            ]
        )

    steps = [lambda: record(2005, -80), lambda: record(2012, -180)]
    found = in_every_order(steps, lambda: sorted(installations("sensor__location", "depth_m")))
    assert found == [("01", 100), ("01", 200), ("02", 0)]


def test_a_header_with_a_rounded_position_shows_no_move():
    declare(
        [header(latitude=36.1234, longitude=139.1234), header(start=utc(2016, 1, 1), latitude=36.12, longitude=139.12)]
    )
    assert Installation.objects.count() == 1


def test_an_edit_of_a_sensor_without_installations_goes_to_those_with_the_value_that_it_mended():
    load(two_epochs({"end": "2014-01-01T00:00:00"}))
    Installation.objects.all().delete()
    Sensor.objects.update(depth_m=40)
    assert upgrade.is_due()
    upgrade.derive_installations()
    assert (installations("depth_m"), upgrade.is_due()) == ([(40,), (40,)], False)


def test_installations_are_listed_by_the_api_and_edited_in_the_admin(admin_client):
    load(two_epochs({"depth": 61}, {"depth": 3}))
    form = {"depth_m": 60, "serial_number": "7", "reason": "From the drilling log"}
    address = f"/admin/stations/installation/{Installation.objects.first().pk}/change/"
    assert admin_client.post(address, form).status_code == 302
    listed = admin_client.get("/api/v1/installations/", {"sensor_code": CODE}).json()["results"]
    assert [(one["depth_m"], one["serial_number"]) for one in listed] == [(60, "7"), (3, "")]
    assert listed[1]["began_because"] == "its depth went from 61 to 3 m"
    assert Sensor.objects.get().depth_m == 3


def test_channels_that_a_later_file_leaves_behind_at_a_moved_station_are_in_doubt_from_then_on():
    load(stationxml(sensor()))
    adopt(CODE, 12)
    load(network(station(end=CHANGE), station(start=CHANGE, place=(-15, 60)), created=LATER))
    [epochs] = sensor_epochs([Sensor.objects.get().pk]).values()
    assert [[problem.cause for problem in one.problems] for one in epochs] == [[], ["far_from_station"]]
    assert exported_azimuths() == [12, 0]


def test_a_table_that_has_lost_the_sign_of_a_longitude_is_questioned():
    [note] = load(stationxml(sensor()), "network,station,location,latitude,longitude\nXX,SITE,00,35,-140").notes
    assert "longitude -140" in note
    assert "km from the published latitude 35, longitude 140" in note


def test_a_correction_of_a_later_station_epoch_leaves_an_earlier_undated_channel_whole():
    load(network(station(sensor(start=None), end=CHANGE), station(sensor(start=None), start="2016-01-01T00:00:00")))
    adopt(CODE, 12, start=utc(2016, 1, 1))
    assert exported_azimuths() == [0, 12]


def test_a_compass_reading_gets_the_declination_of_the_place_where_it_was_taken(in_every_order):
    moved = two_epochs(after={"latitude": -35})
    survey = "network,station,location,date,azimuth_deg,magnetic\nXX,SITE,00,2012-01-01,0,yes"
    steps = [lambda: load(moved), lambda: load(survey)]
    found_deg = in_every_order(steps, lambda: Orientation.objects.standing().get(source="measured").declination_deg)
    # A compass points about 7° west of north near Tokyo, and about 9° east in South Australia.
    assert found_deg == pytest.approx(-7, abs=1)
