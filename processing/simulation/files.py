"""Simulated sites and records as the files that an operator would bring."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import obspy
from obspy.core import event as quakeml
from obspy.core import inventory

from processing.methods.motion import Motion
from processing.simulation.instruments import counts, poles
from processing.simulation.sites import Earthquake, Instrument, Sensor, Site

_NOMINAL = {"E": (90.0, 0.0), "N": (0.0, 0.0), "Z": (0.0, -90.0)}
# SEED's band letters for long-period instruments, by the least rate of each.
_BANDS = ((80, "H"), (10, "B"), (1.01, "M"), (0, "L"))
_SENSITIVITY_HZ = 1.0


def write_miniseed(folder: Path, site: Site, motions: Sequence[Motion]) -> list[Path]:
    """Write one event's records as miniSEED, in one file for each station."""
    streams: dict[str, obspy.Stream] = {}
    for sensor, motion in zip(site.sensors, motions, strict=True):
        streams.setdefault(sensor.station, obspy.Stream()).extend(_traces(site, sensor, motion))
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for station, stream in streams.items():
        paths.append(folder / f"{site.network}.{station}.{_stamp(stream[0])}.mseed")
        stream.write(str(paths[-1]), format="MSEED", encoding="STEIM2")
    return paths


def write_sac(folder: Path, site: Site, motions: Sequence[Motion]) -> list[Path]:
    """Write one event's records as SAC, one file a channel, with its position and nominal angles in the header."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for sensor, motion in zip(site.sensors, motions, strict=True):
        latitude, longitude = site.position(sensor)
        place = {"stla": latitude, "stlo": longitude, "stel": site.elevation_m, "stdp": sensor.depth_m}
        for trace, (azimuth_deg, dip_deg) in zip(_traces(site, sensor, motion), _NOMINAL.values(), strict=True):
            trace.stats.sac = {**place, "cmpaz": azimuth_deg, "cmpinc": dip_deg + 90}
            paths.append(folder / f"{trace.id}.{_stamp(trace)}.sac")
            trace.write(str(paths[-1]), format="SAC")
    return paths


def write_stationxml(path: Path, site: Site, rates_hz: Sequence[float] = (100,)) -> Path:
    """Write StationXML that gives every sensor as upright and pointing north, with a stream for each rate."""
    start = obspy.UTCDateTime(site.installed)
    stations: dict[str, inventory.Station] = {}
    for sensor in site.sensors:
        place = [round(angle, 7) for angle in site.position(sensor)]
        name = inventory.Site(f"{site.name} {sensor.station} (simulated)")
        station = inventory.Station(sensor.station, *place, site.elevation_m, site=name, start_date=start)
        stations.setdefault(sensor.station, station).channels += [
            inventory.Channel(
                _channel(sensor, rate_hz, letter),
                sensor.location,
                *place,
                elevation=round(site.elevation_m - sensor.depth_m, 2),
                depth=sensor.depth_m,
                azimuth=azimuth_deg,
                dip=dip_deg,
                sample_rate=rate_hz,
                start_date=start,
                response=_response(sensor.instrument),
            )
            for rate_hz in rates_hz
            for letter, (azimuth_deg, dip_deg) in _NOMINAL.items()
        ]
    description = f"{site.name}: simulated data"
    network = inventory.Network(site.network, list(stations.values()), description=description, start_date=start)
    inventory.Inventory([network], source="northmark simulator", created=start).write(str(path), format="STATIONXML")
    return path


def write_quakeml(path: Path, earthquakes: Iterable[Earthquake]) -> Path:
    events = [
        quakeml.Event(
            resource_id=f"smi:simulated/event/{earthquake.code}",
            origins=[
                quakeml.Origin(
                    resource_id=f"smi:simulated/origin/{earthquake.code}",
                    time=obspy.UTCDateTime(earthquake.time),
                    latitude=earthquake.latitude,
                    longitude=earthquake.longitude,
                    depth=earthquake.depth_km * 1000,
                )
            ],
            magnitudes=[
                quakeml.Magnitude(
                    resource_id=f"smi:simulated/magnitude/{earthquake.code}",
                    mag=earthquake.magnitude,
                    magnitude_type="Mw",
                )
            ],
        )
        for earthquake in earthquakes
    ]
    quakeml.Catalog(events, resource_id="smi:simulated/catalogue").write(str(path), format="QUAKEML")
    return path


def write_sensors(path: Path, site: Site) -> Path:
    """Write the sensors table, which joins the site's stations into one array and names its reference."""
    rows = [
        {
            "network": site.network,
            "station": sensor.station,
            "location": sensor.location,
            "instrument": sensor.instrument.code,
            "array": site.name,
            "borehole": sensor.station,
            "depth_m": sensor.depth_m,
            "east_m": sensor.east_m,
            "north_m": sensor.north_m,
            "reference": "yes" if sensor is site.sensors[0] else "no",
        }
        for sensor in site.sensors
    ]
    return write_table(path, rows)


def write_velocity_log(path: Path, site: Site) -> Path:
    """Write the velocity log table, with the layers down to the deepest sensor of each borehole."""
    rows = [
        {
            "network": site.network,
            "station": station,
            "borehole": station,
            "top_m": layer.top_m,
            "vs_m_s": layer.vs_m_s,
            "vp_m_s": layer.vp_m_s,
        }
        for station in dict.fromkeys(sensor.station for sensor in site.sensors)
        for layer in site.soil.layers
        if any(sensor.station == station and sensor.depth_m >= layer.top_m for sensor in site.sensors)
    ]
    return write_table(path, rows)


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def _traces(site: Site, sensor: Sensor, motion: Motion) -> list[obspy.Trace]:
    header = {
        "network": site.network,
        "station": sensor.station,
        "location": sensor.location,
        "starttime": obspy.UTCDateTime(motion.start_s),
        "sampling_rate": motion.rate_hz,
    }
    return [
        obspy.Trace(row, {**header, "channel": _channel(sensor, motion.rate_hz, letter)})
        for row, letter in zip(counts(motion, sensor.instrument), _NOMINAL, strict=True)
    ]


def _channel(sensor: Sensor, rate_hz: float, letter: str) -> str:
    band = next(band for least_hz, band in _BANDS if rate_hz >= least_hz)
    return f"{band}{sensor.instrument.code}{letter}"


def _stamp(trace: obspy.Trace) -> str:
    return trace.stats.starttime.strftime("%Y%m%dT%H%M%S")


def _response(instrument: Instrument) -> inventory.Response:
    period_s = instrument.period_s
    units = "m/s" if period_s else "m/s**2"
    stage = inventory.PolesZerosResponseStage(
        1,
        instrument.sensitivity,
        _SENSITIVITY_HZ,
        units,
        "count",
        "LAPLACE (RADIANS/SECOND)",
        _SENSITIVITY_HZ,
        zeros=[0j, 0j] if period_s else [],
        poles=poles(period_s) if period_s else [],
    )
    sensitivity = inventory.InstrumentSensitivity(instrument.sensitivity, _SENSITIVITY_HZ, units, "count")
    return inventory.Response(instrument_sensitivity=sensitivity, response_stages=[stage])
