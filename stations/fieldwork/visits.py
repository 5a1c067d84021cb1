"""Records, previews and reverts service visits. The page and the API call these, having checked the role."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from stations import geometry, spans
from stations.errors import Conflict, Refused
from stations.fieldwork import manual_epochs, responses
from stations.fieldwork.responses import NewResponses
from stations.geometry import Axis
from stations.importing.rebuilding import differences, rebuild
from stations.models import Epoch, Installation, Sensor, ServiceVisit, Station
from stations.models.locks import lock_metadata
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epoch_at, sensor_epochs
from stations.signals import metadata_changed

Work = ServiceVisit.Work
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "elevation_m": (-13_000, 9000), "depth_m": (-1000, 13_000)}
# The FDSN's validator expects a channel within a kilometre of its station.
_SAME_STATION_M = 1000.0


@dataclass(frozen=True)
class Visit:
    """What a crew did to a sensor. A value that is left out stays as it was, except for the azimuth.

    A sensor that was replaced, moved or turned has an unknown azimuth afterwards, unless `azimuth_deg`,
    `keep_azimuth` or `axes` says otherwise.
    """

    time: datetime
    work: Sequence[str]  # any of "replaced", "moved", "turned" and "rewired"
    azimuth_deg: float | None = None  # of the first horizontal channel, from true north
    keep_azimuth: bool = False  # the published angles hold afterwards too
    axes: Mapping[str, Axis] = field(default_factory=dict)  # angles of single components, by letter, which outrank both
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None  # left out, it follows a change of depth
    depth_m: float | None = None
    model: str = ""
    serial_number: str = ""
    responses: NewResponses | None = None  # from `responses_from`. None carries the responses over
    note: str = ""


@dataclass(frozen=True)
class Preview:
    """A sensor just before and just after a visit, with what the operator should know."""

    visit: ServiceVisit
    before: SensorEpoch
    after: SensorEpoch
    warnings: list[str]


def responses_from(file_name: str, content: bytes, sensor: Sensor, time: datetime) -> NewResponses:
    """The responses that a StationXML file gives the channels that a sensor has at a time. Raises `Refused`."""
    return responses.choose(file_name, content, sensor, _epochs_around(sensor, time)[1].epochs, time)


def preview_visit(sensor: Sensor, visit: Visit) -> Preview:
    """What `record_visit` would do. It is done and taken back, so the two cannot differ. Raises `Refused`."""
    with transaction.atomic():
        result = _record(sensor, visit, by="")
        transaction.set_rollback(True)
    return result


@transaction.atomic
def record_visit(sensor: Sensor, visit: Visit, *, by: str) -> ServiceVisit:
    """End the sensor's installation and every channel's epoch at the visit, and begin new ones. Raises `Refused`."""
    return _record(sensor, visit, by).visit


@transaction.atomic
def revert_visit(visit: ServiceVisit, *, by: str, reason: str) -> None:
    """Join the epochs again, and give corrections their time back. The visit stays in the history."""
    if not reason.strip():
        raise Refused("Give a reason. It is kept with the visit.")
    lock_metadata()
    standing = ServiceVisit.objects.standing().filter(pk=visit.pk)
    if not standing.update(reverted_at=timezone.now(), reverted_by=by, reverted_because=reason.strip()):
        raise Conflict("This visit has been reverted already.")
    visit.refresh_from_db()
    why = f"Reverted the service visit of {visit.time:%Y-%m-%d}"
    manual_epochs.join(visit, why)
    _derive_again(visit.sensor, why)


def _record(sensor: Sensor, visit: Visit, by: str) -> Preview:
    lock_metadata()
    work = [name for name in Work.values if name in visit.work]
    if not work or set(visit.work) - set(work):
        raise Refused(f"Say what was done to the sensor: one or more of {', '.join(Work.values)}.")
    if visit.time > timezone.now() + spans.SAME_DAY:
        raise Refused("The time of the visit is in the future.")
    if other := sensor.visits.standing().filter(time=visit.time).first():
        raise Conflict(f"A visit at that time is recorded already: the sensor was {other.summary}. Revert it first.")
    before, following = _epochs_around(sensor, visit.time)
    old = sensor.during(before.installation)
    warnings: list[str] = []
    stored = ServiceVisit(sensor=sensor, time=visit.time, work=work, note=visit.note.strip(), by=by)
    if visit.responses:
        if missing := sorted(set(following.epochs) - set(visit.responses.channels)):
            raise Refused(f"{visit.responses.file_name} has no response for {', '.join(missing)}.")
        stored.responses = responses.store(visit.responses, sensor, warnings)
        stored.response_file = visit.responses.file_name
    stored.changes = {**_new_position(visit, old), **_new_instrument(visit)}
    stored.axes = _new_axes(visit, following)
    stored.save()
    why = f"Service visit: {stored.summary}"
    manual_epochs.cut(stored, why)
    notes = _derive_again(sensor, why)
    warnings += [_sentence(note.removeprefix(f"{sensor}: ")) for note in notes if note.startswith(f"{sensor}: ")]
    before, after = _epochs_around(sensor, visit.time)
    return Preview(stored, before, after, warnings + _warnings(stored, before, after))


def _derive_again(sensor: Sensor, reason: str) -> list[str]:
    rebuilt = rebuild({(sensor.station.network.code, sensor.station.code)}, reason, revised=True)
    if sensor.station_id not in rebuilt.station_ids:
        metadata_changed.send(Station, station_ids=[sensor.station_id])
    return rebuilt.notes


def _epochs_around(sensor: Sensor, time: datetime) -> tuple[SensorEpoch, SensorEpoch]:
    """The sensor's epochs just before a time and at it, which are the same one unless it starts then."""
    epochs = sensor_epochs([sensor.pk])[sensor.pk]
    after = sensor_epoch_at(epochs, time)
    before = next((one for one in reversed(epochs) if one.start < time), None)
    if after is None:
        has = f"Its epochs are {'; '.join(map(spans.described, epochs[-4:]))}." if epochs else "It has none at all."
        raise Refused(f"{sensor} has no epoch at {spans.iso(time)}, so there is nothing to split. {has}")
    if before is None or time - spans.last(before) > spans.LONGEST_PAUSE:
        raise Refused(
            f"The metadata begin an installation of {sensor} at {spans.iso(time)} already. Edit that instead."
        )
    return before, after


