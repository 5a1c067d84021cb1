"""The station and component names in SAC files that were converted from NIED's WIN32 format, as Hi-net's are."""

import re
from dataclasses import replace

from processing.intake.readers.trace import Trace

# The operator's prefix and the station, as in N.ABCH for NIED or E.KKR for the Earthquake Research Institute.
_STATION = re.compile(r"([A-Z]{1,2})\.(\w+)")
_COMPONENT = re.compile(r"(w?)([UZNEXY])([AB]?)")
# By the mark beside the component letter: none for Hi-net's own short-period sensors, B for F-net's broadband ones,
# A for F-net's strong-motion velocity meters, and w for accelerometers.
_STREAMS = {"": "", "B": "HH", "A": "HL", "w": "HN"}
TIME_NOTE = "Hi-net's converter writes Japan's time, and SAC is read as UTC. If that applies here, subtract 9 hours."


def with_hinet_codes(trace: Trace, notes: list[str]) -> Trace:
    """Station `N.ABCH` becomes network N and station ABCH, and component U becomes Z. Other traces are unchanged."""
    named = _STATION.fullmatch(trace.station.strip())
    if named is None:
        return replace(trace, channel="Z") if trace.channel.strip() == "U" else trace
    notes += [] if TIME_NOTE in notes else [TIME_NOTE]
    trace = replace(trace, network=trace.network.strip() or named[1], station=named[2])
    component = _COMPONENT.fullmatch(trace.channel.strip())
    if component is None or (stream := _STREAMS.get(component[1] + component[3])) is None:
        return trace
    # Nothing but the header's azimuths can tell whether Y is clockwise of X.
    letters = {"U": "Z"} | ({"X": "1", "Y": "2"} if "azimuth_deg" in trace.header else {})
    if component[2] in "XY" and component[2] not in letters:
        return trace
    return replace(trace, channel=stream + letters.get(component[2], component[2]))
