"""Writes the planned installations, and keeps what a person has edited of them."""

from collections.abc import Callable, Sequence
from typing import Any

from stations import spans
from stations.importing.rebuilding.planned_epochs import PLACE
from stations.importing.rebuilding.planned_installations import PlannedInstallation
from stations.importing.rebuilding.plans import SensorPlan
from stations.models import Installation, Sensor
from stations.models.edits import Changes, is_edited
from stations.models.sensors import POSITION_FIELDS

# Fields of the position, by the names under which `imported` holds them.
_POSITION = (*PLACE, "east_m", "north_m", "borehole")


def update(
    sensor: Sensor,
    plan: SensorPlan,
    stored: Sequence[Installation],
    borehole_id: Callable[[str | None], int | None],
    changes: Changes,
) -> tuple[list[Installation], bool]:
    """Bring one sensor's installations up to date, unsaved. Returns them in order, and whether any changed."""
    # A sensor that is stored without installations, as by release 1.0, holds its own edits.
    edited: Sequence[Installation] = stored or ([_from_sensor(sensor)] if sensor.pk else [])
    values = [_values(one, borehole_id(one.borehole), is_by_hand=not plan.channels) for one in plan.installations]
    inherited = [_inherited(one, own, edited) for one, own in zip(plan.installations, values, strict=True)]
    matched, spare = _match(plan.installations, stored)
    installations, has_changed = [], bool(spare)
    for planned, own, edits, installation in zip(plan.installations, values, inherited, matched, strict=True):
        installation = installation or Installation(sensor=sensor)
        published = {name: planned.published.get(name) for name in PLACE}
        has_changed |= changes.put(installation, own, force=("start", "end"), published=published)
        if installation.pk is None:
            for name, value in edits.items():
                setattr(installation, name, value)
        installations.append(installation)
    changes.delete(spare)
    if sensor.pk and not stored and len(installations) == 1:
        has_changed = False  # It says what the sensor's own row said, so no result needs to be found again.
    return installations, has_changed


def _values(planned: PlannedInstallation, borehole_id: int | None, is_by_hand: bool) -> dict[str, Any]:
    position = {name: planned.get(name) for name in _POSITION[:-1]} | {
        "borehole_id": borehole_id,
        "model": planned.get("model") or planned.published.get("description", ""),
        "serial_number": planned.get("serial_number") or "",
    }
    values = {"start": planned.start, "end": planned.end, "began_because": planned.began_because}
    if is_by_hand:  # No file describes it, so only tables and visits change what a person entered.
        given = {*planned.table, *planned.visited}
        return values | {name: value for name, value in position.items() if name.removesuffix("_id") in given}
    return (
        values
        | position
        | {
            "published_depth_m": planned.published.get("depth_m"),
            "station_position": planned.station_position,
        }
    )


def _from_sensor(sensor: Sensor) -> Installation:
    imported = {
        name: sensor.imported[key] for name in POSITION_FIELDS if (key := name.removesuffix("_id")) in sensor.imported
    }
    position = {name: getattr(sensor, name) for name in POSITION_FIELDS}
    return Installation(sensor=sensor, start=spans.EARLIEST, imported=imported, **position)


def _inherited(planned: PlannedInstallation, values: dict[str, Any], stored: Sequence[Installation]) -> dict[str, Any]:
    """The edits of the position that a new installation takes from the stored one of its time.

    An edit corrects one published value, so it holds only where files still give that value.
    """
    source = spans.latest_begun(stored, planned.start)
    return {
        name: getattr(source, name)
        for name in POSITION_FIELDS
        if source is not None
        and name not in planned.visited
        and (name not in values or (is_edited(source, name) and source.imported[name] == values[name]))
    }


def _match(
    planned: Sequence[PlannedInstallation], stored: Sequence[Installation]
) -> tuple[list[Installation | None], list[Installation]]:
    """The stored row for each planned installation, and the rows that are left over."""
    spare = {one.start: one for one in stored}
    matched = [spare.pop(one.start, None) for one in planned]
    for index, one in enumerate(planned):
        if matched[index] is None:  # Its start was revised, as when an earlier record comes.
            start = next((start for start, other in spare.items() if spans.overlap(one, other)), None)
            matched[index] = spare.pop(start) if start else None
    return matched, list(spare.values())


def keep_one_for(sensors: Sequence[Sensor], changes: Changes) -> None:
    """Give each of these sensors, which no source describes any more, one installation where it stands."""
    for sensor in sensors:
        changes.put(_from_sensor(sensor), {"start": spans.EARLIEST})