def _new_position(visit: Visit, old: Sensor) -> dict[str, float]:
    given = {name: float(value) for name in _RANGES if (value := getattr(visit, name)) is not None}
    for name, value in given.items():
        if not _RANGES[name][0] <= value <= _RANGES[name][1]:
            raise Refused("{} must be between {} and {}.".format(name, *_RANGES[name]))
    if ("latitude" in given) != ("longitude" in given):
        raise Refused("Give both the new latitude and the new longitude, or neither.")
    if given and Work.MOVED not in visit.work:
        raise Refused("A new position or depth was given, so say too that the sensor was moved.")
    if Work.MOVED in visit.work and not given:
        raise Refused("Give the new depth or position of a sensor that was moved.")
    if "depth_m" in given and old.elevation_m is not None and old.depth_m is not None:
        given.setdefault("elevation_m", round(old.elevation_m + old.depth_m - given["depth_m"], 3))
    return given


def _new_instrument(visit: Visit) -> dict[str, str]:
    """Another instrument never keeps the old serial number. It is of the same model unless one is given."""
    model, serial_number = visit.model.strip(), visit.serial_number.strip()
    if Work.REPLACED not in visit.work:
        if model or serial_number:
            raise Refused("A new model or serial number was given, so say too that the sensor was replaced.")
        return {}
    if visit.responses:
        model, serial_number = model or visit.responses.model, serial_number or visit.responses.serial_number
    return {"serial_number": serial_number} | ({"model": model, "description": model} if model else {})


