"""Importing the StationXML of 1,000 stations with full responses, beside ObsPy reading the same file.

python -m benchmarks.stationxml [STATIONS]

Each station has a borehole and a surface sensor with the real responses of ObsPy's example. Every channel has a sensor
gain of its own, as calibrated instruments do, so that no two responses are the same.
"""

import io
import os
import re
import sys
import tempfile
import time
from itertools import count

import django
import obspy

STATIONS = 1000
# The whole import, with its checks and its database rows, may take this share of the time that ObsPy needs to parse.
# Release 1.0 took twice ObsPy's time, so this is a quarter of that.
TARGET_SHARE = 0.5
# ObsPy's time grows in step with the file, so it is given a part of it.
_OBSPY_STATIONS = 100


def network_xml(stations: int) -> bytes:
    inventory = obspy.read_inventory().select(station="RJOB", time=obspy.UTCDateTime(2010, 1, 1))
    [[model]] = inventory
    borehole = [channel.copy() for channel in model]
    for channel in borehole:
        channel.location_code, channel.depth = "01", 100
    model.channels += borehole
    inventory.write(written := io.BytesIO(), format="STATIONXML")
    xml = written.getvalue()
    start, end = xml.index(b"<Station "), xml.rindex(b"</Station>") + len(b"</Station>")
    gain, serial = b"<Value>%r</Value>" % model[0].response.response_stages[0].stage_gain, count()

    def station(number: int) -> bytes:
        own = xml[start:end].replace(b'code="RJOB"', b'code="S%04d"' % number)
        return re.sub(re.escape(gain), lambda _: gain.replace(b"</", b"%05d</" % next(serial)), own)

    return xml[:start] + b"\n    ".join(map(station, range(stations))) + xml[end:]


def main(stations: int) -> bool:
    from django.core.management import call_command

    from stations import importing
    from stations.models import Epoch

    call_command("migrate", verbosity=0)
    xml, sample = network_xml(stations), min(stations, _OBSPY_STATIONS)
    part = io.BytesIO(network_xml(sample))
    times = [time.process_time()]
    obspy.read_inventory(part, format="STATIONXML")
    times.append(time.process_time())
    parsed = importing.read("network.xml", xml)
    times.append(time.process_time())
    importing.store(parsed)
    times.append(time.process_time())
    obspy_s, read_s, store_s = (times[1] - times[0]) * stations / sample, times[2] - times[1], times[3] - times[2]
    share = (read_s + store_s) / obspy_s
    holds = Epoch.objects.count() == 6 * stations and share <= TARGET_SHARE
    print(f"{stations} stations, {Epoch.objects.count()} channels, {len(xml) / 1e6:.0f} MB. CPU seconds.")
    print(f"northmark: {read_s + store_s:.1f} ({read_s:.1f} to read and check, {store_s:.1f} to store)")
    print(f"ObsPy's read_inventory alone: {obspy_s:.1f} (scaled up from {sample} stations)")
    print(f"Share: {share:.2f}, target {TARGET_SHARE:g}: {'holds' if holds else 'MISSED'}")
    return holds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(NORTHMARK_HOME=home, DATABASE_URL="", DJANGO_SETTINGS_MODULE="northmark.settings")
        django.setup()
        sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else STATIONS) else 1)
