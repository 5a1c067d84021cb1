"""The pages of one event at one array: its travel times, and the direction of its waves."""

from functools import partial

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from processing.models import Propagation, Record
from processing.pipeline.array_records import load_array_records
from processing.pipeline.velocity_profiles import Level
from qc.pages.analyses import array_plots, results
from qc.pages.common.canvas import plot_response
from stations.models import Array, Borehole, Event, VelocityLayer


def travel_times(request: HttpRequest, array: int, event: int) -> HttpResponse:
    pair = _array_and_event(array, event)
    holes = results.holes(*pair)
    fullest = max(holes, key=lambda hole: len(hole.rows), default=None)
    shown = next((hole for hole in holes if str(hole.top.pk) == request.GET.get("top")), fullest)
    records = Record.objects.filter(event=event, sensor__in=shown.rows) if shown else []
    context = {
        **_context(*pair),
        "holes": holes,
        "shown": shown,
        "has_profile": shown and results.has_profile(shown.levels),
        "is_pruned": any(record.is_pruned for record in records),
    }
    return render(request, "analyses/travel_times.html", context)


def models_plot(request: HttpRequest, array: int, event: int, top: int) -> HttpResponse:
    pair = _array_and_event(array, event)
    hole = _hole(*pair, top)
    return plot_response(
        request,
        sorted(row.pk for row in hole.rows.values()),
        lambda figure: array_plots.draw_models(figure, load_array_records(*pair, pair[1].time), hole),
        height_in=(1.6 + 0.5 * min(len(hole.rows), 16)) * (2.2 if "narrow" in request.GET else 1),
    )


def profile_plot(request: HttpRequest, array: int, event: int, top: int) -> HttpResponse:
    hole = _hole(*_array_and_event(array, event), top)
    return _profile_plot(request, hole.levels, hole.log)


def borehole_plot(request: HttpRequest, pk: int) -> HttpResponse:
    return _profile_plot(request, *results.borehole_profile(get_object_or_404(Borehole, pk=pk)))


def direction(request: HttpRequest, array: int, event: int) -> HttpResponse:
    pair = _array_and_event(array, event)
    row = Propagation.objects.filter(array=array, event=event).select_related("array", "event").first()
    theory = results.theory(row) if row else None
    context = {**_context(*pair), "row": row, "theory": theory}
    if row and theory and row.azimuth_deg is not None:
        context["off_deg"] = row.azimuth_deg - theory.azimuth_deg
    return render(request, "analyses/direction.html", context)


def direction_plot(request: HttpRequest, array: int, event: int) -> HttpResponse:
    row = get_object_or_404(Propagation.objects.select_related("array", "event"), array=array, event=event)
    draw = partial(array_plots.draw_directions, row=row, theory=results.theory(row))
    return plot_response(request, row.pk, draw, height_in=5.0, width_in=5.4)


def _profile_plot(request: HttpRequest, levels: list[Level], log: list[VelocityLayer]) -> HttpResponse:
    layers = [(layer.top_m, layer.vs_m_s, layer.vp_m_s) for layer in log]
    version = [(level.sensor.depth_m, level.s, level.p) for level in levels], layers
    draw = partial(array_plots.draw_profile, levels=levels, log=layers)
    return plot_response(request, version, draw, height_in=6.4 if "narrow" in request.GET else 3.8)


def _array_and_event(array: int, event: int) -> tuple[Array, Event]:
    return get_object_or_404(Array, pk=array), get_object_or_404(Event, pk=event)


def _hole(array: Array, event: Event, top: int) -> results.Hole:
    if hole := next((hole for hole in results.holes(array, event) if hole.top.pk == top), None):
        return hole
    raise Http404("No sensor was timed from this one.")


def _context(array: Array, event: Event) -> dict[str, object]:
    simulated = array.sensors.filter(station__network__simulated=True).exists()
    return {"array": array, "event": event, "simulated": simulated}
