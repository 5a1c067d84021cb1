"""For each point of a sensor's plots: the estimate that it opens, and the words that it shows on hover."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from django.db.models import Q
from django.urls import reverse

from processing.methods import registry
from processing.models import Estimate
from stations.models import Event, Sensor

if TYPE_CHECKING:
    from processing.solving import Reading


def estimate_links(sensor: Sensor, readings: Sequence["Reading"]) -> dict["Reading", tuple[str, str]]:
    """The address and the hover text of each reading.

    A pair reading combines every pair that the sensor was part of in that event. It opens the sharpest estimate
    of the sensor's own, or for a reference the sharpest that was made against it.
    """
    cross_checks = registry.used_as(registry.Use.CROSS_CHECK)
    rows = Estimate.objects.filter(Q(sensor=sensor) | Q(reference=sensor), accepted=True)
    rows = rows.exclude(method__in=cross_checks).order_by("-ci95_deg")
    columns = rows.values_list("pk", "sensor", "reference", "method", "time")
    best = {
        (round(time.timestamp()), "pair" if reference else method): pk
        for pk, _, reference, method, time in sorted(columns, key=lambda row: row[1] == sensor.pk)
    }
    events = Event.objects.filter(pk__in=sensor.records.values("event")).only("time", "magnitude").in_bulk()
    links = {}
    for one in readings:
        if pk := best.get((round(one.time.timestamp()), one.method)):
            event = events.get(one.event_id) or f"Noise of {one.time:%Y-%m-%d}"
            method = "against a reference" if one.method == "pair" else registry.entry(one.method).label
            text = f"{event}, {method}: {one.azimuth_deg:.1f}° ±{one.ci95_deg:.1f}°{'' if one.used else ' (outlier)'}"
            links[one] = reverse("estimate", args=[pk]), text
    return links
