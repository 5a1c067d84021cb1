"""What one method made of one record."""

from contextlib import suppress
from typing import Any

from django.db.models import Case, F, OuterRef, Q, Subquery, When
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.models import Estimate, Record, Solution
from processing.pipeline.array_records import sensor_epoch_of
from qc.pages.common.canvas import plot_response
from qc.pages.estimates import plots, traces
from qc.reports import history
from qc.reports.sensor_status import three_angles
from stations.models import Sensor
from stations.orientations.sensor_epochs import sensor_epochs

# These methods only confirm another estimate of the same record, so lists leave them out.
CROSS_CHECKS = registry.used_as(registry.Use.CROSS_CHECK)
# What a table of estimates shows. Reading no more than this halves the time that its query takes.
LISTED_FIELDS = (
    *("record", "sensor", "reference__code", "time", "method", "accepted", "reason", "azimuth_deg", "ci95_deg"),
    *("tilt_deg", "tilt_ci95_deg", "correlation", "lag_s", "low_hz", "high_hz"),
)


def telling_estimate(sensor: Sensor, solution: Solution) -> Estimate | None:
    """The estimate to show for a period: that with the narrowest interval, or else the latest that was rejected.

    An estimate against the period's reference comes before any other.
    """
    if solution.pk is None:
        return None
    rows = sensor.estimates.exclude(method__in=CROSS_CHECKS)
    in_period = Q(time__gte=solution.start)
    if not solution.step_after:
        # A record may begin after its earthquake. As a subquery, it is read only for the estimates of earlier events.
        rows = rows.alias(record_end=Subquery(Record.objects.filter(pk=OuterRef("record")).values("end")))
        in_period |= Q(record_end__gt=solution.start)
    rows = rows.filter(in_period)
    rows = rows.filter(time__lt=solution.end) if solution.end else rows
    rows = rows.exclude(event__in=history.exclusions_of(sensor).filter(withdrawn_at=None).values("event"))
    preferred = Case(When(Q(reference=solution.reference_id, accepted=True), then=0), default=1)
    best = rows.order_by(preferred, F("ci95_deg").asc(nulls_last=True), "-time", "method").values("pk")[:1]
    return Estimate.objects.select_related("event", "reference", "record").filter(pk=Subquery(best)).first()


def estimate(request: HttpRequest, pk: int) -> HttpResponse:
    shown = _estimate(pk)
    context = {
        "estimate": shown,
        "sensor": shown.sensor,
        "three_angles": three_angles(shown.axes) if shown.tilt_ci95_deg is not None else None,
        "siblings": shown.record.estimates.select_related("reference").order_by("reference__code", "pk"),
        "faults": [_fault(shown, fault) for fault in shown.faults],
        "has_bands": plots.banded(shown) is not None,
        "exclusions": history.exclusions_of(shown.sensor).filter(event=shown.event_id, withdrawn_at=None),
        "details": {name: value for name, value in shown.details.items() if name != "bands"} | shown.settings,
    }
    return render(request, "qc/estimate.html", context)


def estimate_plot(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    shown = _estimate(pk)
    if name not in plots.PLOTS or (name == "agreement" and shown.reference is None):
        raise Http404
    draw, wide_in, narrow_in = plots.PLOTS[name]
    epochs = sensor_epochs(filter(None, [shown.sensor_id, shown.reference_id]))
    published = [[(epoch.start, epoch.published) for epoch in own] for own in epochs.values()]
    version = shown.record_id, shown.axes, shown.reason, shown.details, published, shown.record.is_pruned
    height_in = narrow_in if "narrow" in request.GET else wide_in
    if name == "waveforms" and not shown.accepted:
        height_in *= 0.55
    return plot_response(request, version, lambda figure: draw(figure, shown), height_in=height_in)


def _fault(shown: Estimate, fault: dict[str, Any]) -> str:
    """A faulty channel in words, with its code where the metadata give one."""
    owner = {"sensor": shown.sensor, "reference": shown.reference}.get(fault["on"], "one of the two sensors")
    state = f"has {fault['factor']:.2g} times the right gain" if fault["kind"] == "gain" else "looks dead or noisy"
    code = None
    with suppress(Undetermined):
        record = traces.reference_record(shown) if fault["on"] == "reference" else shown.record
        if epoch := sensor_epoch_of(record, sensor_epochs([record.sensor_id])[record.sensor_id]):
            code = traces.channel_along(traces.channel_directions(record, epoch), fault["row"])
    return f"{f'Check channel {code}. ' if code else ''}{plots.ROWS[fault['row']]} of {owner} {state}."


def _estimate(pk: int) -> Estimate:
    rows = Estimate.objects.select_related("sensor__station__network", "sensor__array", "reference", "event", "record")
    return get_object_or_404(rows, pk=pk)
