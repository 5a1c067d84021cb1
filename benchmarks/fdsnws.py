"""fdsnws-station at channel level for 4,200 channels, beside ObsPy writing the same inventory.

python -m benchmarks.fdsnws
"""

import io
import os
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime

import django
import obspy

SITES = 700
TARGET_S = 1.0
_REPEATS = 3


def best_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(_REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def network_xml() -> bytes:
    """Two sensors at each site, with the real response of ObsPy's example."""
    inventory = obspy.read_inventory().select(station="RJOB", time=obspy.UTCDateTime(2010, 1, 1))
    [network] = inventory
    [model] = network
    borehole = [channel.copy() for channel in model]
    for channel in borehole:
        channel.location_code, channel.depth = "01", 100
    model.channels += borehole
    inventory.write(written := io.BytesIO(), format="STATIONXML")
    xml = written.getvalue()
    start, end = xml.index(b"<Station "), xml.rindex(b"</Station>") + len(b"</Station>")
    sites = (xml[start:end].replace(b'code="RJOB"', b'code="S%04d"' % number) for number in range(SITES))
    return xml[:start] + b"\n    ".join(sites) + xml[end:]


def compare(label: str) -> bool:
    from django.test import Client

    def ask(form: str = "xml") -> bytes:
        return Client(SERVER_NAME="127.0.0.1").get(f"/fdsnws/station/1/query?level=channel&format={form}").content

    inventory = obspy.read_inventory(io.BytesIO(ask()))
    channels = sum(len(station) for network in inventory for station in network)
    ours_s, text_s = best_s(ask), best_s(lambda: ask("text"))
    theirs_s = best_s(lambda: inventory.write(io.BytesIO(), format="STATIONXML"))
    holds = channels == 6 * SITES and max(ours_s, text_s) < TARGET_S and ours_s < theirs_s
    print(f"{label:<24}{channels:>9}{ours_s:>9.2f}{text_s:>9.2f}{theirs_s:>11.2f}  {'holds' if holds else 'MISSED'}")
    return holds


def main() -> bool:
    from django.core.management import call_command

    from stations.importing import files as metadata_files
    from stations.models import Orientation, Sensor

    call_command("migrate", verbosity=0)
    xml, start = network_xml(), time.process_time()
    metadata_files.store(metadata_files.read("network.xml", xml))
    print(f"Importing {len(xml) / 1e6:.0f} MB of StationXML took {time.process_time() - start:.1f} s of CPU.")
    print(f"Target: under {TARGET_S:g} s, and faster than ObsPy. CPU seconds, the best of {_REPEATS}.")
    print(f"{'':<24}{'channels':>9}{'XML':>9}{'text':>9}{'ObsPy XML':>11}")
    holds = compare("as published")
    axes = {"N": {"azimuth": 12.0, "dip": 0.0}, "E": {"azimuth": 102.0, "dip": 0.0}}
    correction = {"source": "adopted", "start": datetime(2000, 1, 1, tzinfo=UTC), "axes": axes, "uncertainty_deg": 1}
    Orientation.objects.bulk_create(Orientation(sensor=one, **correction) for one in Sensor.objects.filter(depth_m=100))
    return compare("every borehole corrected") and holds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(NORTHMARK_HOME=home, DATABASE_URL="", DJANGO_SETTINGS_MODULE="northmark.settings")
        django.setup()
        sys.exit(0 if main() else 1)
