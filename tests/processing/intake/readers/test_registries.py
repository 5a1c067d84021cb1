import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from processing.intake.reading import NotData, recognise
from stations.errors import Refused
from stations.importing.readers.formats import Reader, registry


def test_a_reader_that_lacks_a_part_or_repeats_a_name_fails_when_its_registry_is_imported():
    with pytest.raises(ImproperlyConfigured, match="'RESP' needs"):
        Reader("RESP", bool, None)
    with pytest.raises(ImproperlyConfigured, match="Two readers are named 'RESP'"):
        registry(Reader("RESP", bool, list), Reader("RESP", bool, list))


def test_reading_a_table_imports_neither_scipy_nor_obspy(northmark):
    script = (
        "import sys, django; django.setup(); from processing.intake.reading import recognise;"
        "recognise('a.csv', b'time,lat,lon\\n2020-01-01T00:00,1,2'); print({'scipy', 'obspy'} & set(sys.modules))"
    )
    environment = northmark.environment | {"DJANGO_SETTINGS_MODULE": "northmark.settings"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "set()\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PEER NGA STRONG MOTION DATABASE RECORD\nSomewhere\n", "in the PEER format"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "an HDF5 file"),
        (b"* a sensor\nZEROS 3\nPOLES 2\n-1 1\n-1 -1\nCONSTANT 5\n", "a SAC poles-and-zeros file"),
        (b"Our logger, channel 1\n" + b"0.01 -0.25 1.5e-3\n" * 200, "columns of numbers"),
    ],
    ids=range(4),
)
def test_data_in_a_format_that_is_not_read_are_refused_by_its_name(content, cause):
    with pytest.raises(Refused, match=cause):
        recognise("record.txt", content)


def test_field_notes_with_a_few_numbers_in_them_are_not_data():
    with pytest.raises(NotData):
        recognise("notes.txt", b"The cable was replaced in 2019.\n" * 100 + b"1 2 3\n" * 60)
