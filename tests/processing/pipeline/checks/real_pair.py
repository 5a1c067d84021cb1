"""Delaney Park's D0 and D1 in files, with something done to them. D1 is at 10.7°."""

import shutil
from functools import cache

import obspy

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate, Record

TRUE_DEG = 10.7


@cache
def _read(real_data):
    folder = real_data / "delaney-park"
    stream = obspy.read(folder / "NP.8040.D[01].*.mseed")
    stream.trim(endtime=stream[0].stats.starttime + 150)
    return stream, obspy.read_inventory(folder / "NP.8040.xml").select(location="D[01]")


def pair(real_data):
    return _read(real_data)[0].copy()


def process(real_data, folder, **streams):
    """Ingest each stream as NAME.mseed. Returns the estimate by correlation, and D1's record."""
    _read(real_data)[1].write(str(folder / "stations.xml"), "STATIONXML")
    shutil.copy(real_data / "delaney-park/event.csv", folder)
    for name, stream in streams.items():
        stream.write(folder / f"{name}.mseed", "MSEED")
    ingest([folder])
    return outcome()


def outcome():
    assert workers.run_waiting() == 0
    record = Record.objects.get(sensor__location="D1")
    return Estimate.objects.get(record=record, method="correlation"), record


def kinds(record):
    return {(problem["channel"], problem["kind"]) for problem in record.problems}
