"""Why a record or a sensor has no result, and what would give one."""

from collections.abc import Sequence

from django.db.models import Max, Min

from processing.methods import registry
from processing.methods.registry import Use
from processing.models import Estimate, Record, Segment
from processing.pipeline.array_records import DISTANT_DEG, ArrayRecords, Recording
from processing.pipeline.checks.problems import remedy_for
from stations import codes
from stations.models import Sensor

_DISTANT_EVENT = "a record of a distant earthquake (magnitude 6 or more, at least 5° away)"
# These problems are dealt with, and cost the record nothing.
_HARMLESS = ("superseded", "rate", "spike")
_LONE_REMEDY = f"A result needs {_DISTANT_EVENT}, a second sensor in the same array, or a survey."


def explain_records(array_records: ArrayRecords, estimates: Sequence[Estimate]) -> dict[int, str]:
    """Word `Record.reason` for each record, by id. It is empty where the record gave an angle, or was the reference."""
    cross_checks = registry.used_as(Use.CROSS_CHECK)
    estimates = [one for one in estimates if one.method not in cross_checks]
    answered = {pk for one in estimates if one.accepted for pk in (one.sensor_id, one.reference_id)}
    reasons = {record.pk: reason for record, reason in array_records.unusable}
    for recording in array_records.recordings:
        is_answered = recording.sensor.pk in answered
        reasons[recording.record.pk] = "" if is_answered else _explain(array_records, recording, estimates)
    return reasons


def explain_sensor(sensor: Sensor) -> str:
    """Say why a sensor has no estimate, and what would give one."""
    latest = Record.objects.filter(sensor=sensor).order_by("-time").values_list("reason", flat=True).first()
    if latest is not None:
        return latest or "Its records have not been processed yet."
    network, station, location, _ = sensor.code.split(".")
    stored = Segment.objects.filter(network=network, station=station, location=location)
    channels = stored.values_list("channel", flat=True).distinct()
    own = [code for code in channels if codes.instrument_of(code) == sensor.instrument]
    if not own:
        return "No waveforms of this sensor have been ingested. Ingest its records, or add its data centre."
    span = stored.filter(channel__in=own).aggregate(first=Min("start"), last=Max("end"))
    days = " to ".join(dict.fromkeys(f"{span[end]:%Y-%m-%d}" for end in ("first", "last")))
    is_alone = not Sensor.objects.filter(array=sensor.array_id).exclude(pk=sensor.pk).exists()
    return (
        f"Its waveforms of {days} match no earthquake in the catalogue within its published epochs, and hold no half "
        "hour of unbroken noise. Ingest a catalogue that has their earthquake, and check the epochs' dates."
        + (f" It is the only sensor of its array. {_LONE_REMEDY}" if is_alone else "")
    )


def _explain(array_records: ArrayRecords, recording: Recording, estimates: Sequence[Estimate]) -> str:
    own = [one for one in estimates if one.sensor_id == recording.sensor.pk]
    relative = registry.used_as(Use.RELATIVE)
    sentences = [one.reason for one in own if one.method in relative][:1]
    if not sentences and len(array_records.recordings) > 1:
        partners = [one for one in estimates if one.reference_id == recording.sensor.pk and one.method in relative]
        sentences = ["This is the reference sensor, and no other sensor could be oriented against it."]
        sentences += [f"For {one.sensor}: {one.reason}" for one in partners[:1]]
    against_north = [one for one in own if one.reference_id is None]
    sentences += [f"{registry.entry(one.method).label}: {one.reason.rstrip('.')}." for one in against_north]
    if len(array_records.recordings) == 1 and against_north:
        if not any(one.details.get("needs_checking") for one in against_north):
            sentences.append("A larger distant earthquake, or a longer record of this one, would give a result.")
    elif len(array_records.recordings) == 1:
        sentences += [_why_no_partner(array_records), _why_not_north(array_records, recording), _LONE_REMEDY]
    if problems := [one for one in recording.record.problems if one["kind"] not in _HARMLESS]:
        sentences += [*(one["text"] for one in problems), remedy_for(problems)]
    return " ".join(filter(None, sentences))


def _why_no_partner(array_records: ArrayRecords) -> str:
    if array_records.unusable:
        others = ", ".join(record.sensor.code for record, _ in array_records.unusable)
        return f"There is no second sensor to compare with, because the record of {others} could not be used."
    return "No other sensor of its array has a record of this time, so there is nothing to compare it with."


def _why_not_north(array_records: ArrayRecords, recording: Recording) -> str:
    if array_records.event is None:
        return "Ambient noise cannot show where north is."
    if (path := array_records.distance_and_back_azimuth(recording.sensor)) is None:
        return "Its position is unknown, so the earthquake's direction is too: give its latitude and longitude."
    if path[0] < DISTANT_DEG:
        return f"The earthquake is {path[0] * 111.2:.0f} km away, too near for its waves to show where north is."
    return f"The record does not cover any wave that shows where north is, for an earthquake {path[0]:.0f}° away."
