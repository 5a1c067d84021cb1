"""Choosing records to run the methods on again."""

import fnmatch
from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q

from processing.jobs import requests as job_requests
from processing.jobs.pruning import restore_jobs
from processing.models import Job, Record
from stations.errors import Refused
from stations.models import Event, Sensor


def reprocess(sensors: Sequence[str] = (), events: Sequence[str] = (), methods: Sequence[str] = ()) -> int:
    """Ask for the work and return the number of jobs. Sensors are ids or patterns; nothing chosen means all.

    A sensor is processed with the rest of its array, since it is compared with them.
    """
    chosen, records = Job.objects.filter(kind=Job.Kind.PROCESS), Record.objects.all()
    if events:
        named = [_event(name) for name in events]
        chosen, records = chosen.filter(event__in=named), records.filter(event__in=named)
    if sensors:
        ids = {sensor_id for pattern in sensors for sensor_id in _sensor_ids(pattern)}
        records = records.filter(sensor__in=ids)
        in_array = records.filter(sensor__array=OuterRef("array"))
        noise = in_array.filter(event=None, time=OuterRef("time"))
        chosen = chosen.filter(Exists(in_array.filter(event=OuterRef("event"))) | Exists(noise))
    restore_jobs(records)
    return job_requests.request_again(chosen, sorted(set(methods)))


def _event(name: str) -> Event:
    event = Event.objects.filter(Q(code=name) | Q(aliases__code=name)).first()
    if event is None:
        raise Refused(f"There is no event {name!r}.")
    return event


def _sensor_ids(pattern: str) -> list[int]:
    codes = Sensor.objects.values_list("pk", "code")
    found = [pk for pk, code in codes if fnmatch.fnmatchcase(code, pattern) or code.startswith(f"{pattern}.")]
    if not found:
        raise Refused(f"No sensor matches {pattern!r}. Ids look like XX.SITE.D1.?N; see `northmark report`.")
    return found
