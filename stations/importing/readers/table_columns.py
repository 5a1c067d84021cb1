"""The columns of the four tables, with the other names and the units that their headers may have."""

from dataclasses import dataclass
from functools import cached_property

from stations.importing.readers import zones

EVENTS, SENSORS, SURVEYS, VELOCITY_LOG = "events", "sensors", "surveys", "velocity log"

_METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}
_SPEEDS = {"ms": 1.0, "mps": 1.0, "msec": 1.0, "kms": 1000.0, "kmsec": 1000.0, "fts": 0.3048}
DAY_FIRST = {"ddmmyyyy": True, "mmddyyyy": False}
NORTHS = {"magnetic": True, "mag": True, "magneticnorth": True, "true": False, "truenorth": False}  # is it magnetic?
_DEGREES = dict.fromkeys(["deg", "degree", "degrees"], 1.0)


@dataclass(frozen=True)
class Column:
    """One column of a table: its name, the type of its cells, its other names (squeezed), and its range."""

    name: str
    type: str
    other_names: str = ""
    low: float = 0.0
    high: float = 0.0

    @cached_property
    def units(self) -> dict[str, float]:
        """What to multiply by, for each unit that a header or a cell may name."""
        return {
            "m": _METRES,
            "km": {unit: factor / 1000 for unit, factor in _METRES.items()},
            "m/s": _SPEEDS,
            "angle": _DEGREES,
            "azimuth": _DEGREES | dict.fromkeys(NORTHS, 1.0),
            "latitude": _DEGREES | {"n": 1.0, "degn": 1.0, "s": -1.0, "degs": -1.0},
            "longitude": _DEGREES | {"e": 1.0, "dege": 1.0, "w": -1.0, "degw": -1.0},
            "time": dict.fromkeys([*map(str.lower, zones.ABBREVIATIONS), "yyyymmdd", *DAY_FIRST], 1.0),
            "number": dict.fromkeys(["m", "mw", "ml", "mb", "ms", "mj"], 1.0),
        }.get(self.type, {})


_NETWORK = Column("network", "code", "net networkcode netcode")
_STATION = Column("station", "code", "sta stn stationcode stacode stationid")
_SENSOR = [_NETWORK, _STATION, Column("location", "code", "loc locationcode loccode locid locationid")]
_INSTRUMENT = Column("instrument", "text", "instrumentcode")
_CHANNEL = Column("channel", "text", "cha chan channelcode component comp cmp")
_BOREHOLE = Column("borehole", "text", "hole well boreholename")
_POSITION = [
    Column("latitude", "latitude", "lat evla latitud latitudine breite 緯度 北緯", -90, 90),
    Column("longitude", "longitude", "lon long lng evlo longitud longitudine länge 経度 東経", -180, 360),
]
# The deepest borehole is 12 km deep; nothing stands higher than 9 km or lies deeper in the sea than 11 km.
_DEEPEST_M = 13_000

TIME_PARTS = {"year": "yr 年", "month": "mo mon 月", "day": "dy 日", "hour": "hr hh 時", "minute": "min mn mi 分"}
TIME_PARTS |= {"second": "sec seconds ss 秒"}
FINER_TIME_PARTS = {"day_of_year": "doy jday julday julianday", "millisecond": "msec milliseconds"}
COLUMNS = {
    EVENTS: [
        Column(
            "time",
            "time",
            "origintime datetime eventtime timestamp origin ot hora heure ora tempoorigine uhrzeit zeit"
            " 地震の発生時刻 発生時刻 発生日時 日時 時刻",
        ),
        Column("date", "time", "origindate eventdate fecha datum 地震の発生日 発生日 年月日 日付"),
        *(Column(part, "text", other_names) for part, other_names in (TIME_PARTS | FINER_TIME_PARTS).items()),
        *_POSITION,
        Column("id", "text", "eventid evid publicid eqid"),
        Column(
            "depth_km",
            "km",
            "depth dep dept evdp hypodepth prof profundidad profondita profondità profondeur tiefe 深さ 震源の深さ",
            -10,
            1000,
        ),
        Column("magnitude", "number", "mag", -5, 10),
        Column("updated", "time", "modificationtime"),
    ],
    SENSORS: [
        *_SENSOR,
        _INSTRUMENT,
        _CHANNEL,
        _BOREHOLE,
        *_POSITION,
        Column("depth_m", "m", "depth sensordepth installationdepth burialdepth stdp", -_DEEPEST_M, _DEEPEST_M),
        Column("array", "text", "arrayname"),
        Column("elevation_m", "m", "elevation elev altitude", -_DEEPEST_M, 9000),
        Column("east_m", "m", "east easting", -1e7, 1e7),
        Column("north_m", "m", "north northing", -1e7, 1e7),
        Column("reference", "flag", "ref isreference"),
        Column("analogue", "flag", "analog"),
        Column("model", "text", "sensormodel"),
        Column("serial_number", "text", "serial serialno sn sensorserial"),
        Column("start", "time", "starttime startdate from"),
        Column("end", "time", "endtime enddate until to"),
    ],
    SURVEYS: [
        *_SENSOR,
        _INSTRUMENT,
        _CHANNEL,
        Column("date", "time", "surveydate time datetime"),
        Column("azimuth_deg", "azimuth", "azimuth az azi bearing", -360, 360),
        Column("uncertainty_deg", "angle", "uncertainty error accuracy", 0, 180),
        Column("method", "text"),
        Column("magnetic", "flag", "ismagnetic"),
        Column("tilt_deg", "angle", "tilt", 0, 180),
        Column("tilt_azimuth_deg", "azimuth", "tiltazimuth tiltaz tiltdirection", -360, 360),
        Column("until", "time", "end enddate validuntil"),
        Column("by", "text", "surveyor surveyedby observer"),
        Column("note", "text", "notes comment comments remark remarks"),
    ],
    VELOCITY_LOG: [
        _NETWORK,
        _STATION,
        _BOREHOLE,
        Column("top_m", "m", "top topdepth depthtop layertop", 0, _DEEPEST_M),
        # The slowest peat carries S waves at about 20 m/s, so anything below 10 is in km/s.
        Column("vs_m_s", "m/s", "vs svelocity", 10, 6000),
        Column("vp_m_s", "m/s", "vp pvelocity", 10, 10_000),
    ],
}
NEEDED = {
    EVENTS: ("time", "latitude", "longitude"),
    SENSORS: ("network", "station", "location"),
    SURVEYS: ("network", "station", "location", "date", "azimuth_deg"),
    VELOCITY_LOG: ("network", "station", "top_m", "vs_m_s"),
}
