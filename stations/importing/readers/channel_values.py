"""Reads the values of a StationXML Channel element, checks them, and notes what is wrong with them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from stations import codes, geometry
from stations.checks import axes, positions, units
from stations.checks.problems import Doubt
from stations.checks.responses import Finding, response_findings
from stations.geometry import Axis
from stations.importing.readers.channel_stages import ChannelStages, take_stages
from stations.importing.readers.markup import Element, child, number_at, text_at
from stations.importing.readers.repairs import UNKNOWN
from stations.responses.cascade import Cascade, cascade_of

# The IRIS validator allows the channels of a sensor to be this far from right angles.
_SQUARE_DEG = 5.0


def read_channel(
    element: Element, label: str, station: Mapping[str, Any], notes: list[str], taken: ChannelStages | None = None
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Read a Channel element into the `facts` and the `response` of its `Fragment`.

    `label` is its id, such as XX.SITE.00.HNZ, and `station` holds its station's latitude and longitude. Its response
    stages are taken out of it, unless that was done already and they are given as `taken`. An impossible value is taken
    as unknown. Only channels that record ground motion are checked, and get notes.
    """
    code, taken = label.rpartition(".")[2], taken or take_stages(element)
    overall, stages = child(element, "Response", "InstrumentSensitivity"), tuple(taken.stages)
    input_units = text_at(overall, "InputUnits", "Name") or (stages[0].input_units if stages else "")
    seismic = codes.is_seismic(code, input_units)
    notes = notes if seismic else []
    sensor = child(element, "Sensor")
    facts: dict[str, Any] = {
        **position_of(element, label, notes),
        "depth_m": _number(element, "Depth", label, notes),
        "azimuth_deg": _azimuth(element, label, notes),
        "dip_deg": _number(element, "Dip", label, notes, -90, 90),
        "sample_rate_hz": _number(element, "SampleRate", label, notes, 0) or None,
        "sensitivity": number_at(overall, "Value"),
        "sensitivity_hz": number_at(overall, "Frequency"),
        "input_units": input_units[:64],
        "description": text_at(sensor, "Description") or text_at(sensor, "Type"),
        "model": text_at(sensor, "Model"),
        "serial_number": text_at(sensor, "SerialNumber"),
        "seismic": seismic,
    }
    cascade = cascade_of(stages, facts["sensitivity"], facts["sensitivity_hz"], input_units) if stages else None
    gains = [stage.gain for stage in stages]
    if facts["sensitivity"] == 0 or 0 in gains:
        is_known = facts["sensitivity"] or (cascade and cascade.has_every_gain)
        notes.append(f"{label}: a gain is 0" + ("" if is_known else ", so its sensitivity is unknown"))
    elif overall is None and gains and None not in gains:
        product = math.prod(gain or 0 for gain in gains)
        facts["sensitivity"] = product if math.isfinite(product) else None
        facts["sensitivity_hz"] = stages[0].gain_hz
    facts["sensitivity"] = facts["sensitivity"] or None
    is_steep = code.endswith("Z") if facts["dip_deg"] is None else abs(facts["dip_deg"]) == 90
    for name in ("Dip",) if is_steep else ("Azimuth", "Dip"):
        if facts[f"{name.lower()}_deg"] is None and not text_at(element, name):
            notes.append(f"{label}: it has no {name.lower()}, which is taken as unknown")
    if seismic and (details := _details(element, label, facts, cascade, station, notes)):
        facts["details"] = details
    if seismic and taken.fault:
        text = f"{taken.fault}, so the response is unknown."
        notes.append(f"{label}: {text.removesuffix('.')}")
        finding = Finding(cause="unreadable_stage", doubt=Doubt.RESPONSE.value, text=text, values={})
        facts["details"] = facts.get("details", {}) | {"findings": [finding]}
    if cascade is None:
        return facts, None
    return facts | {"has_stages": True}, _poles_and_zeros(cascade)


def _details(
    element: Element,
    label: str,
    facts: Mapping[str, Any],
    cascade: Cascade | None,
    station: Mapping[str, Any],
    notes: list[str],
) -> dict[str, Any]:
    """What `stations.checks` and the reading of the response need to know later, as `Epoch.details` holds it."""
    code, details = label.rpartition(".")[2], dict[str, Any]()
    if cascade:
        details["stages"] = cascade.digest
        if cascade.has_every_gain and 0 < abs(cascade.sensitivity) < math.inf:
            details["sensitivity"] = cascade.sensitivity
        findings, remarks = response_findings(cascade, facts["input_units"])
        notes += [f"{label}: {text.removesuffix('.')}" for text in (*(one["text"] for one in findings), *remarks)]
        if findings:
            details["findings"] = findings
        if (flat_in := units.flat_quantity(code, cascade, facts["sample_rate_hz"])) is not None:
            details["flat_in"] = flat_in
    if not details.get("findings") and (text := units.against_code(code, facts["input_units"], details)):
        notes.append(f"{label}: {text.removesuffix('.')}")
    # A number beyond a full turn, such as -12345, is another format's way to say "unknown".
    if facts["dip_deg"] is None and 90 < abs(dip_deg := number_at(element, "Dip") or 0.0) <= 360:
        details["impossible_dip"] = dip_deg
    here, there = ([one["latitude"], one["longitude"]] for one in (facts, station))
    if None not in here + there and (distance_km := positions.distance_km(here, there)) > positions.NOTED_KM:
        notes.append(f"{label}: {positions.described(here, there).removesuffix('.')}")
        if distance_km > positions.WRONG_KM:
            details["position"] = {"channel": here, "station": there}
    return details


