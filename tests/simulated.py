"""Small simulated arrays as ordinary files, for tests that go through `ingest`.

site = borehole().changed(1, azimuth_deg=20)
write(tmp_path, site, earthquakes(site, 3))
"""

from processing.simulation import chiba, files
from processing.simulation.draws import random_earthquakes
from processing.simulation.local import record_earthquake
from processing.simulation.sites import Sensor, Site


def borehole(depths_m=(0, 10, 20), station="SIM"):
    """Healthy sensors in the Chiba soil: SY.SIM.00.?N (the reference), SY.SIM.10.?N and SY.SIM.20.?N."""
    sensors = tuple(Sensor(station, f"{depth_m:02d}", depth_m) for depth_m in depths_m)
    return Site(station, 35.6, 140.1, chiba.SOIL, sensors)


def earthquakes(site, count):
    """Strong, near earthquakes about 45 days apart from February 2010. A longer list begins with a shorter one."""
    return random_earthquakes(site.random("tests"), site, count, magnitudes=(5.3, 6.3), distances_km=(20, 80))


def write(folder, site, catalogue, *, rate_hz=50, duration_s=60, metadata=True):
    """Write miniSEED, QuakeML and, unless told not to, StationXML and the sensors table. Returns the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    if metadata:
        files.write_stationxml(folder / f"{site.name}.xml", site, [rate_hz])
        files.write_sensors(folder / f"{site.name}.csv", site)
    for earthquake in catalogue:
        files.write_quakeml(folder / f"{earthquake.code}.xml", [earthquake])
        motions = record_earthquake(site, earthquake, rate_hz=rate_hz, duration_s=duration_s, lead_s=10)
        files.write_miniseed(folder, site, motions)
    return folder