def _new_axes(visit: Visit, epoch: SensorEpoch) -> dict[str, dict[str, float | None]]:
    """The angles that the visit sets, by component. A sensor that is set down again is taken to be level."""
    if visit.azimuth_deg is not None and (visit.keep_azimuth or not math.isfinite(visit.azimuth_deg)):
        raise Refused("Give either a new azimuth, as a number, or keep the published one.")
    if unknown := sorted(set(visit.axes) - set(epoch.published)):
        raise Refused(f"The sensor has no component {unknown[0]}. It has {', '.join(sorted(epoch.published))}.")
    axes: dict[str, Axis] = {}
    if visit.azimuth_deg is not None or not (visit.keep_azimuth or set(visit.work) == {Work.REWIRED}):
        axes = epoch.components(geometry.turned_axes(visit.azimuth_deg or 0))
        for letter, axis in axes.items():
            if abs(axis.dip_deg or 0) > 89.99:
                axes[letter] = Axis(epoch.published[letter].azimuth_deg, axis.dip_deg)
            elif visit.azimuth_deg is None:
                axes[letter] = Axis(None, axis.dip_deg)
        if visit.azimuth_deg is None and not visit.axes:
            _check_layout_survives(epoch, axes)
    for letter, given in visit.axes.items():
        old = axes.get(letter, epoch.published[letter])
        if not (-90 <= (given.dip_deg or 0) <= 90 and math.isfinite(given.azimuth_deg or 0)):
            raise Refused(f"The dip of {letter} must be between -90 and 90, and its azimuth a number.")
        axes[letter] = replace(old, **{name: value for name, value in vars(given).items() if value is not None})
    return {
        letter: {
            "azimuth": None if axis.azimuth_deg is None else geometry.wrap_azimuth(axis.azimuth_deg, 2),
            "dip": None if axis.dip_deg is None else round(axis.dip_deg, 2) + 0.0,
        }
        for letter, axis in sorted(axes.items())
    }


def _check_layout_survives(epoch: SensorEpoch, axes: Mapping[str, Axis]) -> None:
    """Without azimuths the usual layout is assumed, which would make a left-handed sensor look miswired."""
    unoriented = {
        code: Epoch(azimuth_deg=axes[code[-1]].azimuth_deg, dip_deg=axes[code[-1]].dip_deg) for code in epoch.epochs
    }
    assumed = replace(epoch, epochs=unoriented).layout
    if any(geometry.angle_between(vector, assumed[letter]) > 1 for letter, vector in epoch.layout.items()):
        raise Refused(
            "This sensor's second horizontal is not 90° clockwise of its first, which an unknown azimuth cannot "
            "express. Keep the published azimuth or give a rough one; the records will then tell the true one."
        )


def _warnings(visit: ServiceVisit, before: SensorEpoch, after: SensorEpoch) -> list[str]:
    warnings = []
    old, new = (vars(one.installation or Installation()) for one in (before, after))
    if not visit.responses and differences.replacement({"model": old["model"]}, {"model": new["model"]}):
        warnings.append(
            f"The response of the {old['model']} is carried over to the {new['model']}. If theirs differ, give the "
            "new one as StationXML: a wrong response can give a wrong angle."
        )
    if after.azimuth_deg is None:
        warnings.append("The azimuth after the visit is unknown. The next records will give one, for you to adopt.")
    corrected = any(one.fragment and one.fragment.facts.get("corrections") for one in before.epochs.values())
    if corrected and any(after.published.get(letter) == axis for letter, axis in before.published.items()):
        warnings.append(
            "The published angles include a correction that was made for the sensor as it was before the visit, and "
            "some of them are carried over. Check that they still hold."
        )
    places = ({name: facts[name] for name in ("latitude", "longitude")} for facts in (old, new))
    if far := differences.move(next(places), next(places), _SAME_STATION_M):
        warnings.append(f"{_sentence(far)} The station's own position is not changed: do that in your master metadata.")
    return warnings


def _sentence(phrase: str) -> str:
    return f"{phrase[0].upper()}{phrase[1:]}."
