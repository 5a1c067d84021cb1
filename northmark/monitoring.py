"""`/healthz` and `/metrics`."""

from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.db.models import Count, Max, Min
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from rest_framework.request import Request
from rest_framework.views import APIView

from processing.models import Job
from qc.models import Alert, Flag
from stations.api.contract import OwnFormat
from stations.models import Event, Sensor


@login_not_required
@never_cache
@require_safe
def health(request: HttpRequest) -> JsonResponse:
    """200 while the database and the broker answer, and 503 otherwise."""
    try:
        database, age_s = "ok", _oldest_waiting_s()
    except DatabaseError:
        database, age_s = "unreachable", None
    broker = _broker_state()
    healthy = "unreachable" not in (database, broker)
    body = {"status": "ok" if healthy else "error", "database": database, "broker": broker}
    return JsonResponse(body | {"oldest_waiting_job_s": age_s}, status=200 if healthy else 503)


class Metrics(APIView):
    schema = None
    content_negotiation_class = OwnFormat

    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(generate_latest(_DatabaseCollector()), content_type=CONTENT_TYPE_LATEST)


def _oldest_waiting_s() -> float | None:
    since = Job.objects.filter(state=Job.State.WAITING).aggregate(since=Min("requested_at"))["since"]
    return None if since is None else round((timezone.now() - since).total_seconds(), 1)


def _broker_state() -> str:
    if not settings.CELERY_BROKER_URL:
        return "not used"
    from processing.jobs import broker

    try:
        broker.queue_length()
    except broker.BROKER_ERRORS:
        return "unreachable"
    return "ok"


class _DatabaseCollector(Collector):
    """Every figure is read from the database, so that any web process gives the same answer."""

    def collect(self) -> Iterator[Metric]:
        yield _counts("jobs", "Jobs by state", Job.objects.all(), "state", Job.State.values)
        open_flags = Flag.objects.filter(state=Flag.State.OPEN)
        yield _counts("open_flags", "Flags that wait for review, by kind", open_flags, "kind", Flag.Kind.values)
        yield _counts("alerts", "Alerts by state", Alert.objects.all(), "state", Alert.State.values)
        yield GaugeMetricFamily("northmark_sensors", "Sensors", Sensor.objects.count())
        yield GaugeMetricFamily("northmark_events", "Events", Event.objects.count())
        age_s = _oldest_waiting_s() or 0
        yield GaugeMetricFamily("northmark_oldest_waiting_job_seconds", "How long the oldest job has waited", age_s)
        if newest := Event.objects.aggregate(time=Max("time"))["time"]:
            name = "northmark_newest_event_timestamp_seconds"
            yield GaugeMetricFamily(name, "Origin time of the newest event", newest.timestamp())


def _counts(name: str, meaning: str, rows: Any, field: str, values: list[str]) -> Metric:
    gauge = GaugeMetricFamily(f"northmark_{name}", meaning, labels=[field])
    counts = dict(rows.order_by().values_list(field).annotate(Count("pk")))
    for value in values:
        gauge.add_metric([value], counts.get(value, 0))
    return gauge
