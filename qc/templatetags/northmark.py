"""How angles, times and plots are shown on every page. Unknown is always a dash, and never 0."""

from datetime import UTC, datetime
from typing import Any, TypeGuard

from django import template
from django.urls import reverse
from django.utils.html import format_html

from processing.methods import registry
from processing.models import Estimate, Solution
from qc.models import Flag
from qc.models.flags import KIND_LABELS
from qc.reports.sensor_status import Period, SensorStatus
from stations import geometry
from stations.models import Sensor

register = template.Library()

UNKNOWN = "–"
_AGAINST_NORTH = {one.name: f"{one.label}s" for one in registry.of_kind(registry.NorthMethod)}
_ANCHORS = _AGAINST_NORTH | {"reference": "assumed reference"}
# By the SEED instrument code, which is the middle letter of a channel code.
_INSTRUMENTS = {
    "H": "seismometer",
    "L": "low-gain sensor",
    "N": "accelerometer",
    "P": "geophone",
    "G": "gravimeter or accelerometer",
}


def _is_known(value: float | str | None) -> TypeGuard[float]:
    """A template gives an empty string for what it cannot look up."""
    return value is not None and value != ""


@register.filter
def number(value: float | None, digits: int = 1) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−") if _is_known(value) else UNKNOWN


@register.filter
def degrees(value: float | None, digits: int = 1) -> str:
    return f"{number(value, digits)}°" if _is_known(value) else UNKNOWN


@register.filter
def azimuth(value: float | None, digits: int = 1) -> str:
    return degrees(geometry.wrap_azimuth(value, digits), digits) if _is_known(value) else UNKNOWN


@register.filter
def turn(value: float | None) -> str:
    """A signed angle in (−180°, 180°]. Clockwise is positive."""
    if not _is_known(value):
        return UNKNOWN
    wrapped = geometry.wrap_difference(value, 1)
    return f"{'+' * (wrapped > 0)}{degrees(wrapped)}"


@register.filter
def margin(ci95_deg: float | None) -> str:
    return format_html('<span class="muted">±{}</span>', degrees(ci95_deg)) if _is_known(ci95_deg) else ""


@register.filter
def estimated(solution: Solution, assumed: str = "assumed") -> str:
    """A solution's azimuth with its interval. A reference has no interval, and gets the words of `assumed`."""
    if solution.azimuth_deg is not None and solution.ci95_deg is None:
        return format_html('{} <span class="muted">({})</span>', azimuth(solution.azimuth_deg), assumed)
    return format_html("{} {}", azimuth(solution.azimuth_deg), margin(solution.ci95_deg))


@register.filter
def flag_tag(flag: Flag) -> str:
    """A link to a flag, in the colour of its severity while it is open, and afterwards in that of its state."""
    address, kind = reverse("flag", args=[flag.pk]), KIND_LABELS.get(flag.kind, flag.kind)
    if flag.state != Flag.State.OPEN:
        return format_html('<a class="tag {0}" href="{1}">{2}, {0}</a>', flag.state, address, kind)
    severity = Flag.Severity(flag.severity).label
    return format_html(
        '<a class="tag {}" href="{}" title="{} severity">{}</a>', severity.lower(), address, severity, kind
    )


@register.filter
def exact(value: float | None) -> str:
    """An angle with all the digits that metadata will carry."""
    return f"{value:g}°".replace("-", "−") if _is_known(value) else "unknown"


@register.filter
def axis(value: geometry.Axis | None) -> str:
    return f"{azimuth(value.azimuth_deg)} / {degrees(value.dip_deg)}" if value else UNKNOWN


@register.filter
def distance(arc_deg: float) -> str:
    """Near sources are given in kilometres and distant ones in degrees, as seismologists do."""
    return f"{arc_deg * geometry.KM_PER_DEG:.0f} km" if arc_deg < 10 else degrees(arc_deg)


@register.filter
def occasion(estimate: Estimate) -> str:
    """The event of an estimate or a record, or else its day of noise."""
    return str(estimate.event or f"Noise of {day(estimate.time)}")


