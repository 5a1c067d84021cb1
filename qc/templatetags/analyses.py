"""The wave analyses as parts of the event and borehole pages."""

from typing import Any

from django import template

from processing.models import Propagation, Record
from qc.pages.analyses import results
from qc.templatetags.northmark import UNKNOWN
from stations.models import Array, Borehole, Event

register = template.Library()


@register.simple_tag
def event_analyses(event: Event, array: Array) -> dict[str, Any]:
    records = list(
        Record.objects.filter(event=event, sensor__array=array)
        .select_related("sensor", "travel_time", "polarization", "correction")
        .defer("correction__channels", "travel_time__details")
        .order_by("sensor__code")
    )
    axes, warnings = results.adopted_axes(records), results.channel_warnings(records)
    lines = [
        (one, results.major_axis(getattr(one, "polarization", None), axes[one.pk]), warnings.get(one.pk))
        for one in records
    ]
    return {"lines": lines, "propagation": Propagation.objects.filter(array=array, event=event).first()}


@register.simple_tag
def borehole_levels(borehole: Borehole) -> dict[str, Any]:
    levels, log = results.borehole_profile(borehole)
    return {
        "levels": levels,
        "log": log,
        "timed": any(level.events for level in levels),
        "has_plot": results.has_profile(levels),
    }


@register.filter
def centi(value: float | str | None) -> str:
    """An SI value in gal, cm/s or cm, to three figures."""
    if not isinstance(value, int | float):
        return UNKNOWN
    return f"{100 * value:.3g}" if value < 9.995 else f"{100 * value:.0f}"
