"""Chooses sensors by a station code or a pattern, as people type them. It needs no database."""

from fnmatch import fnmatchcase

from stations.codes import instrument_of


def matches(sensor_id: str, pattern: str) -> bool:
    """Whether a pattern names a sensor, such as NP.8040.D1.?N. Letter case is ignored, and * and ? are wildcards.

    A pattern is a station or network code alone (8040, NP), or the start of an id (NP.8040, NP.8040.D1), or a whole
    sensor or channel id (NP.8040.D1.HNN). A blank location may be written as --.
    """
    sensor_id, pattern = sensor_id.upper(), pattern.strip().upper()
    network, station, location, instrument = sensor_id.rsplit(".", 3)
    parts = ["" if part == "--" else part for part in pattern.split(".")]
    if fnmatchcase(sensor_id, pattern):
        return True
    if len(parts) == 1:
        return fnmatchcase(station, pattern) or fnmatchcase(network, pattern)
    if len(parts) == 4:
        channel = parts[3].removesuffix("*")
        parts[3] = instrument_of(channel) if len(channel) > 2 else channel[1:] or "*"
    return len(parts) <= 4 and all(map(fnmatchcase, (network, station, location, instrument[-1]), parts))
