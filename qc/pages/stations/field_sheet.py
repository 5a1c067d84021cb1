"""What a field crew needs at a station, on one printed page."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from django.utils import timezone

from qc.models import Flag
from qc.reports import verification
from qc.reports.sensor_status import SensorStatus
from stations.errors import Refused
from stations.models import Station
from stations.orientations import magnetic

_MEASURE = "Measure the azimuth of the first horizontal channel, before you touch the sensor."
_SECURE = "Check that the sensor is clamped and that no cable pulls on it. Measure its azimuth."
_TRACE = "Trace the cable from the sensor to the digitizer, and confirm each channel with a tap or tilt test."
# What a crew can do about each kind of flag.
TASKS = {
    "misoriented": _MEASURE,
    "unoriented": _MEASURE,
    "disagrees_with_survey": f"{_MEASURE} Keep a compass well away from steel.",
    "tilted": "Read the bubble level or tiltmeter, and note it before you level the sensor.",
    "step": f"Look in the site log for work at that time. {_SECURE}",
    "drift": _SECURE,
    "scatter": _SECURE,
    "reversed_polarity": _TRACE,
    "swapped_channels": _TRACE,
    "gain": "Note the digitizer's gain and the sensor's range and serial number, and run a calibration.",
    "bad_channel": "Check the channel's connectors, cable and mass position. Swap digitizer inputs to find the fault.",
    "clock": "Check the GNSS antenna, its cable, and the digitizer's time lock.",
    "depth": "Measure the length of cable down to the sensor.",
    "metadata": "Note the models, serial numbers and settings of the sensor and the digitizer.",
}
# With more sensors than this, only those with a fault get a full row. So the sheet stays on one page.
_MOST_ROWS = 8


def contents(station: Station, statuses: Sequence[SensorStatus], flags: Sequence[Flag]) -> dict[str, Any]:
    """What `stations/sheet.html` shows. Sensors that were removed, and flags of past periods, are left out."""
    now = timezone.now()
    in_service = [status for status in statuses if not status.removed_at]
    verifications = verification.verify([status.sensor for status in in_service])
    current = {status.sensor: status for status in in_service}
    problems: list[dict[str, Any]] = [
        {"sensor": flag.sensor, "flag": flag, "what": flag.summary, "task": TASKS.get(flag.kind, "Inspect the sensor.")}
        for flag in flags
        if flag.sensor in current and _needs_a_crew(flag, current[flag.sensor])
    ]
    for sensor in current:
        if (found := verifications[sensor.pk]).cause == "stopped":
            problems.append({"sensor": sensor, "what": found.why, "task": "Check its power, cable and telemetry."})
    faulty = {problem["sensor"] for problem in problems}
    listed = in_service
    if len(listed) > _MOST_ROWS:
        listed = [status for status in listed if status.has_evidence]
    if len(listed) > _MOST_ROWS:
        listed = [status for status in listed if status.sensor in faulty]
    others = defaultdict(list)
    for status in in_service:
        if status not in listed:
            others[" ".join(status.epochs[-1].epochs) if status.epochs else "no channels"].append(status.sensor)
    declination_deg = _declination_deg(station)
    places = {status.sensor.coordinates: status.sensor for status in reversed(listed)}
    return {
        "station": station,
        "now": now,
        "declination_deg": declination_deg,
        "elsewhere": [
            sensor for place, sensor in places.items() if place != (station.latitude, station.longitude) and place
        ],
        "problems": problems,
        "rows": [_row(status, declination_deg) for status in listed],
        "others": sorted(others.items()),
    }


def _needs_a_crew(flag: Flag, status: SensorStatus) -> bool:
    """False for a flag of a past period, and for a metadata flag whose proposed angles have been adopted."""
    is_corrected = flag.state == Flag.State.ACCEPTED and flag.evidence.get("proposed_angles")
    return not is_corrected and (flag.end is None or flag.end > status.now.solution.start)


def _row(status: SensorStatus, declination_deg: float | None) -> dict[str, Any]:
    """One sensor, with its channels grouped by component, and what a compass should read along its first horizontal."""
    period, epoch = status.now, status.epochs[-1] if status.epochs else None
    components: dict[str, dict[str, Any]] = {}
    if epoch:
        in_force = epoch.in_force(period.adopted, max(epoch.start, timezone.now()))
        for code in sorted(epoch.epochs):
            components.setdefault(code[-1], {"codes": [], "axis": in_force[code[-1]]})["codes"].append(code)
    azimuth_deg = period.solution.azimuth_deg
    return {
        "sensor": status.sensor,
        "solution": period.solution,
        "installation": epoch.installation if epoch else None,
        "components": list(components.values()),
        "first_horizontal": components[epoch.first_horizontal]["codes"][0] if epoch and epoch.first_horizontal else "",
        "compass_deg": None if azimuth_deg is None or declination_deg is None else azimuth_deg - declination_deg,
    }


def _declination_deg(station: Station) -> float | None:
    """At the start of this month. None without a position, or beyond the years that the field model covers."""
    if station.latitude is not None and station.longitude is not None:
        month = timezone.now().replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        with suppress(Refused):
            return magnetic.declination_deg(station.latitude, station.longitude, month)
    return None
