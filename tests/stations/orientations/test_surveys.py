import pytest

from stations.errors import Refused
from stations.forms import SurveyForm
from stations.importing.headers import declare
from stations.models import Orientation, Sensor
from stations.orientations.magnetic import declination_deg
from stations.orientations.surveys import record_survey, withdraw_survey
from tests.stations.files import header, load, sensor, stationxml, utc

pytestmark = pytest.mark.django_db
HEADER = "network,station,location,date,azimuth_deg,magnetic,instrument,note\n"


def measured(*fields):
    return list(Orientation.objects.standing().filter(source="measured").values_list(*fields or ["azimuth_deg"]))


@pytest.mark.parametrize(
    ("latitude", "longitude", "year", "charted_deg"),
    [(35.68, 139.77, 2020, -7.6), (61.2, -149.9, 2020, 15.6), (51.48, 0.0, 1900, -16.5)],
    ids=["Tokyo", "Anchorage", "Greenwich"],
)
def test_declination_is_that_of_the_charts_of_its_year(latitude, longitude, year, charted_deg):
    assert declination_deg(latitude, longitude, utc(year, 1, 1)) == pytest.approx(charted_deg, abs=0.5)


def test_a_magnetic_reading_waits_for_a_position_and_is_then_turned_to_true_north():
    declare([header()])
    assert "needs the sensor's latitude" in load(HEADER + "XX,SITE,00,2020-01-01,3,yes").notes[0]
    load("network,station,location,lat,lon\nXX,SITE,00,35.68,139.77")
    assert measured("azimuth_deg", "declination_deg") == [pytest.approx((355.4, -7.6), abs=0.5)]


def test_a_survey_of_one_of_two_instruments_must_say_which():
    outcome = load(stationxml(sensor(), sensor(stream="HH")), HEADER + "XX,SITE,00,2020-01-01,3")
    assert (outcome.status, measured()) == ("waiting", [])
    assert "needs the column instrument, to say H or N" in outcome.notes[0]
    load(HEADER + "XX,SITE,00,2020-01-01,3,,H,=<script>|")
    assert measured("sensor__code", "note") == [("XX.SITE.00.?H", "=<script>|")]


def test_a_mended_table_replaces_its_survey_and_two_readings_of_one_day_both_count():
    load(stationxml(sensor()), HEADER + "XX,SITE,00,2020-01-01,130", HEADER + "XX,SITE,00,2020-01-01,13")
    assert (measured(), Orientation.objects.filter(source="measured").count()) == ([(13,)], 2)
    load(HEADER + "XX,SITE,00,2020-01-01,15\nXX,SITE,00,2020-01-01,13")
    assert measured() == [(13,), (15,)]


def test_a_withdrawn_survey_does_not_come_back_with_the_next_import():
    load(stationxml(sensor()), table := HEADER + "XX,SITE,00,2020-01-01,13")
    withdraw_survey(Orientation.objects.get(source="measured"), by="ann", reason="Taken beside a steel casing")
    load(table, stationxml(sensor(turn=1), created="2022-01-01T00:00:00"))
    assert measured() == []


@pytest.mark.parametrize(("typed", "azimuth_deg"), [("0", 0), ("N52°30'E", 52.5), ("-14", 346), ("360", 0)])
def test_the_form_takes_zero_and_bearings_and_leaves_the_rest_unknown(typed, azimuth_deg):
    load(stationxml(sensor()))
    form = SurveyForm({"date": "2020-01-01", "azimuth_deg": typed}, sensor=Sensor.objects.get())
    assert form.is_valid()
    form.save(by="ann")
    assert measured("azimuth_deg", "tilt_deg", "tilt_azimuth_deg", "by") == [(azimuth_deg, None, None, "ann")]


@pytest.mark.parametrize(
    "wrong", [{"azimuth_deg": "left"}, {"azimuth_deg": ""}, {"until": "2019-01-01"}, {"magnetic": "on"}]
)
def test_the_form_names_the_field_that_is_wrong(wrong):
    declare([header()])
    form = SurveyForm({"date": "2020-01-01", "azimuth_deg": "5", **wrong}, sensor=Sensor.objects.get())
    assert list(form.errors) == list(wrong)


def test_an_impossible_survey_is_refused():
    declare([header()])
    with pytest.raises(Refused, match="tilt_deg must be between 0 and 180"):
        record_survey(Sensor.objects.get(), utc(2020, 1, 1), 5, tilt_deg=200)
