"""The evidence that the page of a flag shows."""

from typing import Any

from django import template

from qc.models import Flag
from qc.pages.estimates.views import telling_estimate
from qc.reports.sensor_status import sensor_statuses

register = template.Library()


@register.simple_tag
def evidence_of(flag: Flag) -> dict[str, Any]:
    (status,) = sensor_statuses([flag.sensor])
    return {"estimate": telling_estimate(flag.sensor, status.period_at(flag.start).solution)}
