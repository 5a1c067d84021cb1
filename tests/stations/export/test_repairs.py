"""Whatever came in, ObsPy reads what goes out."""

import importlib
import io
import zlib
from types import SimpleNamespace

import obspy
import pytest
from django.apps import apps
from django.db import connection

from processing.pipeline.responses import response_of
from stations import export
from stations.errors import Refused
from stations.importing.rebuilding import rebuild
from stations.models import Epoch, Fragment, Sensor
from tests.stations import files
from tests.stations.files import adopt, channel, load, nodes, sensor, stationxml

pytestmark = pytest.mark.django_db
STAGE = (
    '<Stage number="1"><PolesZeros><InputUnits><Name>m/s**2</Name></InputUnits><OutputUnits><Name>count</Name>'
    "</OutputUnits><PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType><NormalizationFactor>900"
    "</NormalizationFactor><NormalizationFrequency>1</NormalizationFrequency><Pole><Real>-900</Real><Imaginary>0"
    "</Imaginary></Pole></PolesZeros><StageGain><Value>-1000</Value><Frequency>1</Frequency></StageGain></Stage>"
)
GOOD = stationxml(sensor(stages=STAGE), version="1.0")


@pytest.mark.parametrize(
    ("good", "bad", "said"),
    [
        ("<Dip>-90<", "<Dip>120<", "Dip was given as '120'"),
        ("<Azimuth>90<", "<Azimuth>-12345<", "Azimuth was given as '-12345'"),
        ("<Azimuth>90<", '<Azimuth plusError="?">90<', "plusError of Azimuth"),
        ("<Latitude>35<", "<Latitude>135<", "Latitude was given as '135'"),
        ("<Elevation>10<", "<Elevation>NaN<", "Elevation was given as 'NaN'"),
        ("<Depth>0<", "<Depth><", "Depth was given as ''"),
        ("<Longitude>140<", "<Longitude>220<", ""),
        ("<Real>-900<", "<Real>NaN<", "stages were left out"),
        ("LAPLACE (RADIANS/SECOND)", "A", "stages were left out"),
        ('<Stage number="1">', "<Stage>", "stages were left out"),
        ("</SampleRate>", "</SampleRate><ClockDrift>-1</ClockDrift>", "ClockDrift was given as '-1'"),
        ("<Site><Name>Site</Name></Site>", "", ""),
        ("<Created>2020-01-01T00:00:00</Created>", "<Created>yesterday</Created>", ""),
        ("<Source>test</Source>", "", ""),
        (' locationCode="00"', "", ""),
    ],
)
def test_an_impossible_value_is_left_out_with_a_comment(client, good, bad, said):
    assert good in GOOD
    load(GOOD.replace(good, bad))
    served = client.get("/fdsnws/station/1/query", {"level": "response"}).content
    for xml in (export.stationxml(), served):
        [[site]] = files.inventory(xml)
        assert len(site) == 3
        assert said in " ".join(comment.value for one in (site, *site) for comment in one.comments)
        assert files.schema_errors(xml) == []
    text = client.get("/fdsnws/station/1/query", {"level": "channel", "format": "text"}).content
    assert len(obspy.read_inventory(io.BytesIO(text), format="STATIONTXT")[0][0]) == 3


def test_a_corrected_sensor_has_all_that_is_needed_to_rotate_it(client):
    load(stationxml(channel("HNN", latitude=None), channel("HNE", 90), channel("HNZ", None, -90)))
    adopt("XX.SITE.00.?N", 12)
    xml = export.stationxml()
    assert files.schema_errors(xml) == []
    assert [(one.azimuth, one.latitude) for one in files.inventory(xml)[0][0]] == [(12, 35), (102, 35), (0, 35)]
    text = client.get("/fdsnws/station/1/query", {"level": "channel", "format": "text", "cha": "HN?"}).text
    assert "|0.0|-90.0|" in text


@pytest.mark.parametrize(
    "extra", ["", "<!-- <Stage number='9'></Stage> -->", '<x:a xmlns:x="urn:x"><Stage number="9"></Stage></x:a>']
)
def test_stages_come_back_whole_whatever_else_looks_like_one(extra):
    load(xml := stationxml(sensor(stages=STAGE, extra=extra)))
    assert nodes(export.stationxml()) == nodes(xml)
    assert response_of(Epoch.objects.first()).sensitivity == pytest.approx(-1000, rel=1e-3)


def test_damage_inside_a_stage_is_refused_with_its_line():
    with pytest.raises(Refused, match="line 3: the XML is cut short or damaged"):
        load(stationxml(sensor(stages=STAGE.replace("</Real>", "\n\n</Imaginary>"))))


def test_fragments_stored_by_release_1_0_get_the_new_reading_and_the_repairs():
    load(stationxml(sensor(stages=STAGE)))
    for fragment in Fragment.objects.filter(level=2):
        del fragment.facts["details"]
        fragment.packed = zlib.compress(zlib.decompress(fragment.packed).replace(b"<Dip>-90<", b"<Dip>120<"))
        fragment.save()
    rebuild([("XX", "SITE")], "As release 1.0 stored it")
    assert response_of(Epoch.objects.first()).sensitivity == 1000
    migration = importlib.import_module("stations.migrations.0005_check_stored_metadata")
    migration.read_again(apps, SimpleNamespace(connection=connection))
    rebuild([("XX", "SITE")], "Upgraded")
    assert response_of(Epoch.objects.first()).sensitivity == pytest.approx(-1000, rel=1e-3)
    assert [one.dip for one in files.inventory(export.stationxml())[0][0]] == [0, 0, None]


def test_imported_rows_have_their_ids_and_their_history():
    load(stationxml(sensor("00"), sensor("10", depth=30)))
    for one in Sensor.objects.all():
        [entry] = one.history.all()
        assert (entry.code, entry.depth_m, entry.history_type) == (one.code, one.depth_m, "+")
        assert entry.history_change_reason == "Imported from file"
    assert [one.history.get().azimuth_deg for one in Epoch.objects.filter(channel__code="HNE")] == [90, 90]