@register.filter
def against(estimate: Estimate) -> str:
    """The reference sensor, or "north". A record that could not be used at all has neither."""
    return str(estimate.reference or ("north" if estimate.method in _AGAINST_NORTH else UNKNOWN))


@register.filter
def described(sensor: Sensor) -> str:
    """What a sensor is, such as "accelerometer, 4.6 m"."""
    kind = _INSTRUMENTS.get(sensor.instrument, "sensor")
    return f"{kind}, depth unknown" if sensor.depth_m is None else f"{kind}, {round(sensor.depth_m, 1) + 0.0:g} m"


@register.filter
def at(sensor: Sensor, time: datetime | None) -> Sensor:
    """The sensor with the position and depth that it had at a time."""
    return sensor.at(time) if time else sensor


@register.filter
def during(sensor: Sensor, period: Period) -> Sensor:
    """The sensor with the position and depth that it had in a period. This needs no query."""
    return sensor.during(period.epoch.installation) if period.epoch else sensor


@register.filter
def flags_in(status: SensorStatus, period: Period) -> list[Flag]:
    """The flags of a sensor that begin in one of its periods."""
    return [flag for flag in status.flags if status.period_at(flag.start) is period]


@register.filter
def position(place: Any) -> str:
    """The latitude and longitude of a station, an installation or an event, such as "61.21349°N, 149.89328°W"."""
    if place.latitude is None or place.longitude is None:
        return "position unknown"
    angles = (place.latitude, "NS"), (place.longitude, "EW")
    return ", ".join(f"{round(abs(angle), 6):.9g}°{sides[angle < 0]}" for angle, sides in angles)


@register.filter
def band(estimate: Estimate) -> str:
    return f"{estimate.low_hz:.2g} to {estimate.high_hz:.2g}" if estimate.high_hz else UNKNOWN


@register.filter
def day(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d}" if time else UNKNOWN


@register.filter
def moment(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S}" if time else UNKNOWN


@register.inclusion_tag("qc/_plot.html")
def plot(address: str, description: str, linked: bool = False) -> dict[str, Any]:
    """An image made by `plot_response`, with its narrow form for phones. `linked` says that its points are links."""
    narrow = f"{address}{'&' if '?' in address else '?'}narrow"
    return {"address": address, "narrow": narrow, "alt": description, "linked": linked}


@register.simple_tag(takes_context=True)
def sortable(context: template.RequestContext, name: str, label: str, default: bool = False, css: str = "") -> str:
    """A column's header. A `name` that begins with a minus sorts downward first."""
    query = context.request.GET.copy()
    now = query.get("sort") or (name if default else "")
    chosen = now.removeprefix("-") == name.removeprefix("-")
    query["sort"] = (now[1:] if now.startswith("-") else f"-{now}") if chosen else name
    query.pop("page", None)
    way = format_html(' aria-sort="{}"', "descending" if now.startswith("-") else "ascending") if chosen else ""
    return format_html('<th class="{}"{}><a href="?{}">{}</a></th>', css, way, query.urlencode(), label)


@register.simple_tag(takes_context=True)
def page_address(context: template.RequestContext, key: str, page: int) -> str:
    query = context.request.GET.copy()
    query[key or "page"] = str(page)
    return f"?{query.urlencode()}"


@register.simple_tag(takes_context=True)
def menu_link(context: template.RequestContext, name: str, label: str, *also: str) -> str:
    """A menu entry. It is marked as current on its own pages, and on those whose addresses begin with one of `also`."""
    address, path = reverse(name), context.request.path
    current = path == "/" if address == "/" else path.startswith((address, *also))
    return format_html(
        '<a href="{}"{}>{}</a>', address, format_html(' aria-current="{}"', "page") if current else "", label
    )


@register.filter
def anchors(names: list[str]) -> str:
    """What ties an azimuth to true north, in words."""
    return ", ".join(_ANCHORS.get(name, name) for name in names or []) or UNKNOWN
