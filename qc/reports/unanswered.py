"""Why a sensor that has waveforms has no estimate."""

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery

from processing.models import Record, Segment, Solution
from processing.models.batches import batches
from qc.reports import record_reasons
from stations.models import Sensor

_NO_RECORD = (
    "Its waveforms are not used yet. Either no known earthquake fits their time and they are too short to serve as "
    "noise (30 minutes or less), or the metadata have no epoch for that time. Add the earthquake, or the metadata."
)


def reasons(sensors: QuerySet[Sensor]) -> dict[str, str]:
    """A reason for each sensor that has waveforms, but on which no method was run, by the sensor's id.

    A sensor whose estimates were all rejected has its reason in its solution's note.
    """
    tried = Solution.objects.filter(Q(events_used__gt=0) | Q(events_rejected__gt=0), sensor=OuterRef("pk"))
    latest = Record.objects.filter(sensor=OuterRef("pk")).order_by("-time").values("pk")[:1]
    untried = sensors.exclude(Exists(tried)).annotate(latest_record=Subquery(latest))
    rows = list(untried.values_list("code", "station__code", "latest_record"))
    found: dict[str, str] = {}
    for ids in batches([record_id for *_, record_id in rows if record_id]):
        records = list(Record.objects.filter(pk__in=ids).select_related("sensor"))
        by_record = record_reasons.reasons(records)
        found |= {record.sensor.code: by_record[record.pk] for record in records}
    unrecorded = {code: station for code, station, record_id in rows if not record_id}
    for stations in batches(sorted(set(unrecorded.values()))):
        channels = Segment.objects.filter(station__in=stations).values("network", "station", "location", "channel")
        with_waveforms = {Segment(**codes).sensor_code for codes in channels.distinct()}
        found |= dict.fromkeys(sorted(with_waveforms & set(unrecorded)), _NO_RECORD)
    return found
