"""Every sensor's orientation and flags, as plain JSON values. Other programs rely on these names."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from django.db.models import QuerySet

from processing.models import Solution
from processing.models.solutions import solutions_by_sensor
from processing.pipeline.velocity_profiles import s_times_by_installation
from qc.models import Flag
from qc.reports.sensor_status import unsolved
from stations.models import Sensor
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs

Entry = dict[str, Any]

COLUMNS = (
    "id",
    "start",
    "end",
    "depth_m",
    "reference",
    "relative_azimuth_deg",
    "anchors",
    "events_used",
    "events_rejected",
    "published_azimuth_deg",
    "azimuth_deg",
    "misorientation_deg",
    "ci95_deg",
    "tilt_deg",
    "tilt_ci95_deg",
    "s_travel_time_s",
    "flags",
    "note",
    "simulated",
)


def entries(sensors: QuerySet[Sensor] | None = None) -> list[Entry]:
    """One entry for each sensor and stable period, by id and time."""
    chosen = Sensor.objects.all() if sensors is None else sensors
    listed = sorted(chosen.select_related("station__network"), key=lambda sensor: sensor.code)
    ids = [sensor.pk for sensor in listed]
    epochs = sensor_epochs(ids)
    s_times_s = s_times_by_installation(epochs)
    solutions, flags = solutions_by_sensor(ids), defaultdict(list)
    for flag in Flag.objects.filter(sensor__in=ids):
        flags[flag.sensor_id].append(flag)
    found = []
    for sensor in listed:
        periods = solutions[sensor.pk] or [unsolved(epochs[sensor.pk])]
        for period in periods:
            own = [flag for flag in flags[sensor.pk] if _period_of(flag, periods) is period]
            epoch = sensor_epoch_at(epochs[sensor.pk], period.start) if epochs[sensor.pk] else None
            installation_id = epoch.installation.pk if epoch and epoch.installation else None
            found.append(_entry(sensor, period, epoch, s_times_s.get((sensor.pk, installation_id)), own))
    return found


def flat_rows(listed: Sequence[Entry]) -> Iterator[list[Any]]:
    """The entries as rows of `COLUMNS`. Flags are `kind:state:id`, without the cleared ones."""
    for entry in listed:
        flags = [f"{one['kind']}:{one['state']}:{one['id']}" for one in entry["flags"] if one["state"] != "cleared"]
        flat = entry | {"anchors": " ".join(entry["anchors"]), "flags": " ".join(flags)}
        yield [flat[name] for name in COLUMNS]


def _period_of(flag: Flag, periods: Sequence[Solution]) -> Solution:
    """The one period under which a flag is listed.

    A clock or depth flag concerns a whole installation, and is listed under the last period of that.
    """
    if len(periods) == 1:
        return periods[0]
    if flag.kind in (Flag.Kind.CLOCK, Flag.Kind.DEPTH):
        return next((one for one in reversed(periods) if flag.end is None or one.start < flag.end), periods[0])
    return min(periods, key=lambda period: abs(period.start - flag.start))


def _entry(
    sensor: Sensor, period: Solution, epoch: SensorEpoch | None, s_time_s: float | None, flags: Sequence[Flag]
) -> Entry:
    channels = sorted(epoch.epochs.items()) if epoch else []
    installation = epoch.installation if epoch else None
    sensor = sensor.during(installation)
    return {
        "id": sensor.code,
        "start": _time(period.start),
        "end": _time(period.end),
        "depth_m": sensor.depth_m,
        "reference": period.reference.code if period.reference else None,
        "relative_azimuth_deg": period.relative_azimuth_deg,
        "anchors": period.anchors,
        "events_used": period.events_used,
        "events_rejected": period.events_rejected,
        "published_azimuth_deg": epoch.azimuth_deg if epoch else None,
        "azimuth_deg": period.azimuth_deg,
        "misorientation_deg": period.misorientation_deg,
        "ci95_deg": period.ci95_deg,
        "tilt_deg": period.tilt_deg,
        "tilt_ci95_deg": period.tilt_ci95_deg,
        "s_travel_time_s": s_time_s,
        "channels": [
            {
                "id": sensor.channel_id(code),
                "published": {"azimuth": published.azimuth_deg, "dip": published.dip_deg},
                "estimated": (axis := period.axes.get(code[-1])) and {"azimuth": axis["azimuth"], "dip": axis["dip"]},
            }
            for code, published in channels
        ],
        "flags": [_flag(flag) for flag in sorted(flags, key=lambda one: (one.kind, one.summary, one.state, one.pk))],
        "note": period.note,
        "simulated": sensor.station.network.simulated,
        "unconfirmed_change": period.unconfirmed_change,
        "installation": installation
        and {
            "start": _time(installation.start),
            "end": _time(installation.end),
            "latitude": installation.latitude,
            "longitude": installation.longitude,
            "elevation_m": installation.elevation_m,
            "model": installation.model or None,
            "serial_number": installation.serial_number or None,
        },
    }


def _flag(flag: Flag) -> dict[str, Any]:
    shown = {
        "id": flag.pk,
        "kind": flag.kind,
        "state": flag.state,
        "severity": flag.get_severity_display().lower(),
        "summary": flag.summary,
    }
    if flag.kind == Flag.Kind.STEP:
        shown["between"] = [_time(flag.step_after), _time(flag.step_before)]
    return shown


def _time(time: datetime | None) -> str | None:
    return time.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z") if time else None
