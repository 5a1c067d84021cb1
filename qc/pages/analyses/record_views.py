"""The pages of one record: its polarization, and its baseline correction."""

import io
import json
import zipfile
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from django.core.cache import cache
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render

from processing.methods.motion import Motion, Undetermined
from processing.methods.polarization.ellipsoids import angle_off_deg, default_window_s
from processing.models import Correction, Polarization, Record
from processing.pipeline.array_records import ArrayRecordsInput, sensor_epoch_of
from qc.pages.analyses import correction_plots, polarization_plots, results
from qc.pages.common.canvas import plot_response
from stations import geometry
from stations.errors import Refused
from stations.importing.readers import cells
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epochs

if TYPE_CHECKING:
    from processing.pipeline.baseline_correction import CorrectedChannel

_KEEP_S = 24 * 3600


def polarization(request: HttpRequest, pk: int) -> HttpResponse:
    record = _record(pk)
    row = Polarization.objects.filter(record=record).first()
    axis = results.major_axis(row, results.adopted_axes([record])[record.pk])
    context = {**_context(record), "row": row, "axis": axis, "bearing": request.GET.get("bearing", ""), "query": ""}
    context["warning"] = results.channel_warnings([record]).get(record.pk)
    try:
        bearing_deg = _bearing_deg(request)
    except Refused as refusal:
        context["bearing_error"] = f"{refusal}. Write it as 52.5 or N52°30'E."
    else:
        if bearing_deg is not None:
            context["query"] = f"?bearing={bearing_deg:.4f}"
            if (azimuth_deg := axis.get("azimuth_deg")) is not None:
                context["off_deg"] = angle_off_deg(azimuth_deg, bearing_deg)
    return render(request, "analyses/polarization.html", context)


def polarization_plot(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    record = _record(pk)
    axes = results.adopted_axes([record])[record.pk]
    try:
        bearing_deg = _bearing_deg(request)
    except Refused as refusal:
        raise Http404(refusal) from None

    def view() -> polarization_plots.View:
        motion = _load(record)[1]
        turned = motion if axes is None else motion.aligned(axes)
        return polarization_plots.View(turned, default_window_s(motion.rate_hz), bearing_deg)

    version = _fingerprint(record), None if axes is None else axes.tolist()
    return _plot(request, polarization_plots.PLOTS, name, version, view)


def correction(request: HttpRequest, pk: int) -> HttpResponse:
    """Show the stored baseline correction. If there is none by the chosen method, run that method now."""
    record = _record(pk)
    row, method = Correction.objects.filter(record=record).first(), _method(request, record)
    context = {**_context(record), "row": row, "method": method, "methods": Correction.Method.choices}
    if row and row.method == method:
        context |= {"channels": row.channels, "reason": row.reason}
    else:
        key = f"correction:{record.pk}:{method}:{_fingerprint(record)}"
        context |= cache.get_or_set(key, lambda: _summaries(record, method), _KEEP_S) or {}
    return render(request, "analyses/correction.html", context)


def correction_plot(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    record = _record(pk)
    method = _method(request, record)
    return _plot(request, correction_plots.PLOTS, name, _fingerprint(record), lambda: _corrected(record, method))


def corrected_record(request: HttpRequest, pk: int) -> HttpResponseBase:
    from processing.export.baseline_corrected import actions_text, corrected_files

    record = _record(pk)
    try:
        channels = _corrected(record, _method(request, record))
    except Undetermined as refusal:
        raise Http404(f"This record cannot be corrected: {refusal}.") from None
    stem = f"{record.sensor.code.replace('?', '')}.{record.time:%Y%m%dT%H%M%S}.corrected"
    label = "Simulated record" if record.sensor.station.network.simulated else "Record"
    files = corrected_files(f"{stem}.mseed", channels) | corrected_files(f"{stem}.csv", channels)
    files["summary.json"] = json.dumps({"channels": [one.summary() for one in channels]}, indent=1).encode()
    files["what-was-done.txt"] = f"{label} of {record}, in SI units.\n\n{actions_text(channels)}\n".encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    content.seek(0)
    return FileResponse(content, as_attachment=True, filename=f"{stem}.zip")


def _plot(
    request: HttpRequest, plots: Mapping[str, Any], name: str, version: object, subject: Callable[[], object]
) -> HttpResponse:
    if name not in plots:
        raise Http404("There is no such plot.")
    draw, wide_in, narrow_in = plots[name]
    height_in = narrow_in if "narrow" in request.GET else wide_in
    return plot_response(request, version, lambda figure: draw(figure, subject()), height_in=height_in)


def _record(pk: int) -> Record:
    records = Record.objects.select_related("event", "sensor__array", "sensor__station__network")
    return get_object_or_404(records, pk=pk, event__isnull=False)


def _context(record: Record) -> dict[str, Any]:
    sensor = record.sensor
    simulated = sensor.station.network.simulated
    return {"record": record, "sensor": sensor, "array": sensor.array, "event": record.event, "simulated": simulated}


def _fingerprint(record: Record) -> str:
    return ArrayRecordsInput(record.sensor.array, record.event, record.time).fingerprint


def _bearing_deg(request: HttpRequest) -> float | None:
    text = cells.cleaned(request.GET.get("bearing", ""))
    return geometry.wrap_azimuth(cells.azimuth(text)) if text else None


def _method(request: HttpRequest, record: Record) -> str:
    usual = Correction.Method.SPECTRAL if record.sensor.analogue else Correction.Method.BASELINE
    asked = request.GET.get("method", "")
    return asked if asked in Correction.Method.values else usual.value


def _load(record: Record) -> tuple[SensorEpoch, Motion]:
    from processing.pipeline.prepare import load_motion

    epoch = sensor_epoch_of(record, sensor_epochs([record.sensor_id])[record.sensor_id])
    if epoch is None:
        raise Undetermined("no epoch of this sensor covers the record")
    try:
        return epoch, load_motion(record, epoch)
    except OSError as error:
        raise Undetermined(f"its file cannot be read ({error.strerror})") from error


def _corrected(record: Record, method: str) -> list["CorrectedChannel"]:
    from processing.pipeline.stages.baseline_correction import corrected_channels

    return corrected_channels(record.sensor, *_load(record), method)


def _summaries(record: Record, method: str) -> dict[str, Any]:
    try:
        return {"channels": [channel.summary() for channel in _corrected(record, method)]}
    except Undetermined as refusal:
        return {"reason": str(refusal)}
