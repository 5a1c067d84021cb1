"""How angles, times and plots are shown on every page. Unknown is always a dash, and never 0."""

from datetime import UTC, datetime
from typing import Any

from django import template
from django.utils.html import format_html

from stations import geometry

register = template.Library()

UNKNOWN = "–"


def _is_known(value: object) -> bool:
    """A template gives an empty string for what it cannot look up."""
    return value is not None and value != ""


@register.filter
def number(value: float, digits: int = 1) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−") if _is_known(value) else UNKNOWN


@register.filter
def degrees(value: float, digits: int = 1) -> str:
    return f"{number(value, digits)}°" if _is_known(value) else UNKNOWN


@register.filter
def azimuth(value: float, digits: int = 1) -> str:
    return degrees(geometry.wrap_azimuth(value, digits), digits) if _is_known(value) else UNKNOWN


@register.filter
def turn(value: float) -> str:
    """A signed angle in (−180°, 180°]. Clockwise is positive."""
    if not _is_known(value):
        return UNKNOWN
    wrapped = geometry.wrap_difference(value, 1)
    return f"{'+' * (wrapped > 0)}{degrees(wrapped)}"


@register.filter
def margin(ci95_deg: float) -> str:
    return format_html('<span class="muted">±{}</span>', degrees(ci95_deg)) if _is_known(ci95_deg) else ""


@register.filter
def day(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d}" if time else UNKNOWN


@register.filter
def moment(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S}" if time else UNKNOWN


@register.inclusion_tag("qc/_plot.html")
def plot(address: str, description: str) -> dict[str, Any]:
    """An image made by `plot_response`, with its narrow form for phones."""
    return {"address": address, "narrow": f"{address}{'&' if '?' in address else '?'}narrow", "alt": description}
