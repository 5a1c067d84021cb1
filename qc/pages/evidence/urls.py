from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from qc.models import Flag, Thresholds
from qc.pages.common.canvas import plot_response
from qc.pages.evidence import plots, sections


def channel_plot(request: HttpRequest, pk: int) -> HttpResponse:
    flag = get_object_or_404(Flag.objects.select_related("sensor"), pk=pk)
    if (record := sections.faulty_record(flag)) is None:
        raise Http404("The sensor has no record in this flag's period.")
    letters = [code[-1] for code in flag.evidence.get("channels", [])]
    height_in = 3.4 * (len(letters) or 3) if "narrow" in request.GET else 3.6
    version = record.pk, flag.version, list(record.estimates.values_list("pk", flat=True))
    return plot_response(
        request, version, lambda figure: plots.beside_neighbours(figure, record, letters), height_in=height_in
    )


def clock_plot(request: HttpRequest, pk: int) -> HttpResponse:
    flag = get_object_or_404(Flag.objects.select_related("sensor__station"), pk=pk)
    rows = sections.clock_errors(flag.sensor_id).select_related("event", "sensor").defer("details").order_by("time")
    limit_s = (Thresholds.objects.filter(network=flag.sensor.station.network_id).first() or Thresholds()).clock_s
    version = list(rows.values_list("pk", "clock_error_s")), limit_s
    return plot_response(
        request, version, lambda figure: plots.clock_over_time(figure, list(rows), limit_s), height_in=3
    )


urlpatterns = [
    path("flags/<int:pk>/channel.svg", channel_plot, name="channel_plot"),
    path("flags/<int:pk>/clock.svg", clock_plot, name="clock_plot"),
]
