"""`ingest`, `report` and `export stationxml --orientations estimated`, in an empty scratch home."""

from pathlib import Path
from typing import Any

from django.apps import apps
from django.db import connection

from processing.export import orientations
from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.management import import_lines
from processing.management.progress import progress_bar
from processing.models import ImportItem, Job, Segment
from qc.reports import report, terminal, unanswered
from qc.reports.patterns import matches
from stations.errors import Refused
from stations.models import Sensor


def estimate(stationxml: Path, paths: list[str], reference: str | None) -> dict[str, Any]:
    """Process these files, write StationXML with the estimated angles, and return the report with its remarks."""
    # Making the tables straight from the models spares the seconds that running every migration takes.
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            if model._meta.managed and not model._meta.proxy:
                editor.create_model(model)
    with progress_bar("Reading") as progress:
        run = ingest(paths, progress=progress)
    sensors = Sensor.objects.all()
    if reference and sensors.exists():
        _name_reference(reference)
    with progress_bar("Processing") as progress:
        workers.run_waiting(progress)
    if sensors.exists():
        stationxml.write_bytes(orientations.stationxml("estimated"))
    failed = [f"failed: {job}: {job.error.splitlines()[0]}" for job in Job.objects.filter(state=Job.State.FAILED)]
    refused = [item for item in run.entries if item.status == ImportItem.Status.REFUSED]
    entries, reasons = report.entries(), unanswered.reasons(sensors)
    shown = terminal.with_evidence(entries, reasons)
    return {
        "sensors": entries,
        "reasons": [terminal.why_no_azimuth(entry, reasons) for entry in entries],
        "has_waveforms": Segment.objects.exists(),
        "text": terminal.text(entries, reasons),
        "table": {
            "headings": terminal.HEADINGS,
            "rows": list(map(terminal.cells, shown)),
            "remarks": terminal.remarks(shown, reasons),
            "not_shown": terminal.without_records(entries, shown),
        },
        "notes": list(import_lines.lines(item for item in run.entries if item.status != ImportItem.Status.REFUSED)),
        "errors": [*import_lines.lines(refused), *failed],
    }


def _name_reference(pattern: str) -> None:
    """Make a sensor the reference of its array, as a sensors table or the admin would."""
    sensors = Sensor.objects.select_related("array")
    # Where no sensor has a record, the report says why. A mistyped reference is still an error.
    recorded = list(sensors.filter(records__isnull=False).distinct()) or list(sensors)
    found = [sensor for sensor in recorded if matches(sensor.code, pattern)]
    if len(found) != 1:
        problem = "fits more than one sensor" if found else "is not a sensor with records"
        raise Refused(
            f"The reference {pattern!r} {problem}. Choose from {', '.join(map(str, (found or recorded)[:20]))}."
        )
    array = found[0].array
    array.reference = found[0]
    array.save()