def angle_notes(fragments: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Notes on the angles of channels that begin together: those that are impossible together, or are not square."""
    sensors: dict[tuple[Any, ...], dict[str, Axis]] = defaultdict(dict)
    seismic = [one for one in fragments if one["facts"].get("seismic")]
    for one in sorted(seismic, key=lambda one: (-(one["facts"]["sample_rate_hz"] or 0), one["channel"])):
        key = one["network"], one["station"], one["location"], codes.instrument_of(one["channel"]), one["start"]
        sensors[key][one["channel"]] = Axis(one["facts"]["azimuth_deg"], one["facts"]["dip_deg"])
    said: dict[tuple[Any, ...], list[str]] = {}
    for key, by_code in sensors.items():
        angles = tuple(by_code.items())
        if angles not in said:
            said[angles] = list(_angle_remarks(by_code))
        yield from (f"{codes.sensor_code(*key[:4])}: {text}" for text in said[angles])


def _angle_remarks(by_code: Mapping[str, Axis]) -> Iterator[str]:
    problems = axes.channel_problems(by_code)
    yield from (problem.text.removesuffix(".") for problem in problems)
    directions = {
        code: geometry.direction(axis.azimuth_deg or 0, axis.dip_deg)
        for code, axis in by_code.items()
        if axis.dip_deg is not None and (axis.azimuth_deg is not None or abs(axis.dip_deg) == 90)
    }
    for one, other in combinations(directions, 2):
        is_triad = one[:-1] == other[:-1] and sum(code[:-1] == one[:-1] for code in by_code) <= 3
        angle_deg = geometry.angle_between(directions[one], directions[other])
        if is_triad and not problems and abs(angle_deg - 90) > _SQUARE_DEG:
            yield f"{one} and {other} are {angle_deg:.0f}° apart, not at right angles; they are used as published"


def position_of(element: Element, label: str, notes: list[str]) -> dict[str, float | None]:
    """The latitude, longitude and elevation of a Station or Channel element."""
    longitude = _number(element, "Longitude", label, notes, -180, 360)
    position = {
        "latitude": _number(element, "Latitude", label, notes, -90, 90),
        "longitude": longitude - 360 if longitude and longitude > 180 else longitude,
        "elevation_m": _number(element, "Elevation", label, notes),
    }
    for name in ("Latitude", "Longitude"):
        if position[name.lower()] is None and not text_at(element, name):
            notes.append(f"{label}: it has no {name.lower()}")
    return position


def _number(
    element: Element, name: str, label: str, notes: list[str], low: float = -math.inf, high: float = math.inf
) -> float | None:
    found = child(element, name)
    if found is None or not (text := text_at(found)) or found.get("measurementMethod") == UNKNOWN:
        return None
    value = number_at(found)
    if value is None or not low <= value <= high:
        notes.append(f"{label}: {name.lower()} {text[:40]} is not possible, and is taken as unknown")
        return None
    return value


def _azimuth(element: Element, label: str, notes: list[str]) -> float | None:
    """The azimuth in [0, 360). The element is changed to match, since ObsPy refuses a file for one outside."""
    azimuth_deg = _number(element, "Azimuth", label, notes)
    if azimuth_deg is None or 0 <= azimuth_deg < 360:
        return azimuth_deg
    if abs(azimuth_deg) >= 999:  # -12345, -999 and 9999 are how other formats say "unknown".
        notes.append(f"{label}: azimuth {azimuth_deg:g} is not possible, and is taken as unknown")
        return None
    wrapped = geometry.wrap_azimuth(azimuth_deg, 10)
    child(element, "Azimuth").text = repr(wrapped)  # type: ignore[union-attr]
    notes.append(f"{label}: azimuth {azimuth_deg:g} is read as {wrapped:g}")
    return wrapped


def _poles_and_zeros(cascade: Cascade) -> dict[str, Any] | None:
    """All analogue poles and zeros in rad/s, with the sign of their normalization factors, for `Epoch.response`."""
    filters = [one for stage in cascade.stages if (one := stage.poles_and_zeros)]
    if not filters:
        return None
    return {
        "zeros": [[root.real, root.imag] for one in filters for root in one.in_radians(one.zeros)],
        "poles": [[root.real, root.imag] for one in filters for root in one.in_radians(one.poles)],
        "sign": (-1) ** sum((one.normalization_factor or 1) < 0 for one in filters),
    }
